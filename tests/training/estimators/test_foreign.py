"""`train(method=...)` with a user's own classifier."""

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier, SGDClassifier
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

import bcichain
from bcichain.errors import ConfigurationError
from bcichain.training.estimators.matched import MatchedLDA
from bcichain.training.estimators.toeplitz import ToeplitzLDA

EPOCHS = bcichain.read_epochs(bcichain.simulate("ABCD", sequences=6), channels=["Cz", "Pz", "Oz"])
LATER = bcichain.simulate("HI", sequences=10, seed=1)


def train(method, **more):
    return bcichain.train(EPOCHS, method=method, folds=2, **more)


@pytest.mark.parametrize(
    "method",
    [
        LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
        make_pipeline(StandardScaler(), PCA(20), LogisticRegression()),
        GridSearchCV(RidgeClassifier(), {"alpha": [1, 100]}, cv=GroupKFold(2)),
        Ridge(100),
        make_pipeline(FunctionTransformer(lambda x: x[:, 0] + x[:, 1, :]), RidgeClassifier()),
    ],
    ids=["LDA", "pipeline", "search", "regressor", "3-D"],
)
def test_whatever_is_linear_becomes_weights_for_the_stock_chain(method):
    result = bcichain.replay(LATER, train(method))
    assert (result.text, result.chain[-1]) == ("HI", "LinearClassifier")
    assert not hasattr(method, "n_features_in_")


@pytest.mark.parametrize("method", ["gsvm", GridSearchCV(SVC(), {"C": [1, 2]}, cv=2)], ids=["ours", "theirs"])
def test_a_model_replays_without_being_written_as_it_does_from_its_file(method, tmp_path):
    training = train(method, output=tmp_path / "w.prm")
    direct, written = (bcichain.replay(LATER, layer) for layer in (training, tmp_path / "w.prm"))
    assert (direct.text, direct.chain[-1]) == ("HI", "ModelClassifier")
    np.testing.assert_array_equal(direct.reports.scores, written.reports.scores)


def test_a_classifier_that_no_file_can_hold_still_gets_its_figures(tmp_path):
    training = train(GaussianNB())
    assert training.performance.auc > 0.8
    with pytest.raises(ConfigurationError, match="A model file cannot hold GaussianNB"):
        training.write(tmp_path / "w.prm")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("instance", "name"), [(MatchedLDA(), "matched"), (ToeplitzLDA(), "toeplitz")])
def test_an_instance_of_ours_trains_as_its_name_does(instance, name):
    np.testing.assert_array_equal(train(instance).scores, train(name).scores)


def test_a_search_over_one_of_ours_tells_it_the_channels():
    searched = train(GridSearchCV(ToeplitzLDA(), {"shrinkage": [0.2]}, cv=2))
    plain = train("toeplitz", options={"shrinkage": 0.2}, features={"zscore": True})
    np.testing.assert_allclose(searched.scores, plain.scores, atol=1e-6)


def test_one_of_ours_that_was_fitted_to_epochs_converts_without_its_shape():
    fitted = MatchedLDA().fit(EPOCHS.data, EPOCHS.labels)
    parameters = bcichain.convert(fitted, like=LATER, channels=EPOCHS.channels, decimation=1)
    assert bcichain.replay(LATER, parameters).text == "HI"


def test_options_and_the_seed_reach_the_copy():
    scores = [train(SGDClassifier(), options={"alpha": 1.0}, seed=seed).scores for seed in (0, 0, 1)]
    np.testing.assert_array_equal(scores[0], scores[1])
    assert not np.allclose(scores[0], scores[2])
    with pytest.raises(ConfigurationError, match=r'no option "alhpa".*Did you mean alpha'):
        train(SGDClassifier(), options={"alhpa": 1.0})


@pytest.mark.parametrize(
    ("method", "words"),
    [(PCA(), "End the pipeline with a classifier"), (SVC(C=-1), "it says: The 'C' parameter")],
)
def test_what_cannot_classify_is_refused_with_the_reason(method, words):
    with pytest.raises(ConfigurationError, match=words):
        train(method)


def test_check_takes_a_training_too():
    assert bcichain.check(train("matched"), like=LATER).ok
