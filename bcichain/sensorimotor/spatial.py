"""Spatial filters that are fitted to labelled trials: CSP and CSSD."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from bcichain.arrays import Floats
from bcichain.bci2000_io.recording import unique_labels
from bcichain.errors import ConfigurationError, quoted
from bcichain.filters import SignalProperties
from bcichain.parameters import Parameters
from bcichain.sensorimotor.laplacian import Weights, sparse_filter_parameters

if TYPE_CHECKING:
    from typing_extensions import Self


_OTHER_UNIT, _FLAT = 1e-4, 1e-10  # a channel's amplitude, against that of the largest


def filter_parameters(weights: Weights, recorded: Sequence[str]) -> Parameters:
    """`SpatialFilter`, its type and `TransmitChList`, for a source with the `recorded` channels."""
    return sparse_filter_parameters(weights, SignalProperties.stream(recorded, 1, 1))


class _SpatialFilter(TransformerMixin, BaseEstimator):
    """What CSP and CSSD share: both whiten the pooled covariance, then rotate."""

    shrinkage: float

    def transform(self, X: ArrayLike) -> Floats:
        """Map (trials, channels, samples) to (trials, filters, samples)."""
        check_is_fitted(self)
        return self.filters_ @ np.asarray(X, dtype=np.float64)

    def weights(self, channel_names: Sequence[str]) -> Weights:
        """The filters by name, for trials with these channels."""
        check_is_fitted(self)
        if len(channel_names) != self.filters_.shape[1]:
            raise ConfigurationError(
                f"The filters take {self.filters_.shape[1]} channels, but {len(channel_names)} are named. "
                "Name those of the trials that they were fitted to."
            )
        rows = (dict(zip(unique_labels(channel_names), row, strict=True)) for row in self.filters_.tolist())
        return dict(zip(self.names_, rows, strict=True))

    def to_parameters(
        self, channel_names: Sequence[str], *, recorded: Sequence[str] | None = None
    ) -> Parameters:
        """The filters as BCI2000's `SpatialFilter`, with the `TransmitChList` that feeds it.

        If the trials' channels are a selection, give all those of the recording as `recorded`.
        """
        return filter_parameters(self.weights(channel_names), recorded or channel_names)

    def _class_means(self, values: Floats, y: ArrayLike) -> Floats:
        """Note the classes, and average (trials, ...) `values` within each: (classes, ...)."""
        labels: NDArray[Any] = np.asarray(y)
        if values.ndim != 3 or labels.shape != values.shape[:1]:
            raise ConfigurationError("Give trials as (trials, channels, samples), and one label for each.")
        if not np.isfinite(values).all():
            raise ConfigurationError("The trials hold NaN or infinite samples. Leave those trials out.")
        self.classes_ = np.unique(labels)
        if len(self.classes_) < 2:
            raise ConfigurationError(f"{type(self).__name__} needs trials of at least two classes.")
        return np.stack([values[labels == label].mean(axis=0) for label in self.classes_])

    def _rotate(self, specific: Floats, pooled: Floats, count: int, *, largest: bool) -> Self:
        """Keep `count` directions, from each class in turn, where its share of `pooled` is extreme.

        `specific` is (classes, channels, channels) and `pooled` is (channels, channels).
        """
        name = type(self).__name__
        if not 0 <= self.shrinkage < 1:
            raise ConfigurationError(f"{name}: shrinkage is {self.shrinkage}. Give 0 or more, and below 1.")
        scales = _unit_scales(pooled)
        variances, axes = np.linalg.eigh(pooled * np.outer(scales, scales))
        # A common average or a flat channel leaves a direction without signal: it gets no weight.
        present = variances > 1e-12 * variances[-1]
        variances, axes = variances[present], axes[:, present]
        if not 1 <= count <= len(variances):
            raise ConfigurationError(
                f"{name} cannot make {count} filters from {len(variances)} independent channels. "
                "Ask for at least one, and no more than there are channels."
            )
        ridge = self.shrinkage * variances.mean()
        whiten = axes / np.sqrt((1 - self.shrinkage) * variances + ridge)
        shrunk = (1 - self.shrinkage) * specific * np.outer(scales, scales) + ridge * np.eye(len(pooled))
        directions = np.linalg.eigh(whiten.T @ shrunk @ whiten)[1]
        rank, label = np.divmod(np.arange(count), len(specific))
        filters = directions[label, :, -1 - rank if largest else rank] @ whiten.T
        # An eigenvector's sign is arbitrary. Fixing it makes results the same on every machine.
        filters *= np.sign(filters[np.arange(count), np.abs(filters).argmax(axis=1)])[:, None]
        filters *= scales
        patterns = filters @ pooled
        self.filters_ = filters
        self.patterns_ = patterns / np.sum(patterns * filters, axis=1, keepdims=True)
        self.names_ = tuple(f"{name}{number}" for number in range(1, count + 1))
        return self


def _unit_scales(pooled: Floats) -> Floats:
    """(channels,): 1, or factors that even out channels so unlike that the small ones would pass for flat.

    That happens where a session reads some gains as volts.
    """
    sizes = np.sqrt(pooled.diagonal())
    sizes = np.where(sizes > _FLAT * sizes.max(), sizes, sizes.max())
    return 1 / sizes if sizes.min() < _OTHER_UNIT * sizes.max() else np.ones(len(sizes))


def second_moments(X: ArrayLike) -> Floats:
    """Map (trials, channels, samples) to the mean products of channels, (trials, channels, channels)."""
    trials = np.asarray(X, dtype=np.float64)
    if trials.ndim != 3 or not trials.size:
        raise ConfigurationError(
            f"Give trials as (trials, channels, samples), not in the shape {trials.shape}."
        )
    return trials @ trials.transpose(0, 2, 1) / trials.shape[2]


class CSP(_SpatialFilter):
    """Common spatial patterns (Ramoser, Müller-Gerking and Pfurtscheller 2000).

    Each class in turn gives the direction in which it has the least power against all classes,
    that is, where its rhythm is suppressed. For two classes these are the usual pairs from both
    ends of the spectrum. Band-pass the trials first.

    Parameters
    ----------
    n_filters
        How many filters to keep in all.
    shrinkage
        How far each covariance is moved towards a multiple of the identity, from 0 to below 1.

    Attributes
    ----------
    filters_ : (filters, channels)
        Without shrinkage, each output has a mean power of 1 over the classes.
    patterns_ : (filters, channels)
        How each output shows on the scalp.
    names_ : (filters,)
    """

    def __init__(self, n_filters: int = 4, *, shrinkage: float = 0.0) -> None:
        self.n_filters = n_filters
        self.shrinkage = shrinkage

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn from (trials, channels, samples) and (trials,) labels."""
        return self.fit_covariances(second_moments(X), y)

    def fit_covariances(self, covariances: Floats, y: ArrayLike) -> Self:
        """Learn from each trial's covariance, (trials, channels, channels)."""
        by_class = self._class_means(covariances, y)
        return self._rotate(by_class, by_class.mean(axis=0), self.n_filters, largest=False)


class CSSD(_SpatialFilter):
    """Common spatial subspace decomposition (Wang, Berg and Scherg 1999), as in Wang et al. 2009.

    For each class it finds the directions in which the activity of that class is largest against
    all activity. No mean is removed, so that slow potentials count.

    Parameters
    ----------
    n_filters
        How many filters to keep for each class.
    activity
        What stands for a class: its average response (``"evoked"``) or its single ``"trials"``.
    shrinkage
        As for `CSP`, whose attributes this class has too.
    """

    def __init__(self, n_filters: int = 1, *, activity: str = "evoked", shrinkage: float = 0.0) -> None:
        self.n_filters = n_filters
        self.activity = activity
        self.shrinkage = shrinkage

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn from (trials, channels, samples) and (trials,) labels."""
        if self.activity not in ("evoked", "trials"):
            raise ConfigurationError(
                f"CSSD: activity is {quoted(str(self.activity))}. Give evoked or trials."
            )
        trials = np.asarray(X, dtype=np.float64)
        by_class = self._class_means(second_moments(trials), y)
        specific = second_moments(self._class_means(trials, y)) if self.activity == "evoked" else by_class
        return self._rotate(specific, by_class.mean(axis=0), self.n_filters * len(by_class), largest=True)
