"""Each method against a computation that shares no code with it."""

import tracemalloc

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import check_estimator

from bcichain.errors import BcichainWarning
from bcichain.training.data.features import balanced_averages
from bcichain.training.estimators.blda import BayesianLDA
from bcichain.training.estimators.fld import FisherDiscriminant
from bcichain.training.estimators.lssvm import LeastSquaresSVM
from bcichain.training.estimators.lsvm import LinearSVM
from bcichain.training.estimators.mi import MutualInformation
from bcichain.training.estimators.pcm import PearsonCorrelation
from bcichain.training.estimators.swlda import StepwiseLDA

ALL = [
    PearsonCorrelation,
    FisherDiscriminant,
    StepwiseLDA,
    LinearSVM,
    BayesianLDA,
    LeastSquaresSVM,
    MutualInformation,
]


def problem(samples=240, features=12, seed=0):
    """Correlated features off the origin; one sample in four is a target."""
    generator = np.random.default_rng(seed)
    y = (np.arange(samples) % 4 == 0).astype(int)
    sources = generator.normal(size=(samples, features)) + 0.5 * np.outer(y, generator.normal(size=features))
    return sources @ (np.eye(features) + 0.4 * generator.normal(size=(features, features))) + 7, y


def direction(weights):
    return np.ravel(weights) / np.linalg.norm(weights)


@pytest.mark.filterwarnings("ignore::bcichain.errors.BcichainWarning")
@pytest.mark.parametrize("method", ALL)
def test_it_passes_scikit_learns_checks(method):
    results = check_estimator(method(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.parametrize("method", ALL)
def test_a_constant_and_a_repeated_feature_do_no_harm(method):
    X, y = problem()
    padded = np.column_stack([X, np.full(len(X), 1234.567), X[:, 0]])
    fitted = method().fit(padded, y)
    assert abs(fitted.coef_[0, -2]) < 1e-8
    plain = method().fit(X, y).decision_function(X)
    assert np.corrcoef(fitted.decision_function(padded), plain)[0, 1] > 0.95


@pytest.mark.parametrize("method", ALL)
def test_features_may_outnumber_samples(method):
    X, y = problem(80, 200)
    scores = method().fit(X, y).decision_function(X)
    assert scores[y == 1].mean() > scores[y == 0].mean()


def test_pcm_weights_are_pearsons_r():
    X, y = problem()
    expected = [stats.pearsonr(column, y).statistic for column in X.T]
    np.testing.assert_allclose(PearsonCorrelation().fit(X, y).coef_[0], expected, rtol=1e-10)


def test_pcm_takes_12288_features_in_memory_linear_in_their_number():
    X, y = np.random.default_rng(0).normal(size=(60, 12288)), np.arange(60) % 2
    tracemalloc.start()
    weights = PearsonCorrelation().fit(X, y).coef_[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * X.nbytes
    assert weights[-1] == pytest.approx(np.corrcoef(X[:, -1], y)[0, 1])


def test_fld_has_fishers_direction_even_where_scales_differ_by_a_million():
    X, y = problem()
    expected = LinearDiscriminantAnalysis(solver="eigen").fit(X, y).coef_
    scales = np.logspace(0, 6, X.shape[1])
    found = FisherDiscriminant().fit(X * scales, y).coef_ * scales
    np.testing.assert_allclose(direction(found), direction(expected), atol=1e-9)


def refit_each_candidate(X, y, most=60):
    """Stepwise regression the slow way, by t tests. Returns the features, weights and removals."""

    def fit(columns):
        design = np.column_stack([X[:, columns], np.ones(len(X))])
        weights = np.linalg.lstsq(design, y, rcond=None)[0]
        freedom = len(X) - design.shape[1]
        variances = ((y - design @ weights) ** 2).sum() / freedom * np.diag(np.linalg.inv(design.T @ design))
        return weights[:-1], 2 * stats.t.sf(np.abs(weights / np.sqrt(variances)), freedom)[:-1]

    inside, removals = [], 0
    while len(inside) < most:
        outside = {j: fit([*inside, j])[1][-1] for j in range(X.shape[1]) if j not in inside}
        if min(outside.values(), default=1) < 0.10:
            inside.append(min(outside, key=outside.get))
        elif fit(inside)[1].max() > 0.15:
            del inside[fit(inside)[1].argmax()]
            removals += 1
        else:
            break
    return sorted(inside), fit(sorted(inside))[0], removals


def test_swlda_enters_and_removes_what_a_refit_for_each_candidate_does():
    removed = 0
    for seed in range(4):
        X, y = problem(200, 24, seed)
        features, weights, removals = refit_each_candidate(X, 2.0 * y - 1)
        fitted = StepwiseLDA().fit(X, y)
        assert fitted.selected_.tolist() == features
        np.testing.assert_allclose(fitted.coef_[0, features], weights, rtol=1e-8)
        assert np.count_nonzero(fitted.coef_) == len(features)
        removed += removals
    assert removed


def test_swlda_stops_at_its_caps():
    X, y = problem(200, 24)
    expected = refit_each_candidate(X, y, most=3)[0]
    assert StepwiseLDA(max_features=3).fit(X, y).selected_.tolist() == expected
    assert StepwiseLDA(max_steps=3).fit(X, y).selected_.tolist() == expected


def test_swlda_says_when_nothing_is_significant():
    X, y = np.repeat(np.random.default_rng(0).normal(size=(50, 5)), 2, axis=0), np.arange(100) % 2
    with pytest.warns(BcichainWarning, match="no feature is significant"):
        assert not StepwiseLDA().fit(X, y).coef_.any()


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (StepwiseLDA(p_enter=0.2), "Raise p_remove"),
        (StepwiseLDA(max_features=2.5), "whole number"),
        (LinearSVM(C=0), "C is 0"),
        (LeastSquaresSVM(gamma="big"), "gamma is 'big'"),
    ],
)
def test_an_impossible_option_is_named(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(*problem())


@pytest.mark.parametrize("balanced", [False, True])
def test_lsvm_finds_libsvms_margin(balanced):
    X, y = problem(60, 6)
    expected = SVC(kernel="linear", C=10, tol=1e-4, class_weight="balanced" if balanced else None).fit(
        X - 7, y
    )
    scores = LinearSVM(balanced=balanced).fit(X, y).decision_function(X)
    np.testing.assert_allclose(scores, expected.decision_function(X - 7), atol=5e-3)


@pytest.mark.parametrize("shape", [(120, 12), (60, 90)])
def test_blda_maximises_the_evidence(shape):
    X, y = problem(*shape)
    # A flat prior on the bias leaves the likelihood of the contrasts between samples.
    contrasts = np.linalg.svd(np.ones((1, len(y))))[2][1:]
    design, labels = contrasts @ X, contrasts @ (2.0 * y - 1)

    def cost(logs):
        covariance = design @ design.T / np.exp(logs[0]) + np.eye(len(labels)) / np.exp(logs[1])
        return np.linalg.slogdet(covariance)[1] + labels @ np.linalg.solve(covariance, labels)

    best = optimize.minimize(cost, [3, 0], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12})
    prior, noise = np.exp(best.x)
    fitted = BayesianLDA().fit(X, y)
    assert (fitted.weight_precision_, fitted.noise_precision_) == pytest.approx((prior, noise), rel=1e-4)
    np.testing.assert_allclose(fitted.coef_[0], Ridge(prior / noise).fit(X, 2 * y - 1).coef_, atol=1e-6)


def test_lssvm_solves_suykens_dual_system():
    X, y = problem(80, 10)
    signs, gamma = 2.0 * y - 1, 0.03
    system = np.block(
        [[0, signs], [signs[:, None], np.outer(signs, signs) * (X @ X.T) + np.eye(len(y)) / (2 * gamma)]]
    )
    bias, *multipliers = np.linalg.solve(system, np.r_[0, np.ones(len(y))])
    fitted = LeastSquaresSVM(gamma=gamma).fit(X, y)
    np.testing.assert_allclose(fitted.coef_[0], (multipliers * signs) @ X, rtol=1e-7)
    assert fitted.intercept_[0] == pytest.approx(bias)


def test_lssvm_chooses_the_gamma_of_least_error_on_held_out_groups():
    X, y = problem(120, 40)
    groups, signs = np.arange(120) // 30, 2.0 * y - 1
    gamma = LeastSquaresSVM().fit(X, y, groups=groups).gamma_

    def error(value):
        guesses = cross_val_predict(Ridge(1 / (2 * value)), X, signs, groups=groups, cv=LeaveOneGroupOut())
        return ((guesses - signs) ** 2).sum()

    assert error(gamma) < min(error(gamma * factor) for factor in (1 / 64, 2**-0.5, 2**0.5, 64))


def test_mi_finds_the_angle_that_a_search_over_all_angles_finds():
    generator = np.random.default_rng(1)
    y = np.arange(600) % 2
    X = generator.laplace(size=(600, 2)) * np.where(y[:, None], [1.0, 0.5], [1.0, 1.5]) + np.outer(
        y, [1.5, 1.0]
    )

    def entropy(values):
        z = stats.zscore(values)
        odd, even = np.mean(z * np.exp(-(z**2) / 2)), np.mean(np.exp(-(z**2) / 2)) - 0.5**0.5
        return np.log(values.std()) - 7.412889 * odd**2 - 33.669423 * even**2

    def information(weights):
        scores = X @ weights
        return entropy(scores) - (entropy(scores[y == 0]) + entropy(scores[y == 1])) / 2

    angles = np.linspace(-np.pi / 4, 3 * np.pi / 4, 721)
    best = max(np.column_stack([np.cos(angles), np.sin(angles)]), key=information)
    fitted = MutualInformation(penalty=0).fit(X, y)
    np.testing.assert_allclose(direction(fitted.coef_), best, atol=5e-3)
    assert fitted.information_ == pytest.approx(information(best), abs=1e-4)
    assert np.abs(direction(FisherDiscriminant().fit(X, y).coef_) - best).max() > 0.02


def test_mi_generalises_when_targets_are_as_few_as_features():
    X, y = problem(1200, 60)
    scores = MutualInformation().fit(X[:240], y[:240]).decision_function(X[240:])
    fisher = FisherDiscriminant().fit(X[:240], y[:240]).decision_function(X[240:])
    assert stats.pearsonr(scores, y[240:]).statistic > 0.97 * stats.pearsonr(fisher, y[240:]).statistic


@pytest.mark.parametrize("size", [2, 5, 15])
def test_mi_generalises_from_averages_of_fewer_targets_than_features(size):
    y = (np.arange(900) < 150).astype(int)
    response = np.full(200, 200**-0.5)
    X = np.random.default_rng(0).normal(size=(900, 200)) + 1.5 * np.outer(y, response)
    averages, labels = balanced_averages(X, y, size, 1000)
    fitted = MutualInformation().fit(averages, labels, responses=150)
    fisher = FisherDiscriminant().fit(averages, labels)
    assert direction(fitted.coef_) @ response > 0.97 * direction(fisher.coef_) @ response
