"""Linear discriminant analysis with a shrunk covariance."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcichain.arrays import Floats
from bcichain.training.estimators.base import LinearDiscriminant, midpoint_bias
from bcichain.training.estimators.covariance import class_residuals, shrinkage_intensity
from bcichain.training.estimators.noise import spread


class ShrinkageLDA(LinearDiscriminant):
    """LDA whose pooled covariance is shrunk towards its own diagonal (Ledoit and Wolf 2004).

    Unlike scikit-learn's, it shrinks the pooled covariance rather than each class's, so that the
    rare targets are not shrunk harder, and its cost is linear in the features once they outnumber
    the samples.

    Parameters
    ----------
    shrinkage
        Above 0 and at most 1. None estimates it.

    Attributes
    ----------
    shrinkage_
        The value used.
    """

    def __init__(self, *, shrinkage: float | None = None) -> None:
        self.shrinkage = shrinkage

    def _solve(self, X: Floats, y: Floats) -> tuple[Floats, float]:
        weights, self.shrinkage_ = shrunk_discriminant(X, y, self.shrinkage)
        return weights, midpoint_bias(X, y, weights)


def shrunk_discriminant(X: Floats, y: Floats, shrinkage: float | None = None) -> tuple[Floats, float]:
    """The (features,) weights for (samples, features) and labels of -1 and +1, and the shrinkage."""
    difference, residuals = class_residuals(X, y)
    scale = spread(residuals.var(axis=0), X[0])
    scaled, difference = residuals / scale, difference / scale
    shrinkage = shrinkage_intensity(scaled, shrinkage)
    scaled *= np.sqrt((1 - shrinkage) / len(X))
    samples, features = X.shape
    weights: NDArray[Any]
    if features > samples:  # Woodbury's identity
        along = np.linalg.solve(scaled @ scaled.T + shrinkage * np.eye(samples), scaled @ difference)
        weights = (difference - along @ scaled) / shrinkage
    else:
        weights = np.linalg.solve(scaled.T @ scaled + shrinkage * np.eye(features), difference)
    return weights / scale, shrinkage
