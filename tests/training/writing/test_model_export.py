import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from bcichain.errors import ConfigurationError
from bcichain.filters.models.file import model_bytes, parse_model
from bcichain.training.data.features import Features
from bcichain.training.estimators.fitted import EstimatorModel
from bcichain.training.methods import fit_model
from bcichain.training.writing.model_export import portable_model, steps_of


def stored_scores(model, epochs):
    stored = parse_model(model_bytes(portable_model(model)), "model")
    return stored.score(epochs.pick(stored.channels).data[..., : stored.samples])


@pytest.mark.parametrize("method", ["gsvm", "riemann"])
@pytest.mark.parametrize(
    "features",
    [None, Features(channels="4,1,2", window_ms=(100, 600), car=True, demean=True, zscore=True)],
)
def test_a_stored_model_scores_as_the_fitted_one(method, features, toy_epochs):
    if method == "riemann":
        pytest.importorskip("pyriemann")
    model, other = fit_model(toy_epochs(), method, features=features).scaled(1.7, -0.3), toy_epochs(seed=1)
    np.testing.assert_allclose(stored_scores(model, other), model.score(other), atol=1e-9)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        LogisticRegression(),
        SVC(),
        SVC(kernel="linear"),
        QuadraticDiscriminantAnalysis(reg_param=0.1),
        MLPClassifier((5, 3), max_iter=20, random_state=0),
        MLPClassifier((4,), activation="tanh", max_iter=20, random_state=0),
        KNeighborsClassifier(7),
        DecisionTreeClassifier(max_depth=5, random_state=0),
        make_pipeline(StandardScaler(with_mean=False), "passthrough", PCA(5, whiten=True), SVC(gamma=0.1)),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_scikit_learns_classifiers_score_alike_when_stored(estimator, toy_epochs):
    epochs, other = toy_epochs(), toy_epochs(seed=1)
    features = Features(rate=5).resolve(epochs)
    estimator.fit(features.extract(epochs).reshape(len(epochs), 16), epochs.labels)
    model = EstimatorModel(estimator, features, epochs.channels, 100, np.zeros(16), np.ones(16))
    np.testing.assert_allclose(stored_scores(model, other), model.score(other), atol=1e-8)


@pytest.mark.parametrize(
    ("estimator", "classes"),
    [
        (RandomForestClassifier(2), 2),
        (SVC(kernel="poly"), 2),
        (KNeighborsClassifier(weights="distance"), 2),
        (KNeighborsClassifier(p=1), 2),
        (SVC(), 3),
    ],
)
def test_what_cannot_be_stored_exactly_is_refused(estimator, classes):
    estimator.fit(np.random.default_rng(0).normal(size=(30, 2)), np.arange(30) % classes)
    with pytest.raises(ConfigurationError, match=r"cannot hold .*to_steps"):
        steps_of(estimator)
