"""Each target's summed score, and the best of them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray


class Tally:
    """Adds each score to the targets that its flash showed. Only targets with a score compete."""

    def __init__(self, targets: int) -> None:
        self._totals = np.zeros(targets)
        self._is_scored = np.zeros(targets, bool)

    def add(self, scores: NDArray[np.float64], flashed: NDArray[np.bool_]) -> None:
        """Add scores, (reports,), given the targets of each, (reports, targets)."""
        with np.errstate(invalid="ignore", over="ignore"):
            self._totals += np.where(flashed, scores[:, None], 0.0).sum(axis=0)
        self._is_scored |= flashed.any(axis=0)

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self._totals).all())

    @property
    def totals(self) -> tuple[float, ...]:
        """NaN for a target without a score."""
        return tuple(np.where(self._is_scored, self._totals, np.nan).tolist())

    def best(self, preferred: int | None = None) -> tuple[int | None, float]:
        """Return the best target, from 1, and its lead over the second best, which BCI2000 calls evidence.

        Of equal targets the last wins, or the `preferred` one unless all are equal. Without scores,
        or with one that is not finite, there is no best.
        """
        scored = np.flatnonzero(self._is_scored)
        if not len(scored) or not self.is_finite:
            return None, math.nan
        ranked = scored[np.argsort(self._totals[scored], kind="stable")]
        second = self._totals[ranked[-2]] if len(ranked) > 1 else 0.0
        equal = ranked[self._totals[ranked] == self._totals[ranked[-1]]] + 1
        best = (
            preferred
            if preferred and preferred in equal and len(equal) < len(self._totals)
            else int(equal[-1])
        )
        return best, float(self._totals[ranked[-1]] - second)
