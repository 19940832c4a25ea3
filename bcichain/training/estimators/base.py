"""What the estimators share."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from bcichain.arrays import Floats
from bcichain.errors import ArgumentTypeError
from bcichain.exchange.opening import is_mne
from bcichain.training.data.epochs import Epochs

if TYPE_CHECKING:
    from typing_extensions import Self


_SCALE_EXAMPLES = 100  # of each class


class Classifier(ClassifierMixin, BaseEstimator):
    """A scikit-learn classifier of (examples, features), or of (flashes, channels, samples).

    Subclasses write `fit`, `decision_function` and `predict`, and pass their input through `_training_set`
    and `_vectors`. Those lay an epoch's channels end to end.
    """

    _epoch_shape: tuple[int, ...] = ()

    def predict_proba(self, X: ArrayLike) -> Floats:
        """(examples, classes): the chance of each class, if all were equally likely beforehand.

        It is a logistic curve over `decision_function`, so it agrees with `predict`. The slope is fitted to
        training examples, which makes a classifier that overfits too sure of itself.
        """
        scores = self._class_scores(X)
        vectors, index = self._examples
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "X does not have valid feature names")
            known = self._class_scores(vectors)
        known, index = known[is_sound := np.isfinite(known).all(axis=1)], index[is_sound]
        unit, counts = np.ptp(known, axis=1).mean() or 1.0, np.bincount(index)[index, None]
        # Platt's targets stop short of 1, so that the slope is finite where the classes lie apart.
        wanted = (np.eye(known.shape[1])[index] * counts + 1) / (counts + known.shape[1]) / counts
        best = minimize_scalar(
            lambda power: -np.sum(wanted * log_softmax(known * np.exp(power) / unit, axis=1)), bounds=(-5, 5)
        )
        return np.asarray(softmax(scores * np.exp(best.x) / unit, axis=1))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags

    def _class_scores(self, X: ArrayLike) -> Floats:
        scores: Floats = self.decision_function(X)
        return scores if scores.ndim == 2 else np.column_stack([np.zeros(len(scores)), scores])

    def _training_set(self, X: ArrayLike, y: ArrayLike) -> tuple[Floats, NDArray[np.intp]]:
        """Check the training set and note its classes. Returns rows, and each one's class from 0."""
        rows, self._epoch_shape = _as_rows(X)
        vectors, labels = validate_data(self, rows, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_, index = np.unique(labels, return_inverse=True)
        members = [np.flatnonzero(index == number) for number in range(len(self.classes_))]
        kept = np.concatenate([own[:: 1 + (len(own) - 1) // _SCALE_EXAMPLES] for own in members])
        self._examples = vectors[kept], index[kept]
        return vectors, index

    def _vectors(self, X: ArrayLike) -> Floats:
        """Check what is to be scored, and return it as rows."""
        check_is_fitted(self)
        rows, shape = _as_rows(X)
        if shape and self._epoch_shape and shape != self._epoch_shape:
            raise ValueError(
                f"These epochs are {shape} (channels, samples), but the classifier was fitted to "
                f"{self._epoch_shape}. Cut them alike."
            )
        vectors: Floats = validate_data(self, rows, dtype=np.float64, reset=False)
        return vectors

    def _channels(self) -> int:
        """The channels in a row: those of the epochs that were given, or else `n_channels`."""
        if self._epoch_shape and self.n_channels not in (1, self._epoch_shape[0]):
            raise ValueError(
                f"n_channels is {self.n_channels!r}, but the epochs have {self._epoch_shape[0]}. Give them "
                "as (flashes, channels, samples), and leave n_channels out."
            )
        return self._epoch_shape[0] if self._epoch_shape else self.n_channels


def _as_rows(X: Any) -> tuple[Any, tuple[int, ...]]:
    """`X` with a row for each epoch, and the shape of an epoch. A table stays as it is, and has no shape."""
    first = X[0] if isinstance(X, list) and X else X  # a cross-validation makes a list of MNE's epochs
    if isinstance(first, Epochs) or is_mne(first):
        raise ArgumentTypeError(
            "X takes an array of (flashes, channels, samples) or of (flashes, features). Give epochs.data, "
            "or get_data() of MNE's Epochs."
        )
    if (np.ndim(X) if isinstance(X, list | tuple) else getattr(X, "ndim", 2)) != 3:
        return X, ()
    count, channels, samples = np.shape(X)
    return np.reshape(X, (count, channels * samples)), (channels, samples)


class TwoClassClassifier(Classifier):
    """A classifier of two classes. Subclasses write `fit` and `decision_function`."""

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """(samples,): the class of each row of (samples, features)."""
        second = self.decision_function(X) > 0
        return np.asarray(self.classes_[second.astype(np.intp)])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _signed(self, X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Check the training set, note its classes, and turn its labels into -1 and +1."""
        vectors, index = self._training_set(X, y)
        if len(self.classes_) > 2:
            raise ValueError(
                "Only binary classification is supported. The labels are multiclass. Give 1 for a target "
                "and 0 for the rest."
            )
        if len(self.classes_) < 2:
            raise ValueError("Training needs two classes, but the labels hold only one class.")
        return vectors, 2.0 * index - 1.0


class LinearDiscriminant(TwoClassClassifier):
    """A scikit-learn classifier of two classes by a weighted sum. Subclasses write `_solve`.

    Attributes
    ----------
    classes_ : (2,)
        A positive score means the second.
    coef_ : (1, features)
    intercept_ : (1,)
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn from (samples, features) or (flashes, channels, samples), and labels of two classes."""
        return self._keep(*self._solve(*self._signed(X, y)))

    def decision_function(self, X: ArrayLike) -> Floats:
        """(samples,): the score of each row of (samples, features)."""
        scores: Floats = self._vectors(X) @ self.coef_[0] + self.intercept_[0]
        return scores

    def _solve(self, X: Floats, y: Floats) -> tuple[Floats, float]:
        """The (features,) weights and the bias, for labels of -1 and +1."""
        raise NotImplementedError

    def _keep(self, weights: Floats, bias: float) -> Self:
        self.coef_, self.intercept_ = weights[None, :], np.array([bias])
        return self


def midpoint_bias(X: Floats, y: Floats, weights: Floats) -> float:
    """The bias that puts 0 halfway between the mean scores of the two classes."""
    scores = X @ weights
    return -float(scores[y > 0].mean() + scores[y < 0].mean()) / 2


def principal_axes(centred: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues (rank,) and eigenvectors (features, rank) of ``centred.T @ centred``.

    Directions without variance, such as the one that a common average removes, are left out.
    The cost is cubic in the smaller of the numbers of samples and features.
    """
    wide = centred.shape[1] > len(centred)
    values, vectors = np.linalg.eigh(centred @ centred.T if wide else centred.T @ centred)
    kept = values > max(values[-1], 0.0) * len(values) * np.finfo(np.float64).eps * 10
    values, vectors = values[kept], vectors[:, kept]
    return values, centred.T @ vectors / np.sqrt(values) if wide else vectors


def standardised(X: Floats) -> tuple[Floats, Floats]:
    """Centre the columns and divide them by their lengths, which are returned too.

    A constant column becomes 0, with a length of infinity.
    """
    centred = X - X.mean(axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->j", centred, centred))
    lengths[lengths <= 1e-13 * np.sqrt(len(X)) * np.abs(X[0])] = np.inf
    centred /= lengths
    return centred, lengths


def check_option(name: str, value: object, low: float, high: float = np.inf, *, whole: bool = False) -> None:
    """Refuse an option that is not a number above `low` and at most `high`."""
    kinds = (int, np.integer) if whole else (int, float, np.integer, np.floating)
    if isinstance(value, bool) or not isinstance(value, kinds) or not low < value <= high or value == np.inf:
        limit = f" and at most {high:g}" if high < np.inf else ""
        raise ValueError(f"{name} is {value!r}. Give a {'whole ' * whole}number above {low:g}{limit}.")
