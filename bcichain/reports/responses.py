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
    r2 : (channels, samples from the onset)
        Signed. It is that of the epochs as they are, since a baseline would add its noise to each sample.
    deviation : (channels,)
        The standard deviation of single epochs, less their baselines if they drift.
    onset
        The samples before the flash. It is 0 where the signal does not hold them, and each epoch's own mean
        is its baseline.
    """

    means: Floats
    errors: Floats
    r2: Floats
    deviation: Floats
    channels: tuple[str, ...]
    sampling_rate: float
    onset: int

    @property
    def difference(self) -> Floats:
        """(channels, samples from the onset): targets less non-targets."""
        return np.asarray(self.means[1] - self.means[0])[:, self.onset :]


def mean_responses(epochs: Epochs) -> Responses:
    """Average each channel over the epochs in which it has no artefact. A channel without any gives 0."""
    onset = round(BASELINE_MS * epochs.sampling_rate / 1000)
    fits = epochs.onsets - onset >= np.array([run.start for run in epochs.runs])[epochs.run_indices]
    if fits.mean() < 0.5 or epochs.overlapping is not None:
        onset, fits = 0, np.ones_like(fits)
    epochs = epochs.take(fits)
    epochs = replace(epochs, onsets=epochs.onsets - onset, length=epochs.length + onset)
    shape = (2, 2, len(epochs.channels), epochs.length)  # less the baseline and as they are; by label
    sums, squares, counts = np.zeros(shape), np.zeros(shape), np.zeros((*shape[1:3], 1))
    with np.errstate(invalid="ignore"):  # an infinite sample is an artefact, as NaN is
        some = epochs.chunks(epochs.onsets[:: 1 + len(epochs) // 200])
        usual, origin = middle(np.concatenate([np.stack([np.ptp(p, axis=2), p[..., 0]], 1) for p in some]))
        for label in (0, 1):
            for part in epochs.chunks(epochs.onsets[epochs.labels == label]):
                swing = np.ptp(part, axis=2)
                is_clean = (FLAT * usual < swing) & (swing <= ARTEFACT * usual)
                counts[label, :, 0] += is_clean.sum(axis=0)
                # The origin keeps a DC offset out of the squares.
                for kind, level in enumerate([part[..., : onset or None].mean(axis=2), origin]):
                    values = part - level[..., None]
                    values[~is_clean] = 0
                    sums[kind, label] += values.sum(axis=0)
                    squares[kind, label] += np.einsum("ecs,ecs->cs", values, values)
    means, total = sums / np.maximum(counts, 1), np.maximum(counts.sum(axis=0), 1)
    errors = np.sqrt(np.maximum(squares - sums * means, 0)[0] / np.maximum(counts * (counts - 1), 1))
    variance = np.maximum(squares.sum(axis=1) / total - (sums.sum(axis=1) / total) ** 2, 0)[..., onset:]
    gap = (means[1, 1] - means[1, 0])[:, onset:] * np.sqrt(counts[0] * counts[1]) / total
    r = gap / np.sqrt(np.where(variance[1] > 0, variance[1], np.inf))
    deviation = np.sqrt(variance.mean(axis=2).min(axis=0))
    return Responses(means[0], errors, r * np.abs(r), deviation, epochs.channels, epochs.sampling_rate, onset)


def middle(values: Floats) -> Floats:
    """The median of the finite values along the first axis, or 0 where there are none."""
    return np.asarray(np.ma.median(np.ma.masked_invalid(values), axis=0).filled(0))
