"""How large and how clean each channel is, and what about it calls for a remark."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from bcichain.arrays import Floats, Mask
from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.gains import Calibration
from bcichain.errors import BcichainError, listing
from bcichain.exchange.channel_types import kind_of
from bcichain.parameters import Parameters
from bcichain.reports.responses import middle
from bcichain.training.data.artifacts import ARTEFACT, find_faults
from bcichain.training.data.channel_naming import training_names
from bcichain.training.data.epochs import Epochs

_SMALLEST, _LARGEST = 0.2, 200.0  # the standard deviation of EEG, in microvolts
_UNLIKE = 5.0  # a size that is this many times above or below that of the other channels
_HUM, _CLIPPED, _SPOILED = 1 / 3, 0.02, 0.05  # shares of the power, of the samples and of the epochs
_MOST_EPOCHS, _MOST_VALUES = 120, 1 << 22
_PLURALS = {"is": "are", "has": "have"}
_SIZES = (
    "is too small for EEG",
    "is too large for EEG",
    "is much smaller than the others",
    "is much larger than the others",
)


@dataclass(frozen=True, eq=False)
class Quality:
    """Figures for each channel.

    Attributes
    ----------
    size, offset
        The standard deviation and the mean of a typical epoch, in microvolts.
    hum
        The share of the power that lies at 50 or at 60 Hz, or NaN if the sampling rate cannot show it.
    artefacts
        The share of the epochs that swing far more than usual, or hold NaN.
    power : (channels, frequencies)
        The spectrum in µV²/Hz.
    remarks
        What is odd about the channel, in words that can follow its name.
    filters
        What the signal had passed when it was measured.
    """

    channels: tuple[str, ...]
    size: Floats
    offset: Floats
    hum: Floats
    artefacts: Floats
    frequencies: Floats
    power: Floats
    remarks: tuple[tuple[str, ...], ...]
    filters: tuple[str, ...]

    @property
    def unlike(self) -> list[str]:
        """The channels that are so much larger than most that they cannot share a scale with them."""
        limit = _UNLIKE * np.quantile(self.size, 0.5, method="lower")
        return [name for name, size in zip(self.channels, self.size, strict=True) if size > limit > 0]

    def notes(self, without: Collection[str] = ()) -> list[str]:
        """A sentence for each kind of remark, with the channels that it holds for."""
        kinds: dict[str, list[int]] = {}
        for at, remarks in enumerate(self.remarks):
            for remark in remarks * (self.channels[at] not in without):
                kinds.setdefault(remark, []).append(at)
        order = sorted(kinds, key=lambda remark: _SIZES.index(remark) if remark in _SIZES else -1)
        return [self._note(remark, kinds[remark]) for remark in order]

    def _note(self, remark: str, places: list[int]) -> str:
        names, (verb, rest) = listing(self.channels[at] for at in places), remark.split(" ", 1)
        text = f"Channel {names} {remark}"
        if len(places) > 1:
            names = "All channels" if len(places) == len(self.channels) else f"Channels {names}"
            text = f"{names} {_PLURALS.get(verb, verb[:-1])} {rest}"
        if remark not in _SIZES:
            return f"{text}. Check the electrodes and the amplifier."
        sizes = " to ".join(dict.fromkeys(map(microvolts, np.sort(self.size[places])[[0, -1]])))
        return f"{text}, at {sizes} µV. Check the electrodes, the amplifier's gains and SourceChGain."


def microvolts(value: float) -> str:
    """Such as `0.031`, `5.6` or `53,299`."""
    return f"{value:,.0f}" if abs(value) >= 9.95 else f"{value:.2g}"


def sample_epochs(recording: Recording, parameters: Parameters | None = None) -> Epochs | None:
    """Stretches of a second from all over a run that has no flashes, or None if it is too short."""
    length = min(round(recording.sampling_rate), recording.n_samples, _MOST_VALUES // recording.n_channels)
    if length < 8:
        return None
    count = min(_MOST_EPOCHS, recording.n_samples // length, _MOST_VALUES // (length * recording.n_channels))
    starts = np.linspace(0, recording.n_samples - length, count).astype(int).tolist()
    parameters = parameters or recording.parameters
    gains = Calibration.from_parameters(parameters, recording.n_channels, recording.name)
    signal = np.hstack([recording.read(start, start + length, calibration=gains) for start in starts])
    numbers, names = np.arange(count), training_names(recording, parameters)
    return Epochs.from_arrays(
        signal, length * numbers, 0 * numbers + 1, numbers, 0 * numbers, [[True]],
        sampling_rate=recording.sampling_rate, length=length, channels=names,
    )  # fmt: skip


def measure(epochs: Epochs) -> Quality:
    """Judge each channel by medians over the epochs, so that a few artefacts change nothing."""
    size, offset, swing = np.moveaxis(epochs.derive("size, offset and swing", _summary), 2, 0)
    is_clean = swing <= ARTEFACT * middle(swing)
    artefacts = 1 - is_clean.mean(axis=0)
    most = max(min(_MOST_EPOCHS, _MOST_VALUES // (epochs.length * len(epochs.channels))), 1)
    some = slice(None, None, -(-len(epochs) // most))
    data = epochs.take(np.arange(len(epochs))[some]).data
    data[~np.isfinite(data)] = np.nan
    frequencies, power = _spectra(data, is_clean[some], epochs.sampling_rate)
    hum, size = _hum(frequencies, power), middle(size)
    extremes = [each.reduce(data, axis=(0, 2), keepdims=True) for each in (np.fmin, np.fmax)]
    clipped = (np.equal(data, extremes[0]) | np.equal(data, extremes[1])).sum(axis=(0, 2)) - 2
    signs = {
        "has strong mains hum": hum > _HUM,
        "is clipped": clipped > _CLIPPED * len(data) * epochs.length,
        "has many artefacts": artefacts > _SPOILED,
    }
    dead = _dead(epochs)
    is_eeg = np.array([kind_of(name) == "eeg" and name not in dead for name in epochs.channels])
    signs = dict(zip(_SIZES, _odd_sizes(size, is_eeg), strict=True)) | signs
    remarks = tuple(
        (dead[name],)
        if name in dead
        else tuple(text for text, holds in signs.items() if holds[at] & is_eeg[at])
        for at, name in enumerate(epochs.channels)
    )
    return Quality(
        epochs.channels, size, middle(offset), hum, artefacts, frequencies, power, remarks, epochs.filters
    )


def _summary(data: Floats) -> Floats:
    return np.stack([data.std(axis=2), data.mean(axis=2), np.ptp(data, axis=2)], axis=2)


def _dead(epochs: Epochs) -> dict[str, str]:
    """The EEG channels that carry no signal, in training's words."""
    try:
        found = find_faults(epochs, reject=False).bad_channels
    except BcichainError:
        found = dict.fromkeys(epochs.channels, "has no signal")
    return {name: reason for name, reason in found.items() if kind_of(name) == "eeg"}


def _odd_sizes(size: Floats, is_eeg: Mask) -> Iterator[Mask]:
    """For each of `_SIZES`, the channels that it holds for."""
    small, large = size < _SMALLEST, size > _LARGEST
    yield from (small, large)
    sound = is_eeg & ~small & ~large
    peers = sound if 2 * sound.sum() >= is_eeg.sum() else is_eeg
    usual = np.median(size[peers]) if peers.sum() > 2 else np.nan
    yield from (peers & (size < usual / _UNLIKE), peers & (size > usual * _UNLIKE))


def _spectra(data: Floats, is_clean: Mask, rate: float) -> tuple[Floats, Floats]:
    """Welch's estimate from the clean ones of (epochs, channels, samples): the mean of their periodograms."""
    samples = data.shape[2]
    window = np.hanning(samples + 1)[:-1]
    values = np.where(is_clean[..., None], data - data.mean(axis=2, keepdims=True), 0) * window
    power = (np.abs(np.fft.rfft(values)) ** 2).sum(axis=0) / np.maximum(is_clean.sum(axis=0), 1)[:, None]
    kept = slice(1, (samples + 1) // 2)
    return np.arange(samples)[kept] * (rate / samples), power[:, kept] * 2 / (rate * (window @ window))


def _hum(frequencies: Floats, power: Floats) -> Floats:
    if len(frequencies) < 20 or frequencies[-1] < 50:
        return np.full(len(power), np.nan)
    near = [np.abs(frequencies - mains) < 2 * frequencies[0] for mains in (50, 60)]
    total = power.sum(axis=1)
    return np.asarray(np.maximum(power @ near[0], power @ near[1]) / np.where(total > 0, total, np.nan))
