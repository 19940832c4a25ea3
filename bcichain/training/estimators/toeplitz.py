"""Linear discriminant analysis with a block-Toeplitz covariance."""

from __future__ import annotations

import numpy as np

from bcichain.arrays import Floats
from bcichain.training.estimators.base import LinearDiscriminant, midpoint_bias
from bcichain.training.estimators.covariance import (
    as_epochs,
    class_residuals,
    shrinkage_intensity,
    solve_block_toeplitz,
)
from bcichain.training.estimators.noise import lag_covariances, spread


class ToeplitzLDA(LinearDiscriminant):
    """LDA for a stationary background: the covariance of two bins depends only on their distance.

    The pooled covariance is shrunk towards its diagonal, averaged along its block diagonals, and
    tapered linearly with the lag (Sosulski and Tangermann's ToeplitzLDA). A channel's gain has no effect.

    Parameters
    ----------
    n_channels
        Only for a 2-D X, whose rows are (channels, bins), flattened channel after channel.
    shrinkage
        Above 0 and at most 1. None takes Ledoit and Wolf's estimate for the standardised features.

    Attributes
    ----------
    shrinkage_
        The value used.
    """

    def __init__(self, *, n_channels: int = 1, shrinkage: float | None = None) -> None:
        self.n_channels = n_channels
        self.shrinkage = shrinkage

    def _solve(self, X: Floats, y: Floats) -> tuple[Floats, float]:
        difference, residuals = class_residuals(X, y)
        self.shrinkage_ = shrinkage_intensity(residuals / spread(residuals.var(axis=0), X[0]), self.shrinkage)
        channels = self._channels()
        epochs = as_epochs(residuals, channels)
        scale = spread(epochs.var(axis=(0, 2)), np.abs(as_epochs(X, channels)[0]).max(axis=1))[:, None]
        lags = lag_covariances(epochs / scale) * ((1 - self.shrinkage_) / len(X))
        lags[0] += self.shrinkage_ * np.eye(channels)
        weights = (solve_block_toeplitz(lags, difference.reshape(channels, -1) / scale) / scale).ravel()
        return weights, midpoint_bias(X, y, weights)
