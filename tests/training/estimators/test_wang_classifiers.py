import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, RepeatedStratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import check_estimator

from bcichain import replay, simulate, train
from bcichain.errors import ConfigurationError
from bcichain.training.data.loading import load_epochs
from bcichain.training.estimators.kernel_fisher import KernelFisher
from bcichain.training.estimators.lvq import LVQ
from bcichain.training.estimators.wang import (
    WangClassifier,
    best_setting,
    candidates,
    repeated_folds,
    try_settings,
)
from bcichain.training.estimators.wang_families import FAMILIES, Fold, Task, evidence
from bcichain.training.evaluation.metrics import auc
from bcichain.training.methods import fit_model


def blobs(seed, *, classes=2, distance=4.0, count=120):
    y = np.arange(count) % classes
    X = np.random.default_rng(seed).normal(size=(count, 3)) + distance * np.eye(3)[y]
    return X * [1e-3, 1, 1e3] + 50, y


def rings(seed):
    y = np.arange(200) % 2
    X = np.random.default_rng(seed).normal(size=(200, 2))
    return np.where(y[:, None], 4 * X / np.linalg.norm(X, axis=1, keepdims=True), 0.6 * X), y


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("name", FAMILIES)
def test_every_classifier_separates_classes_whatever_the_units(name, classes):
    model = WangClassifier(name, rounds=1).fit(*blobs(0, classes=classes))
    assert model.score(*blobs(1, classes=classes)) > 0.93


@pytest.mark.parametrize("name", ["qda", "kfd", "gaussian-svm", "mlp", "lvq", "knn", "tree"])
def test_the_non_linear_classifiers_tell_a_ring_from_its_centre(name):
    assert WangClassifier(name, rounds=1).fit(*rings(0)).score(*rings(1)) > 0.9


@pytest.mark.parametrize("balanced", [False, True])
@pytest.mark.parametrize("name", [name for name, family in FAMILIES.items() if family.sweep])
def test_the_quick_search_scores_as_the_classifier_itself_does(name, balanced):
    X, y = blobs(0, distance=1.0, count=200)
    fold, family = Fold.of(X, y, np.arange(151), np.arange(151, 200)), FAMILIES[name]
    task, options = Task(np.bincount(fold.y), 3, balanced, 0), candidates(name, None, 3)
    for settings, quick in zip(options, family.sweep(options, task, fold), strict=True):
        slow = evidence(family.build(settings, task).fit(fold.X, fold.y), fold.held_X)
        # libsvm stops within 1e-3 of the optimum.
        np.testing.assert_allclose(np.diff(quick), np.diff(slow), atol=1e-2 if "svm" in name else 1e-8)


def test_settings_are_chosen_as_by_a_grid_search_of_twelve_rounds_of_four_folds():
    X, y = blobs(0, distance=1.0, count=60)
    values = [0.03, 3.0, 30.0]
    splits = RepeatedStratifiedKFold(n_splits=4, n_repeats=12, random_state=0)
    search = GridSearchCV(make_pipeline(StandardScaler(), SVC()), {"svc__gamma": values}, cv=splits).fit(X, y)
    settings = {"gamma": values, "C": 1}
    folds = [Fold.of(X, y, *split) for split in repeated_folds(y, 12, 4, 0)]
    options, merits = try_settings("gaussian-svm", folds, settings)
    chosen, accuracy = options[best_setting("gaussian-svm", merits)], merits.mean(axis=0).max()
    assert (chosen["gamma"], accuracy) == (
        search.best_params_["svc__gamma"],
        pytest.approx(search.best_score_),
    )
    assert WangClassifier("gaussian-svm", settings=settings).fit(X, y).settings_ == chosen


@pytest.mark.parametrize("name", ["lda", "linear-svm"])
def test_linear_weights_apply_to_the_features_as_given(name):
    X, y = blobs(0)
    model = WangClassifier(name, rounds=1).fit(X, y)
    np.testing.assert_allclose(X @ model.coef_[0] + model.intercept_, model.decision_function(X), atol=1e-7)


def test_kernel_fisher_puts_its_boundary_halfway_between_the_mean_projections():
    X, y = (part[:151] for part in rings(0))
    scores = KernelFisher().fit(X, y).decision_function(X)
    assert scores[y == 1].mean() == pytest.approx(-scores[y == 0].mean())


@pytest.mark.parametrize("estimator", [KernelFisher(), LVQ()], ids=repr)
def test_our_own_estimators_follow_the_conventions_of_scikit_learn(estimator):
    results = check_estimator(estimator, on_skip=None, on_fail=None)
    assert [result["check_name"] for result in results if result["status"] == "failed"] == []


def test_qda_copes_with_more_features_than_examples():
    X, y = blobs(0, count=24)
    wide = np.tile(X, 10) + np.random.default_rng(0).normal(size=(24, 30)) * np.tile(X.std(axis=0), 10) / 10
    assert WangClassifier("qda", rounds=1).fit(wide, y).score(np.tile(blobs(1)[0], 10), blobs(1)[1]) > 0.9


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("kmn", {}, "Choose from lda, qda"),
        ("knn", {"settings": {"n": 3}}, 'no setting "n". It has k'),
        ("knn", {"settings": {"k": 2.5}}, "Give a whole number from 1"),
        ("knn", {"settings": {"k": 500}}, "too few examples"),
        ("lda", {"settings": {"shrinkage": [0.1, "much"]}}, "from 0 to 1, or auto"),
        ("lda", {"rounds": 0}, "cannot have 0 rounds"),
        ("lda", {"folds": 100}, "has 60 training examples"),
    ],
)
def test_settings_that_cannot_work_are_refused(name, options, message):
    with pytest.raises(ConfigurationError, match=message):
        WangClassifier(name, **options).fit(*blobs(0))


@pytest.mark.parametrize("name", FAMILIES)
def test_every_classifier_is_a_p300_method(name, toy_epochs):
    model = fit_model(toy_epochs(letters=3, channels=2, amplitude=1.5), name, options={"rounds": 1})
    test = toy_epochs(letters=2, channels=2, amplitude=1.5, seed=1)
    assert auc(test.labels, model.score(test)) > 0.85


@pytest.mark.parametrize("name", FAMILIES)
def test_a_trained_classifier_replays_with_the_scores_that_it_was_trained_to(name, tmp_path):
    first, second = (
        simulate(text, sequences=5, amplitude=40, seed=seed) for seed, text in enumerate(["ABCD", "XY"])
    )
    options, features = {"rounds": 1, "folds": 2}, {"rate": 8.0}
    training = train(first, tmp_path / "w.prm", method=name, options=options, features=features, folds=2)
    single = {"SingleEpochMode": 1}
    replayed = replay(second, tmp_path / "w.prm", overrides=single).reports.scores
    # BCI2000's LinearClassifier has no constant term.
    expected = training.model.score(load_epochs(second)) - getattr(training.model, "bias", 0)
    assert np.ptp(expected) > 0
    np.testing.assert_allclose(replayed, expected, rtol=1e-6, atol=1e-6)
