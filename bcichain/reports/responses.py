"""The mean responses to targets and non-targets, and how far each sample tells them apart."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bcichain.arrays import Floats
from bcichain.training.data.artifacts import ARTEFACT, FLAT
from bcichain.training.data.epochs import Epochs

BASELINE_MS = 200


@dataclass(frozen=True, eq=False)
class Responses:
    """Averages of epochs, each less the mean of its baseline.

    Attributes
    ----------
    means, errors : (2, channels, samples)
        The mean and its standard error in microvolts, of non-targets and then of targets.
    signed_r2 : (channels, samples)
    deviation : (channels,)
        The standard deviation of single epochs.
    onset
        The samples before the flash. It is 0 where the signal does not hold them, and each epoch's own mean
        is its baseline.
    """

    means: Floats
    errors: Floats
    signed_r2: Floats
    deviation: Floats
    channels: tuple[str, ...]
    sampling_rate: float
    onset: int

    @property
    def difference(self) -> Floats:
        """(channels, samples from the onset): targets less non-targets."""
        return np.asarray(self.means[1] - self.means[0])[:, self.onset :]

    @property
    def r2(self) -> Floats:
        """(channels, samples from the onset): `signed_r2` without the baseline."""
        return self.signed_r2[:, self.onset :]


def mean_responses(epochs: Epochs) -> Responses:
    """Average each channel over the epochs in which it has no artefact. A channel without any gives 0."""
    onset = round(BASELINE_MS * epochs.sampling_rate / 1000)
    fits = epochs.onsets - onset >= np.array([run.start for run in epochs.runs])[epochs.run_indices]
    if fits.mean() < 0.5 or epochs.overlapping is not None:
        onset, fits = 0, np.ones_like(fits)
    epochs = epochs.take(fits)
    epochs = replace(epochs, onsets=epochs.onsets - onset, length=epochs.length + onset)
    shape = (2, len(epochs.channels), epochs.length)
    sums, squares, counts = np.zeros(shape), np.zeros(shape), np.zeros((*shape[:2], 1))
    with np.errstate(invalid="ignore"):  # an infinite sample is an artefact, as NaN is
        some = epochs.chunks(epochs.onsets[:: 1 + len(epochs) // 200])
        usual = middle(np.concatenate([np.ptp(part, axis=2) for part in some]))
        for label in (0, 1):
            for part in epochs.chunks(epochs.onsets[epochs.labels == label]):
                swing = np.ptp(part, axis=2)
                is_clean = (FLAT * usual < swing) & (swing <= ARTEFACT * usual)
                values = part - part[..., : onset or None].mean(axis=2, keepdims=True)
                values[~is_clean] = 0
                sums[label] += values.sum(axis=0)
                squares[label] += np.einsum("ecs,ecs->cs", values, values)
                counts[label, :, 0] += is_clean.sum(axis=0)
    means, total = sums / np.maximum(counts, 1), np.maximum(counts.sum(axis=0), 1)
    errors = np.sqrt(np.maximum(squares - sums * means, 0) / np.maximum(counts * (counts - 1), 1))
    variance = np.maximum(squares.sum(axis=0) / total - (sums.sum(axis=0) / total) ** 2, 0)
    spread = np.sqrt(counts[0] * counts[1]) / total
    r = (means[1] - means[0]) * spread / np.sqrt(np.where(variance > 0, variance, np.inf))
    deviation = np.sqrt(variance[:, onset:].mean(axis=1))
    return Responses(means, errors, r * np.abs(r), deviation, epochs.channels, epochs.sampling_rate, onset)


def middle(values: Floats) -> Floats:
    """The median of the finite values along the first axis, or 0 where there are none."""
    return np.asarray(np.ma.median(np.ma.masked_invalid(values), axis=0).filled(0))
