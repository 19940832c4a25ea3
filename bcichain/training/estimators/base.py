"""What the two-class estimators share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import check_is_fitted, validate_data

from bcichain.arrays import Floats

if TYPE_CHECKING:
    from typing_extensions import Self


class TwoClassClassifier(ClassifierMixin, BaseEstimator):
    """A scikit-learn classifier of two classes. Subclasses write `fit` and `decision_function`."""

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
        vectors, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_, index = np.unique(labels, return_inverse=True)
        if len(self.classes_) > 2:
            kind = type_of_target(labels)
            raise ValueError(f"Only binary classification is supported. The labels are {kind}.")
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
        """Learn from (samples, features) and (samples,) labels of two classes."""
        return self._keep(*self._solve(*self._signed(X, y)))

    def decision_function(self, X: ArrayLike) -> Floats:
        """(samples,): the score of each row of (samples, features)."""
        check_is_fitted(self)
        vectors = validate_data(self, X, dtype=np.float64, reset=False)
        scores: Floats = vectors @ self.coef_[0] + self.intercept_[0]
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
