import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, Normalizer, RobustScaler, StandardScaler
from sklearn.svm import SVC, LinearSVC

from bcichain import BcichainError, BcichainWarning, convert

CHANNELS = ["Oz", "Pz", "Cz"]
OPTIONS = {"channels": CHANNELS, "decimation": 26, "order": "channel-major"}


@pytest.fixture(scope="module")
def offset_run(run):
    """Offsets and gains far apart, so that a forgotten scaler cannot pass."""
    return run.replace(signal=run.signal * np.arange(1, 9)[:, None] + 1000 * np.arange(8)[:, None])


@pytest.fixture(scope="module")
def examples(offset_run, bin_means):
    labels = offset_run.states["StimulusType"][np.diff(offset_run.states["StimulusBegin"], prepend=0) > 0]
    return bin_means(offset_run, CHANNELS, 6, 26).reshape(len(labels), -1), labels


@pytest.mark.parametrize(
    "estimator",
    [
        LinearDiscriminantAnalysis(),
        Ridge(),
        make_pipeline(StandardScaler(), LogisticRegression()),
        make_pipeline(StandardScaler(copy=False), LinearSVC()),
        make_pipeline(MinMaxScaler(), SVC(kernel="linear")),
        make_pipeline(RobustScaler(), PCA(5, whiten=True), "passthrough", RidgeClassifier()),
        GridSearchCV(make_pipeline(SelectKBest(k=4), RidgeClassifier()), {"selectkbest__k": [3, 5]}, cv=2),
    ],
    ids=lambda estimator: "".join(str(estimator).split())[:60],
)
def test_an_affine_estimator_is_exact_but_for_its_intercept(offset_run, examples, chain_scores, estimator):
    vectors, labels = examples
    estimator.fit(vectors.copy(), labels)
    score = getattr(estimator, "decision_function", estimator.predict)
    parameters = convert(estimator, like=offset_run, **OPTIONS)
    intercept = float(parameters["Classifier"].comment.split("intercept of ")[1].rstrip("."))
    assert_allclose(chain_scores(offset_run, parameters) + intercept, score(vectors.copy()), atol=1e-9)


def test_a_pipeline_on_whole_epochs_needs_no_order(offset_run, examples, chain_scores):
    epochs, labels = examples[0].reshape(-1, 3, 6), examples[1]
    flatten = FunctionTransformer(lambda x: x.transpose(0, 2, 1).reshape(len(x), -1))
    model = make_pipeline(flatten, StandardScaler(), RidgeClassifier()).fit(epochs, labels)
    parameters = convert(model, like=offset_run, channels=CHANNELS, decimation=26, input_shape=(3, 6))
    assert np.ptp(chain_scores(offset_run, parameters) - model.decision_function(epochs)) < 1e-9


@pytest.mark.parametrize(
    "estimator",
    [
        SVC(),
        SVC(kernel="poly", degree=2, max_iter=1000),
        make_pipeline(StandardScaler(), SVC(kernel="sigmoid")),
        make_pipeline(Normalizer(), RidgeClassifier()),
        make_pipeline(MinMaxScaler(clip=True), RidgeClassifier()),
        make_pipeline(FunctionTransformer(np.abs), RidgeClassifier()),
        make_pipeline(FunctionTransformer(lambda x: x - x.mean(axis=0)), RidgeClassifier()),
        make_pipeline(FunctionTransformer(lambda x: np.clip(x, -1e5, 1e5)), RidgeClassifier()),
        GradientBoostingClassifier(n_estimators=3, random_state=0),
        RandomForestClassifier(3, random_state=0),
        MLPClassifier((3,), tol=1e3, random_state=0),
    ],
    ids=lambda estimator: "".join(str(estimator).split())[:40],
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_whatever_is_not_affine_is_refused(offset_run, examples, estimator):
    with pytest.raises(BcichainError, match="cannot become a Classifier matrix"):
        convert(estimator.fit(*examples), like=offset_run, **OPTIONS)


def test_an_estimator_must_be_fitted_to_two_classes_and_its_order_stated(offset_run, examples):
    vectors, labels = examples
    with pytest.raises(BcichainError, match="Fit it first"):
        convert(RidgeClassifier(), like=offset_run, **OPTIONS)
    with pytest.raises(BcichainError, match="3 classes"):
        convert(RidgeClassifier().fit(vectors, np.arange(len(labels)) % 3), like=offset_run, **OPTIONS)
    with pytest.raises(BcichainError, match="never guessed"):
        convert(RidgeClassifier().fit(vectors, labels), like=offset_run, channels=CHANNELS, decimation=26)


def test_labels_that_do_not_show_the_target_are_pointed_out(offset_run, examples):
    with pytest.warns(BcichainWarning, match="scores the class 2 high"):
        convert(RidgeClassifier().fit(examples[0], 2 - examples[1]), like=offset_run, **OPTIONS)
