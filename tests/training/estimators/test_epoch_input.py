"""The estimators as a scikit-learn user meets them: on (flashes, channels, samples)."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, cross_val_score

from bcichain.bci2000_io.simulation import simulate
from bcichain.training.data.loading import load_epochs
from bcichain.training.estimators.fld import FisherDiscriminant
from bcichain.training.estimators.kernel_fisher import KernelFisher
from bcichain.training.estimators.lvq import LVQ
from bcichain.training.estimators.matched import MatchedLDA
from bcichain.training.estimators.toeplitz import ToeplitzLDA
from bcichain.training.estimators.xdawn import XdawnLDA
from bcichain.training.methods import METHODS, fit_model

Y = (np.arange(120) % 3 == 0).astype(int)
X = np.random.default_rng(0).normal(size=(120, 3, 6)) + Y[:, None, None] * np.hanning(6)
QUICK = {"rounds": 1, "folds": 2}


@pytest.fixture(scope="module")
def epochs():
    return load_epochs(simulate("ABC", sequences=5, amplitude=5))


def estimators():
    for method in METHODS.values():
        made = method.make(QUICK if method.target.startswith("wang") else None)
        yield pytest.param(made.set_params(bin_ms=100) if method.name == "matched" else made, id=method.name)
    yield from (pytest.param(LVQ(), id="LVQ"), pytest.param(KernelFisher(gamma=0.02), id="KernelFisher"))


@pytest.mark.parametrize("estimator", list(estimators()))
def test_epochs_score_as_their_rows_do_and_get_probabilities(estimator):
    flat = clone(estimator)
    if "n_channels" in flat.get_params():
        flat.set_params(n_channels=3)
    rows = X.reshape(len(X), -1)
    fitted = clone(estimator).fit(X, Y)
    scores, chances = fitted.decision_function(X), fitted.predict_proba(X)
    np.testing.assert_allclose(scores, flat.fit(rows, Y).decision_function(rows))
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    np.testing.assert_array_equal(chances.argmax(axis=1), fitted.predict(X))
    assert roc_auc_score(Y, chances[:, 1]) == pytest.approx(roc_auc_score(Y, scores))


def test_probabilities_are_the_true_ones_for_two_gaussians_of_any_frequency():
    y = (np.arange(6000) % 6 == 0).astype(int)
    fitted = FisherDiscriminant().fit(np.random.default_rng(0).normal(1.5 * y)[:, None], y)
    points = np.linspace(-1, 2.5, 8)
    true = 1 / (1 + np.exp(-1.5 * (points - 0.75)))
    np.testing.assert_allclose(fitted.predict_proba(points[:, None])[:, 1], true, atol=0.06)


def test_a_table_with_headings_gets_probabilities_without_a_warning():
    table = pytest.importorskip("pandas").DataFrame(X[:, 0], columns=list("abcdef"))
    assert FisherDiscriminant().fit(table, Y).predict_proba(table).shape == (120, 2)


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_matched_lda_needs_no_argument_to_score_as_train_does(epochs, unit):
    fitted = MatchedLDA().fit(epochs.data * unit, epochs.labels)
    expected = fit_model(epochs).score(epochs)
    np.testing.assert_allclose(
        fitted.decision_function(epochs.data * unit), expected, atol=0.01 * expected.std()
    )


def test_matched_lda_takes_epochs_that_begin_before_or_after_the_stimulus(epochs):
    data, sample = epochs.data, 800 / epochs.length
    usual = MatchedLDA().fit(data, epochs.labels).decision_function(data)
    early = np.pad(data, ((0, 0), (0, 0), (50, 0)), mode="reflect")
    fitted = MatchedLDA(window_ms=(-50 * sample, 800)).fit(early, epochs.labels)
    np.testing.assert_allclose(fitted.decision_function(early), usual, atol=1e-6)
    late = MatchedLDA(window_ms=(24 * sample, 800)).fit(data[..., 24:], epochs.labels)
    assert np.corrcoef(late.decision_function(data[..., 24:]), usual)[0, 1] > 0.9


def test_cross_validation_and_searches_take_epochs():
    assert cross_val_score(MatchedLDA(), X, Y, cv=3, scoring="roc_auc").mean() > 0.85
    search = GridSearchCV(XdawnLDA(), {"n_filters": [1, 2]}, cv=3, scoring="neg_log_loss").fit(X, Y)
    assert search.best_score_ > np.log(0.5)


def test_an_object_of_epochs_is_answered_with_the_way_to_its_array(epochs):
    with pytest.raises(TypeError, match=r"Give epochs\.data"):
        MatchedLDA().fit(epochs, epochs.labels)


def test_epochs_of_another_shape_are_refused_even_with_as_many_values():
    with pytest.raises(ValueError, match=r"are \(6, 3\) .* fitted to \(3, 6\)"):
        ToeplitzLDA().fit(X, Y).predict(X.transpose(0, 2, 1))
    with pytest.raises(ValueError, match="n_channels is 6, but the epochs have 3"):
        ToeplitzLDA(n_channels=6).fit(X, Y)
    with pytest.raises(ValueError, match="Give a start and a later end"):
        MatchedLDA(window_ms=800).fit(X, Y)
