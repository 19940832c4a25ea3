"""The mean responses to targets and non-targets, and how far each sample tells them apart."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bcichain.arrays import Floats
from bcichain.training.data.artifacts import find_faults
from bcichain.training.data.epochs import Epochs


@dataclass(frozen=True, eq=False)
class Responses:
    """`target`, `other` and `signed_r2` are (channels, samples); `deviation` is (channels,)."""

    target: Floats
    other: Floats
    signed_r2: Floats
    deviation: Floats
    channels: tuple[str, ...]
    sampling_rate: float


def mean_responses(epochs: Epochs) -> Responses:
    """Average the epochs that have no artefact. Bad channels come out as 0."""
    found = find_faults(epochs)
    epochs = epochs.take(~(found.broken | found.artefacts))
    good = np.array([name not in found.bad_channels for name in epochs.channels])
    origin = epochs.signal[:, epochs.onsets[0], None]  # keeps a DC offset out of the squares
    labels, shape = epochs.labels, (len(epochs.channels), epochs.length)
    sums, squares = np.zeros((2, *shape)), np.zeros(shape)
    for label in (0, 1):
        for part in epochs.chunks(epochs.onsets[labels == label]):
            values = part[:, good] - origin[good]
            sums[label, good] += values.sum(axis=0)
            squares[good] += (values**2).sum(axis=0)
    other, target = sums / np.maximum(np.bincount(labels, minlength=2), 1)[:, None, None]
    variance = np.maximum(squares / len(epochs) - (sums.sum(axis=0) / len(epochs)) ** 2, 0)
    r = (target - other) * labels.std() / np.sqrt(np.where(variance > 0, variance, np.inf))
    level = np.where(good[:, None], origin, 0.0)
    deviation = np.sqrt(variance.mean(axis=1))
    return Responses(
        target + level, other + level, r * np.abs(r), deviation, epochs.channels, epochs.sampling_rate
    )
