"""The stretches in which a state holds one value, such as trials and flashes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray


def stretches(values: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The start and the stop (exclusive) of each stretch in which `values` holds one value other than 0."""
    edges = np.flatnonzero(np.diff(values, prepend=0, append=0)).astype(np.int64)
    is_marked = values[edges[:-1]] != 0
    return edges[:-1][is_marked], edges[1:][is_marked]
