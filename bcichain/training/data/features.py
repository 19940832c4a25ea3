"""From epochs to feature vectors, and from weights on features back to weights on samples."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bcichain.arrays import Floats, Integers
from bcichain.errors import ConfigurationError
from bcichain.training.data.artifacts import find_faults
from bcichain.training.data.epochs import Epochs

_MAX_AVERAGED = 10_000_000


@dataclass(frozen=True, kw_only=True)
class Features:
    """How an epoch becomes a feature vector. Every step is linear, so all fold into weights.

    Attributes
    ----------
    channels
        Labels, or numbers from 1. None takes all.
    window_ms
        Start and end, from the onset.
    decimation, rate
        Samples in a bin; where `decimation` is None, as many as give at most `rate` bins a
        second. Only whole bins count.
    subsample
        Take the first sample of each bin, not the bin's mean.
    smooth
        Weight each bin by a triangle that is two bins wide, so that mains hum does not alias. There is
        then one bin fewer. `subsample` goes before it.
    car
        Subtract the mean of the chosen channels from each.
    demean
        Subtract each channel's mean over the window, so that DC offsets cancel. None does so
        where the offsets are large.
    zscore
        Give each feature mean 0 and variance 1 over the training set.
    average, average_count
        With `average` above 1, train on `average_count` averages of that many random responses
        for each class (Manyakov et al. 2011).
    reject
        Leave epochs with artefacts out of the fit.
    """

    channels: Sequence[str | int] | None = None
    window_ms: tuple[float, float] = (0.0, 800.0)
    decimation: int | None = None
    rate: float = 20.0
    subsample: bool = False
    smooth: bool = False
    car: bool = False
    demean: bool | None = None
    zscore: bool = False
    average: int = 1
    average_count: int = 1000
    reject: bool = True

    def __post_init__(self) -> None:
        if self.channels is not None:
            names = self.channels.split(",") if isinstance(self.channels, str) else self.channels
            object.__setattr__(self, "channels", tuple(str(name).strip() for name in names))
        object.__setattr__(self, "window_ms", tuple(float(edge) for edge in self.window_ms))
        if len(self.window_ms) != 2 or not 0 <= self.window_ms[0] < self.window_ms[1] < math.inf:
            raise ConfigurationError(
                f"The window is {' to '.join(f'{edge:g}' for edge in self.window_ms)} ms. "
                "Give a start of 0 or more and a later end, such as 0 to 800."
            )
        counts = {"average": self.average, "average_count": self.average_count}
        if self.decimation is not None:
            counts["decimation"] = self.decimation
        for name, count in counts.items():
            if not isinstance(count, int | np.integer) or count < 1:
                raise ConfigurationError(f"{name} is {count}. Give a whole number, 1 or more.")
        if self.average * self.average_count > _MAX_AVERAGED:
            raise ConfigurationError(
                f"{self.average_count} averages of {self.average} responses is past the limit of "
                f"{_MAX_AVERAGED:,} responses. Ask for fewer."
            )
        if not 0 < self.rate < math.inf:
            raise ConfigurationError(f"The feature rate is {self.rate} Hz. Give a rate above 0.")

    def bin_width(self, sampling_rate: float) -> int:
        """Samples in a bin."""
        return int(self.decimation or max(1, math.ceil(sampling_rate / self.rate * (1 - 1e-6))))

    def span(self, sampling_rate: float) -> tuple[int, int]:
        """The first sample of the first bin, from 0, and the number of bins."""
        start, stop = (math.floor(ms * sampling_rate / 1000 + 0.5) for ms in self.window_ms)
        width = self.bin_width(sampling_rate)
        if stop - start < width * (1 + self._overlaps):
            raise ConfigurationError(
                f"The window holds {stop - start} samples at {sampling_rate:g} Hz, less than one "
                f"bin of {width * (1 + self._overlaps)}. Widen the window, which is in milliseconds, or "
                "lower the decimation."
            )
        return start, (stop - start) // width - self._overlaps

    @property
    def _overlaps(self) -> bool:
        return self.smooth and not self.subsample

    def samples(self, sampling_rate: float) -> int:
        """How long an epoch must be to hold all bins."""
        start, bins = self.span(sampling_rate)
        return start + (bins + self._overlaps) * self.bin_width(sampling_rate)

    def time_map(self, sampling_rate: float) -> Floats:
        """(bins, samples): a channel's features are its samples times this, transposed."""
        bins = self.span(sampling_rate)[1]
        return self.spread(np.eye(bins), sampling_rate)

    def resolve(self, epochs: Epochs) -> Features:
        """These settings, with `channels` as labels and `demean` decided for these epochs."""
        picked = epochs.pick(self.channels)
        demean = find_faults(picked).large_offsets if self.demean is None else self.demean
        return replace(self, channels=picked.channels, demean=demean)

    def extract(self, epochs: Epochs) -> Floats:
        """(epochs, channels, bins), computed once for all subsets of the same epochs."""
        if self.demean is None:
            return self.resolve(epochs).extract(epochs)
        epochs = epochs.pick(self.channels)
        rate = epochs.sampling_rate
        if self.samples(rate) > epochs.length:
            raise ConfigurationError(
                f"The window ends at {self.window_ms[1]:g} ms, but the epochs were cut at "
                f"{1000 * epochs.length / rate:g} ms. Cut longer epochs."
            )
        if self.car and len(epochs.channels) < 2:
            raise ConfigurationError(
                "The common average of one channel leaves nothing. Add channels, or do without CAR."
            )
        key = (self.span(rate), self.bin_width(rate), self.subsample, self.smooth, self.car, self.demean)
        return epochs.derive(key, lambda data: self.transform(data, rate))

    def transform(self, data: Floats, sampling_rate: float) -> Floats:
        """Turn (..., chosen channels, samples) into (..., channels, bins), after `resolve`."""
        (start, bins), width = self.span(sampling_rate), self.bin_width(sampling_rate)
        slots = bins + self._overlaps
        binned = data[..., start : start + slots * width].reshape(*data.shape[:-1], slots, width)
        values: Floats = sum(
            (binned[..., shift : shift + bins, :] @ part for shift, part in enumerate(self._kernel(width))),
            start=np.zeros(()),
        )
        if self.demean:
            values = values - values.mean(axis=-1, keepdims=True)
        if self.car:
            values = values - values.mean(axis=-2, keepdims=True)
        return values

    def _kernel(self, width: int) -> Floats:
        """A bin's weights on its samples: (1, width), or (2, width) where it reaches into the next bin."""
        if self.subsample:
            return np.eye(1, width)
        kernel = np.convolve(np.ones(width), np.ones(width + 1)) if self.smooth else np.ones(width)
        return (kernel / kernel.sum()).reshape(-1, width)

    def spread(self, per_bin: Floats, sampling_rate: float) -> Floats:
        """The transpose of `transform` in time: (rows, bins) to (rows, samples)."""
        start, width = self.span(sampling_rate)[0], self.bin_width(sampling_rate)
        if self.demean:
            per_bin = per_bin - per_bin.mean(axis=1, keepdims=True)
        weights = np.zeros((len(per_bin), self.samples(sampling_rate)))
        for shift, part in enumerate(self._kernel(width)):
            first = start + shift * width
            weights[:, first : first + per_bin.shape[1] * width] += np.kron(per_bin, part)
        return weights


MATCHED_FEATURES = Features(rate=45, smooth=True, demean=True, reject=False)
"""What the default method prefers."""


def balanced_averages(
    vectors: Floats, labels: Integers, size: int, count: int, seed: int = 0
) -> tuple[Floats, Integers]:
    """Draw `count` averages of `size` different responses for each class (Manyakov et al. 2011).

    `vectors` is (epochs, features). Returns (2 * count, features) and its labels, 0 then 1.
    """
    generator = np.random.default_rng(seed)
    averages = np.empty((2, count, vectors.shape[1]))
    for label in (0, 1):
        members = vectors[labels == label]
        if size >= len(members):
            raise ConfigurationError(
                f"Random averages of {size} responses need more than the {len(members)} "
                f"{'target' if label else 'non-target'} responses at hand. Average fewer."
            )
        for average in averages[label]:
            average[:] = members[generator.choice(len(members), size, replace=False)].mean(axis=0)
    return averages.reshape(2 * count, -1), np.repeat(np.arange(2, dtype=np.int64), count)
