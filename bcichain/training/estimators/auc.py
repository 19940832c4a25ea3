"""How well scores rank one class above the other. Estimators choose their settings by it."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike


def auc(labels: ArrayLike, scores: ArrayLike) -> float:
    """The chance that a target outscores a non-target; a tie counts half. NaN is left out."""
    values, target = np.asarray(scores, dtype=np.float64), np.asarray(labels) > 0
    finite = np.isfinite(values)
    hits, others = values[finite & target], np.sort(values[finite & ~target])
    if not len(hits) or not len(others):
        return float("nan")
    below = np.searchsorted(others, hits, "left") + np.searchsorted(others, hits, "right")
    return float(below.sum() / (2 * len(hits) * len(others)))
