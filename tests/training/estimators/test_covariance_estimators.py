"""shrinkage, toeplitz, xdawn, gsvm and riemann, each against a computation that shares no code with it."""

import sys

import numpy as np
import pytest
from scipy import linalg
from sklearn.covariance import ledoit_wolf
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import check_estimator

import bcichain
from bcichain.errors import ConfigurationError, MissingExtraError
from bcichain.training.estimators import gsvm
from bcichain.training.estimators.gsvm import GaussianSVM
from bcichain.training.estimators.matched import MatchedLDA
from bcichain.training.estimators.riemann import RiemannClassifier
from bcichain.training.estimators.shrinkage import ShrinkageLDA
from bcichain.training.estimators.toeplitz import ToeplitzLDA
from bcichain.training.estimators.xdawn import XdawnLDA
from bcichain.training.methods import fit_model, get_method

NAMES = ["shrinkage", "toeplitz", "xdawn", "matched", "gsvm", "riemann"]


def problem(count=300, channels=4, bins=10, seed=0):
    """Simulated epochs: noise that is correlated over channels and lags, and a bump in every third."""
    generator = np.random.default_rng(seed)
    y = (np.arange(count) % 3 == 0).astype(int)
    noise = generator.normal(size=(count, channels, bins + 1))
    epochs = noise[..., 1:] + 0.8 * np.roll(noise[..., :-1], 1, axis=1)
    epochs += y[:, None, None] * np.outer(np.linspace(1.5, -1, channels), np.hanning(bins))
    return (np.eye(channels) + 0.3) @ epochs + 5, y


def flat(epochs):
    return epochs.reshape(len(epochs), -1)


def shrunk_covariance(X, y):
    means = np.array([X[y == 0].mean(axis=0), X[y == 1].mean(axis=0)])
    residuals = X - means[y]
    scale = residuals.std(axis=0)
    correlation, shrinkage = ledoit_wolf(residuals / scale)
    return correlation * np.outer(scale, scale), means[1] - means[0], shrinkage


def make(name, channels):
    if name == "riemann":
        pytest.importorskip("pyriemann")
    return get_method(name).make(channels=channels)


@pytest.mark.parametrize("name", NAMES)
def test_it_passes_scikit_learns_checks(name):
    results = check_estimator(make(name, 1), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.parametrize("count", [300, 24])
def test_shrinkage_solves_with_ledoit_and_wolfs_covariance(count):
    epochs, y = problem(count)
    covariance, difference, shrinkage = shrunk_covariance(flat(epochs), y)
    fitted = ShrinkageLDA().fit(flat(epochs), y)
    assert fitted.shrinkage_ == pytest.approx(shrinkage)
    np.testing.assert_allclose(fitted.coef_[0], np.linalg.solve(covariance, difference), rtol=1e-8)


@pytest.mark.parametrize("count", [300, 24])
def test_toeplitz_solves_with_averaged_and_tapered_block_diagonals(count):
    epochs, y = problem(count)
    covariance, difference, _ = shrunk_covariance(flat(epochs), y)
    blocks = covariance.reshape(4, 10, 4, 10)
    stationary = np.empty_like(blocks)
    for t, u in np.ndindex(10, 10):
        same_lag = [blocks[:, s, :, s + u - t] for s in range(10) if 0 <= s + u - t < 10]
        stationary[:, t, :, u] = np.mean(same_lag, axis=0) * (1 - abs(u - t) / 10)
    expected = np.linalg.solve(stationary.reshape(40, 40), difference)
    np.testing.assert_allclose(ToeplitzLDA(n_channels=4).fit(flat(epochs), y).coef_[0], expected, rtol=1e-8)


@pytest.mark.filterwarnings("ignore::bcichain.errors.BcichainWarning")
@pytest.mark.parametrize(("subject", "auc"), [("s4", 0.858), ("s5", 0.866), ("s6", 0.651), ("s8", 0.918)])
def test_toeplitz_gives_the_aucs_of_the_toeplitzlda_package(shared, subject, auc):
    run, test = (shared / "recordings" / "guger" / f"{subject}_{part}.dat" for part in ("train", "test"))
    plain = {"decimation": 6, "smooth": False, "reject": False, "demean": False}
    training = bcichain.train(run, test=test, method="toeplitz", features=plain)
    assert training.test.performance.auc == pytest.approx(auc, abs=5e-4)


def test_xdawn_is_pyriemanns_filters_and_then_shrinkage_lda():
    spatialfilters = pytest.importorskip("pyriemann.spatialfilters")
    epochs, y = problem(channels=6)
    filtered = flat(spatialfilters.Xdawn(2, classes=[1]).fit(epochs, y).transform(epochs))
    covariance, difference, _ = shrunk_covariance(filtered, y)
    expected = filtered @ np.linalg.solve(covariance, difference)
    scores = XdawnLDA(n_channels=6, n_filters=2).fit(flat(epochs), y).decision_function(flat(epochs))
    np.testing.assert_allclose(scores - scores.mean(), expected - expected.mean(), atol=1e-8)


def test_gsvm_uses_krusienskis_kernel_on_z_scores():
    epochs, y = problem()
    z = (flat(epochs) - flat(epochs).mean(axis=0)) / flat(epochs).std(axis=0)
    kernel = np.exp(-((z[:, None] - z) ** 2).sum(axis=2) / (2 * 1000))
    expected = SVC(C=10, kernel="precomputed").fit(kernel, y).decision_function(kernel)
    scores = GaussianSVM().fit(flat(epochs), y).decision_function(flat(epochs))
    np.testing.assert_allclose(scores, expected, atol=1e-6)


def test_gsvm_searches_a_grid_on_whole_groups(monkeypatch):
    assert (gsvm.PENALTIES[[0, 1, -1]].tolist(), len(gsvm.GAMMAS)) == ([2**-5, 2**-3, 2**15], 14)
    grid = {"C": gsvm.PENALTIES[::3], "gamma": gsvm.GAMMAS[::4]}
    monkeypatch.setattr(gsvm, "PENALTIES", grid["C"])
    monkeypatch.setattr(gsvm, "GAMMAS", grid["gamma"])
    X = np.random.default_rng(1).normal(size=(120, 3))
    y, groups = (np.hypot(X[:, 0], X[:, 1]) + X[:, 2] ** 3 / 9 > 1.2).astype(int), np.arange(120) // 40
    search = GridSearchCV(SVC(), grid, scoring="roc_auc", cv=LeaveOneGroupOut())
    best = search.fit((X - X.mean(axis=0)) / X.std(axis=0), y, groups=groups).best_params_
    fitted = GaussianSVM(search=True).fit(X, y, groups)
    assert (fitted.C_, 0.5 / fitted.sigma_squared_) == (best["C"], best["gamma"])


def test_riemann_scores_the_logarithm_of_each_covariance_about_their_geometric_mean():
    epochs, y = problem(60)
    fitted = make("riemann", 4).set_params(n_filters=1).fit(flat(epochs), y)
    signal = np.cov(np.hstack(list(epochs)), bias=True)
    means = [epochs[y == label].mean(axis=0) for label in (0, 1)]
    filters = np.array([linalg.eigh(np.cov(mean), signal)[1][:, -1] for mean in means])
    responses = [row @ mean for row, mean in zip(filters, means, strict=True)]
    ridge = fitted.ridge * np.eye(4)
    covariances = [np.cov([*responses, *filters @ epoch], bias=True) + ridge for epoch in epochs]

    def of_eigenvalues(function, matrix):
        values, axes = linalg.eigh(matrix)
        return axes @ np.diag(function(values)) @ axes.T

    centre = np.mean(covariances, axis=0)
    for _ in range(30):
        root = of_eigenvalues(np.sqrt, centre)
        logs = [of_eigenvalues(np.log, linalg.inv(root) @ c @ linalg.inv(root)) for c in covariances]
        centre = root @ linalg.expm(np.mean(logs, axis=0)) @ root
    regression = type(fitted.pipeline_[-1])(max_iter=1000)
    regression.set_params(**{"alpha": 1 / fitted.C} if hasattr(regression, "alpha") else {"C": fitted.C})
    expected = regression.fit(flat(np.array(logs)), y).decision_function(flat(np.array(logs)))
    np.testing.assert_allclose(fitted.decision_function(flat(epochs)), expected, atol=1e-5)


def test_riemann_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyriemann.estimation", None)
    epochs, y = problem()
    with pytest.raises(MissingExtraError, match=r"\[riemann\]"):
        RiemannClassifier(n_channels=4).fit(flat(epochs), y)


@pytest.mark.parametrize("name", NAMES)
def test_channel_gains_change_no_score(name):
    epochs, y = problem()
    uneven = flat(epochs * np.array([1e-3, 1, 40, 1e5])[:, None])
    expected = make(name, 4).fit(flat(epochs), y).decision_function(flat(epochs))
    np.testing.assert_allclose(make(name, 4).fit(uneven, y).decision_function(uneven), expected, atol=1e-2)


@pytest.mark.parametrize("name", NAMES)
def test_a_common_average_and_flat_channels_do_no_harm(name):
    epochs, y = problem(2300)
    extra = np.broadcast_to(np.array([0.0, 1234.567])[:, None], (len(y), 2, 10))
    spoiled = np.hstack([epochs - epochs.mean(axis=1, keepdims=True), extra])

    def auc(channels):
        X = flat(spoiled[:, :channels])
        return roc_auc_score(y[300:], make(name, channels).fit(X[:300], y[:300]).decision_function(X[300:]))

    assert auc(6) > auc(3) - 0.01 > 0.8  # the first three hold all that there is to know


@pytest.mark.parametrize("name", NAMES)
def test_it_finds_a_simulated_response_in_other_letters(name, toy_epochs):
    make(name, 1)
    other = toy_epochs(seed=1)
    assert roc_auc_score(other.labels, fit_model(toy_epochs(), name).score(other)) > 0.85


@pytest.mark.parametrize("method", [ToeplitzLDA, XdawnLDA, MatchedLDA])
def test_features_must_divide_among_the_channels(method):
    epochs, y = problem()
    with pytest.raises(ValueError, match="40 features do not divide among 3 channels"):
        method(n_channels=3).fit(flat(epochs), y)


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("shrinkage", "shrinkage", 1.5),
        ("toeplitz", "shrinkage", "much"),
        ("xdawn", "n_filters", 0),
        ("gsvm", "sigma_squared", -1),
        ("gsvm", "search", "perhaps"),
        ("riemann", "ridge", 0),
    ],
)
def test_a_bad_option_is_named(name, option, value, toy_epochs):
    make(name, 1)
    with pytest.raises(ConfigurationError, match=f"{name}: {option} is"):
        fit_model(toy_epochs(), name, options={option: value})
