"""A classifier of single epochs that runs on NumPy alone."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bcichain import limits
from bcichain.arrays import Floats
from bcichain.errors import FormatError
from bcichain.filters.models.steps import Shape, Step

_BATCH_VALUES = 2**20


@dataclass(frozen=True, eq=False)
class Model:
    """Steps that turn a (channels, samples) epoch in microvolts into one score.

    `channels` are the labels of the rows that the first step expects, and `samples` count from the
    stimulus onset at `sampling_rate`.
    """

    steps: tuple[Step, ...]
    channels: tuple[str, ...]
    samples: int
    sampling_rate: float

    def __post_init__(self) -> None:
        if not all(isinstance(label, str) for label in self.channels):
            raise FormatError("its channel labels are not all text")
        if not isinstance(self.samples, int) or not 0 < self.sampling_rate < math.inf:
            raise FormatError("it needs a whole number of samples and a sampling rate above 0")
        shape: Shape = (len(self.channels), self.samples)
        for step in self.steps:
            shape = step.output_shape(shape)
        if shape != (1,):
            raise FormatError(f"its steps give {math.prod(shape)} values for an epoch, not one score")
        if self._widest > limits.BLOCK_VALUES:
            raise FormatError(f"it needs more than the limit of {limits.BLOCK_VALUES:,} values for an epoch")

    @property
    def _widest(self) -> int:
        """About the most values that one epoch becomes on its way through the steps."""
        sizes = [size for step in self.steps for size in step.sizes().values()]
        return max(len(self.channels) * self.samples, *sizes)

    def score(self, epochs: Floats) -> Floats:
        """(epochs,) for (epochs, channels, samples). An epoch that holds NaN or infinity scores NaN."""
        scores = np.full(len(epochs), np.nan)
        batch = max(1, _BATCH_VALUES // self._widest)
        for start in range(0, len(epochs), batch):
            rows = np.arange(start, min(start + batch, len(epochs)))
            values = epochs[rows]
            with np.errstate(all="ignore"):
                for step in self.steps:
                    finite = np.isfinite(values).reshape(len(rows), -1).all(axis=1)
                    rows, values = rows[finite], values[finite]
                    if not len(rows):
                        break
                    values = step.apply(values)
                else:
                    scores[rows] = values[:, 0]
        return np.where(np.isfinite(scores), scores, np.nan)
