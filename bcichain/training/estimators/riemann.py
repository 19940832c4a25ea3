"""xDAWN covariances in tangent space, fitted by pyRiemann."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from bcichain.arrays import Floats
from bcichain.errors import require
from bcichain.filters.models.steps import Step, TangentSpace, ridge_covariance
from bcichain.training.estimators.base import TwoClassClassifier, check_option
from bcichain.training.estimators.covariance import as_epochs
from bcichain.training.estimators.model_steps import steps_of
from bcichain.training.estimators.xdawn import channel_whitener

if TYPE_CHECKING:
    from typing_extensions import Self

_WILD = 1e6  # standard deviations, past which rounding makes a covariance's eigenvalues negative


class RiemannClassifier(TwoClassClassifier):
    """pyRiemann's XdawnCovariances and TangentSpace, then logistic regression (Barachant 2014).

    Channels are whitened first, so that neither their gains nor a common average matter. Fitting
    needs the extra ``riemann``; the exported model does not.

    Parameters
    ----------
    n_channels
        Only for a 2-D X, whose rows are (channels, bins), flattened channel after channel.
    n_filters
        xDAWN filters for each class, at most.
    ridge
        Added to the diagonal of each epoch's covariance, in which the signal's variance is 1.
    C
        The logistic regression's inverse penalty.
    """

    def __init__(
        self, *, n_channels: int = 1, n_filters: int = 4, ridge: float = 0.03, C: float = 0.2
    ) -> None:
        self.n_channels = n_channels
        self.n_filters = n_filters
        self.ridge = ridge
        self.C = C

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn from (epochs, channels * bins) and (epochs,) labels of two classes."""
        estimation = require("pyriemann.estimation", extra="riemann")
        tangentspace = require("pyriemann.tangentspace", extra="riemann")
        vectors, labels = self._signed(X, y)
        check_option("n_filters", self.n_filters, 0, whole=True)
        check_option("ridge", self.ridge, 0)
        check_option("C", self.C, 0)
        epochs = as_epochs(vectors, self._channels())
        self.whitener_ = channel_whitener(epochs)
        covariance = partial(ridge_covariance, ridge=self.ridge)
        # scikit-learn 1.10 takes the penalty in place of its inverse.
        penalty = {"alpha": 1 / self.C} if hasattr(LogisticRegression(), "alpha") else {"C": self.C}
        self.pipeline_ = make_pipeline(
            estimation.XdawnCovariances(
                min(self.n_filters, len(self.whitener_)),
                estimator=covariance,
                xdawn_estimator=covariance,
                baseline_cov=np.eye(len(self.whitener_)),
            ),
            tangentspace.TangentSpace(),
            LogisticRegression(**penalty, max_iter=1000),
        ).fit(self.whitener_ @ epochs, labels)
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        """(epochs,): the log odds of the second class, for (epochs, channels * bins); NaN if wild."""
        epochs = as_epochs(self._vectors(X), self._channels())
        white = self.whitener_ @ epochs
        sound = np.abs(white).max(axis=(1, 2)) < _WILD
        scores = np.full(len(white), np.nan)
        if sound.any():
            scores[sound] = self.pipeline_.decision_function(white[sound])
        return scores

    def to_steps(self) -> list[Step]:
        """The decision function, for a model file."""
        covariances, tangent, regression = (part for _, part in self.pipeline_.steps)
        values, axes = np.linalg.eigh(tangent.reference_)
        filters = covariances.Xd_.filters_ @ self.whitener_
        space = TangentSpace(filters, covariances.P_, axes / np.sqrt(values) @ axes.T, self.ridge)
        return [space, *steps_of(regression)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # on tables, whose columns are no time course
        return tags
