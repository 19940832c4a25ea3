"""Features of trials: those of Wang et al. 2004 and 2009, and filter-bank CSP.

Each works in two steps, so that cross-validation filters the signal only once. `prepare` treats
every trial by itself and never sees a label. `fit` fits whatever needs labels.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import signal as dsp
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from bcichain.arrays import Floats, Integers
from bcichain.errors import ConfigurationError
from bcichain.sensorimotor.laplacian import Weights
from bcichain.sensorimotor.spatial import CSP, CSSD, second_moments
from bcichain.sensorimotor.trials import Trials

Extractor = Callable[[Floats], Floats]
"""Maps what `prepare` gave for some trials to (trials, features)."""


@dataclass(frozen=True)
class Window:
    """A starting point and a length: in samples, counted from 1 at the trial's onset, or in seconds."""

    start: float
    length: float
    seconds: bool = False

    def __str__(self) -> str:
        unit = " s" if self.seconds else ""
        return f"({self.start:g}{unit}, {self.length:g}{unit})"

    def samples(self, trials: Trials, *, backward: bool = False) -> slice:
        """Where the window lies in these trials. If `backward`, it ends at its starting point."""
        rate, available = trials.sampling_rate, trials.signal.shape[2]
        onset = -round(trials.start * rate)
        first = onset + round(self.start * rate if self.seconds else self.start - 1)
        length = round(self.length * rate if self.seconds else self.length)
        if length < 1:
            raise ConfigurationError(f"The window {self} holds no sample at {rate:g} Hz. Make it longer.")
        if backward:
            first -= length - 1
        if first < 0 or first + length > available:
            raise ConfigurationError(
                f"The window {self} reaches outside the trials, which hold samples {1 - onset} to "
                f"{available - onset} ({trials.start:g} s to {trials.start + available / rate:g} s). "
                "Move the window, or cut longer trials."
            )
        return slice(first, first + length)


@dataclass(frozen=True, kw_only=True)
class TrialFeatures(ABC):
    """Settings of one kind of feature. Without `channels`, all of them are used.

    With `fisher`, Fisher's discriminant reduces the features to one, or to one fewer than there are classes.
    """

    window: Window
    channels: tuple[str, ...] | None = None
    fisher: bool = False
    fits_filters: ClassVar[bool] = False

    @abstractmethod
    def prepare(self, trials: Trials) -> Floats:
        """Do what needs no labels. The result has a first axis of trials."""

    def fit(self, prepared: Floats, labels: Integers) -> Extractor:
        """Fit what needs labels to the prepared training trials."""
        extract = self._learn(prepared, labels)
        if not self.fisher:
            return extract
        try:
            reduce = LinearDiscriminantAnalysis().fit(extract(prepared), labels).transform
        except (ValueError, IndexError):
            raise ConfigurationError("fisher needs trials that differ. Add runs, or do without it.") from None
        return lambda values: reduce(extract(values))

    def _learn(self, prepared: Floats, labels: Integers) -> Extractor:
        return lambda values: values

    def spatial_filters(self, trials: Trials) -> Weights:
        """The spatial filters, if any, that `fit` fits to these trials."""
        return {}

    def _chosen(self, trials: Trials) -> Trials:
        return trials if self.channels is None else trials.pick(self.channels)

    def _passed(self, trials: Trials, edges: tuple[float, ...], order: int, both_ways: bool = True) -> Floats:
        """The chosen channels after any low-pass or band-pass, (trials, channels, samples)."""
        chosen = self._chosen(trials)
        broken = np.argwhere(~np.isfinite(chosen.signal).all(axis=2))
        if len(broken):
            trial, channel = broken[0]
            raise ConfigurationError(
                f"Trial {trial + 1} holds NaN or infinite samples on channel "
                f"{chosen.channel_names[channel]}. Leave out that channel, or that run."
            )
        return (
            _filtered(chosen.signal, edges, order, trials.sampling_rate, both_ways)
            if edges
            else chosen.signal
        )


@dataclass(frozen=True, kw_only=True)
class BandPower(TrialFeatures):
    """The sum of squares of the band-passed signal over a window: Wang's equation 13.

    There is one feature for each channel. The Butterworth filter is causal unless `zero_phase`.
    With `backward`, the sum runs back from the window's starting point, as in the equation.
    """

    channels: tuple[str, ...] | None = ("C3", "C4")
    band: tuple[float, float] = (10.0, 12.0)
    order: int = 3
    zero_phase: bool = False
    backward: bool = False
    log: bool = False

    def prepare(self, trials: Trials) -> Floats:
        """(trials, channels)."""
        window = self.window.samples(trials, backward=self.backward)
        passed = self._passed(trials, self.band, self.order, self.zero_phase)
        power = np.sum(passed[:, :, window] ** 2, axis=2)
        return _log(power) if self.log else power


@dataclass(frozen=True, kw_only=True)
class _AfterCSSD(TrialFeatures):
    """Features of `filters` outputs for each class. `activity` and `shrinkage` are those of `CSSD`."""

    order: int = 4
    filters: int = 1
    activity: str = "evoked"
    shrinkage: float = 0.0
    fits_filters = True

    def spatial_filters(self, trials: Trials) -> Weights:
        return self._cssd(self.prepare(trials), trials.labels).weights(self._chosen(trials).channel_names)

    def _cssd(self, prepared: Floats, labels: Integers) -> CSSD:
        return CSSD(self.filters, activity=self.activity, shrinkage=self.shrinkage).fit(prepared, labels)


@dataclass(frozen=True, kw_only=True)
class ReadinessPotential(_AfterCSSD):
    """A zero-phase low-pass, then CSSD, then the samples of a window: equation 16 of Wang et al. 2009.

    The mean over `baseline` is taken out first, if there is one.
    """

    cutoff: float | None = 7.0
    baseline: Window | None = None

    def prepare(self, trials: Trials) -> Floats:
        """(trials, channels, samples of the window)."""
        slow = self._passed(trials, () if self.cutoff is None else (self.cutoff,), self.order)
        return slow[:, :, self.window.samples(trials)] - _level(slow, self.baseline, trials)[:, :, None]

    def _learn(self, prepared: Floats, labels: Integers) -> Extractor:
        filters = self._cssd(prepared, labels).filters_
        return lambda values: (filters @ values).reshape(len(values), -1)


@dataclass(frozen=True, kw_only=True)
class Desynchronisation(_AfterCSSD):
    """A zero-phase band-pass, then CSSD, then the mean size of every `step` samples (Wang et al. 2004)."""

    band: tuple[float, float] = (10.0, 33.0)
    filters: int = 3
    activity: str = "trials"
    step: int = 8

    def prepare(self, trials: Trials) -> Floats:
        """(trials, channels, samples of the window)."""
        return self._passed(trials, self.band, self.order)[:, :, self.window.samples(trials)]

    def spatial_filters(self, trials: Trials) -> Weights:
        return _of_band(super().spatial_filters(trials), self.band)

    def _learn(self, prepared: Floats, labels: Integers) -> Extractor:
        filters, samples = self._cssd(prepared, labels).filters_, prepared.shape[2]
        means = np.arange(samples)[:, None] // self.step == np.arange(-(-samples // self.step))
        return lambda values: (np.abs(filters @ values) @ means / means.sum(axis=0)).reshape(len(values), -1)


@dataclass(frozen=True, kw_only=True)
class FilterBankCSP(TrialFeatures):
    """The log power over a window of `filters` CSP outputs in each of several bands (Ang et al. 2008).

    The band-passes are zero-phase Butterworth filters. Every feature is kept: a regularised
    classifier takes the place of that paper's feature selection.
    """

    bands: tuple[tuple[float, float], ...] = ((8.0, 13.0), (16.0, 26.0))
    order: int = 3
    filters: int = 2
    shrinkage: float = 0.0
    fits_filters = True

    def prepare(self, trials: Trials) -> Floats:
        """(trials, bands, channels, channels)."""
        window, passed = (
            self.window.samples(trials),
            (self._passed(trials, b, self.order) for b in self.bands),
        )
        return np.stack([second_moments(band[:, :, window]) for band in passed], axis=1)

    def _learn(self, prepared: Floats, labels: Integers) -> Extractor:
        filters = np.stack([csp.filters_ for csp in self._csps(prepared, labels)])
        return lambda values: _log(np.sum(filters @ values * filters, axis=3)).reshape(len(values), -1)

    def spatial_filters(self, trials: Trials) -> Weights:
        names, csps = self._chosen(trials).channel_names, self._csps(self.prepare(trials), trials.labels)
        named = (_of_band(csp.weights(names), band) for band, csp in zip(self.bands, csps, strict=True))
        return {name: row for weights in named for name, row in weights.items()}

    def _csps(self, prepared: Floats, labels: Integers) -> list[CSP]:
        bands = prepared.swapaxes(0, 1)
        return [CSP(self.filters, shrinkage=self.shrinkage).fit_covariances(band, labels) for band in bands]


@dataclass(frozen=True, kw_only=True)
class MeanAmplitude(TrialFeatures):
    """Each channel's mean over a window, after a zero-phase low-pass if there is a `cutoff`.

    The mean over any `baseline` is taken out. Without `subtract`, it is a further feature.
    """

    baseline: Window | None = None
    subtract: bool = True
    cutoff: float | None = None
    order: int = 4

    def prepare(self, trials: Trials) -> Floats:
        """(trials, channels), or twice as many."""
        signal = self._passed(trials, () if self.cutoff is None else (self.cutoff,), self.order)
        level, before = (_level(signal, window, trials) for window in (self.window, self.baseline))
        return level - before if self.subtract or self.baseline is None else np.hstack([before, level])


def _of_band(weights: Weights, band: tuple[float, float]) -> Weights:
    """Name the outputs after their band, as in ``CSP1_8to13Hz``."""
    return {f"{name}_{band[0]:g}to{band[1]:g}Hz": row for name, row in weights.items()}


def _level(signal: Floats, window: Window | None, trials: Trials) -> Floats:
    """The mean over a window, (trials, channels), or 0 without one."""
    return np.zeros(signal.shape[:2]) if window is None else signal[:, :, window.samples(trials)].mean(axis=2)


def _log(power: Floats) -> Floats:
    if not (power > 0).all():
        raise ConfigurationError(
            "A trial has no power in the band, so it has no logarithm. Leave out flat channels."
        )
    return np.log(power)


def _filtered(signal: Floats, edges: tuple[float, ...], order: int, rate: float, both_ways: bool) -> Floats:
    """A Butterworth low-pass (one edge) or band-pass (two) along the last axis."""
    if not (np.diff([0, *edges, rate / 2]) > 0).all():
        raise ConfigurationError(
            f"A filter at {' to '.join(f'{edge:g}' for edge in edges)} Hz does not fit a sampling rate of "
            f"{rate:g} Hz. Give rising frequencies above 0 and below {rate / 2:g} Hz."
        )
    if not 1 <= order <= 12:
        raise ConfigurationError(f"The filter's order is {order}. Give 1 to 12.")
    corners, kind = (edges, "bandpass") if edges[1:] else (edges[0], "lowpass")
    sections = dsp.butter(order, corners, kind, fs=rate, output="sos")
    if both_ways:
        return dsp.sosfiltfilt(sections, signal, padlen=min(6 * len(sections) + 3, signal.shape[2] - 1))
    # Starting as if the first sample had always been there keeps a DC offset from ringing.
    settled = dsp.sosfilt_zi(sections)[:, None, None, :] * signal[None, :, :, :1]
    return dsp.sosfilt(sections, signal, zi=settled)[0]
