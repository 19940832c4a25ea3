"""The latest stretch of a run's signal."""

from __future__ import annotations

import numpy as np

from bcichain.arrays import Floats


class History:
    """Holds pieces as they come, and joins them on demand. `first` and `stop` are samples of the run."""

    def __init__(self) -> None:
        self.first = self.stop = 0
        self._pieces: list[Floats] = []

    def add(self, piece: Floats) -> None:
        """Take over (channels, samples)."""
        self._pieces.append(piece)
        self.stop += piece.shape[1]

    @property
    def signal(self) -> Floats:
        if len(self._pieces) > 1:
            self._pieces = [np.concatenate(self._pieces, axis=1)]
        return self._pieces[0]

    def forget_before(self, sample: int) -> None:
        while self.first < min(sample, self.stop):
            size = self._pieces[0].shape[1]
            count = min(sample - self.first, size)
            self._pieces[:1] = [self._pieces[0][:, count:]] if count < size else []
            self.first += count
