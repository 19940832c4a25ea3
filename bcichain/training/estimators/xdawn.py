"""xDAWN spatial filters, followed by shrinkage LDA."""

from __future__ import annotations

import numpy as np

from bcichain.arrays import Floats
from bcichain.training.estimators.base import LinearDiscriminant, check_option, midpoint_bias, principal_axes
from bcichain.training.estimators.covariance import as_epochs
from bcichain.training.estimators.noise import spread
from bcichain.training.estimators.shrinkage import shrunk_discriminant


class XdawnLDA(LinearDiscriminant):
    """Keep the few mixtures of channels that show the target response best, and classify those.

    The filters maximise the variance of the mean target epoch over that of the signal (Rivet et al.
    2009, in pyRiemann's form). They are folded into `coef_`.

    Parameters
    ----------
    n_channels
        Only for a 2-D X, whose rows are (channels, bins), flattened channel after channel.
    n_filters
        How many mixtures to keep, at most.

    Attributes
    ----------
    filters_ : (filters, channels)
    """

    def __init__(self, *, n_channels: int = 1, n_filters: int = 4) -> None:
        self.n_channels = n_channels
        self.n_filters = n_filters

    def _solve(self, X: Floats, y: Floats) -> tuple[Floats, float]:
        check_option("n_filters", self.n_filters, 0, whole=True)
        epochs = as_epochs(X, self._channels())
        self.filters_ = xdawn_filters(channel_whitener(epochs), epochs[y > 0].mean(axis=0), self.n_filters)
        mixed, _ = shrunk_discriminant((self.filters_ @ epochs).reshape(len(X), -1), y)
        weights = (self.filters_.T @ mixed.reshape(len(self.filters_), -1)).ravel()
        return weights, midpoint_bias(X, y, weights)


def channel_whitener(epochs: Floats) -> Floats:
    """(rank, channels): uncorrelated mixtures of variance 1, for (epochs, channels, bins).

    Flat channels, and the direction that a common average removes, are left out.
    """
    signal = epochs.transpose(0, 2, 1).reshape(-1, epochs.shape[1])
    scale = spread(signal.var(axis=0), signal[0])
    values, axes = principal_axes((signal - signal.mean(axis=0)) / scale)
    if not len(values):
        raise ValueError("Every channel is flat. Train on a run that holds a signal.")
    kept = values > 1e-10 * values[-1]  # recordings are rounded to float32 or coarser
    return (axes[:, kept] * np.sqrt(len(signal) / values[kept])).T / scale


def xdawn_filters(whitener: Floats, response: Floats, count: int) -> Floats:
    """(filters, channels), best first, for a (channels, bins) response. Each output has variance 1."""
    white = whitener @ (response - response.mean(axis=1, keepdims=True))
    return np.linalg.svd(white, full_matrices=False)[0][:, :count].T @ whitener
