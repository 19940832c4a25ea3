"""How many letters a user can expect right, within what range, and at which pace."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr

from bcichain.arrays import Floats
from bcichain.training.data.epochs import Epochs
from bcichain.training.evaluation.metrics import choices, pace, written_symbol_rate
from bcichain.training.evaluation.rehearsal import rehearse

RUN_LETTERS = 20
"""The length of the run that a printed range is for."""

_TAIL = 0.05  # the share of runs that may lie beyond each end of a range
_RARE, _MARGIN = 0.025, 0.1  # a result contradicts a forecast if it is both this unlikely and this far below


@dataclass(frozen=True, eq=False)
class Outlook:
    """What one pace gives: `by_run` is the chance of a right letter in each of equally likely later runs."""

    by_run: Floats

    @property
    def expected(self) -> float:
        """The share of letters right, on average."""
        return float(self.by_run.mean())

    def range(self, letters: int = RUN_LETTERS) -> tuple[float, float]:
        """The shares right between which at least 9 in 10 runs of this many letters lie."""
        low, high = np.searchsorted(
            self._at_most(np.arange(letters + 1)[:, None], letters), [_TAIL, 1 - _TAIL]
        )
        return int(low) / letters, int(high) / letters

    def range_text(self) -> str:
        """The `range` for a table's cell."""
        return "{:.0%}-{:.0%}".format(*self.range())

    def is_contradicted(self, share: float, letters: int) -> bool:
        """Whether this share right, of this many letters, is too low to be bad luck."""
        return share < self.expected - _MARGIN and bool(
            self._at_most(round(share * letters), letters) < _RARE
        )

    def _at_most(self, right: ArrayLike, letters: int) -> Floats:
        return np.asarray(bdtr(right, letters, self.by_run).mean(axis=-1))


@dataclass(frozen=True, eq=False)
class Forecast:
    """What fixed numbers of sequences give.

    Attributes
    ----------
    by_run : (sequences, runs)
        The chance of a right letter after 1, 2, ... sequences, in equally likely later runs.
    seconds : (sequences,)
        The time that a letter takes, pauses included.
    targets
        How many there are to choose from in one selection.
    """

    by_run: Floats
    seconds: Floats
    targets: float

    @property
    def expected(self) -> Floats:
        """(sequences,): the share of letters right."""
        return np.asarray(self.by_run.mean(axis=1))

    def at(self, sequences: int) -> Outlook:
        """The outlook with this many sequences a letter."""
        return Outlook(self.by_run[sequences - 1])

    def best_sequences(self, most: int) -> int:
        """The number up to `most` that writes the most symbols a minute, or `most` if none writes any."""
        rates = written_symbol_rate(self.expected, self.targets, self.seconds)[:most]
        return int(rates.argmax()) + 1 if rates.any() else most


def forecast(epochs: Epochs, scores: Floats, sequences: int, seed: int = 0) -> Forecast:
    """Forecast later runs with 1 to `sequences` sequences, from (epochs,) held-out scores on any scale."""
    steps = islice(rehearse(epochs, scores).spell(seed), sequences)
    sequence, pause = pace(epochs)
    return Forecast(
        by_run=np.array([right.mean(axis=1) for right, _ in steps]),
        seconds=np.arange(1, sequences + 1) * sequence + pause,
        targets=choices(epochs),
    )
