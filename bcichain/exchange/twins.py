"""Finds the files that hold one run in several formats, as after an import or an export."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain.errors import BcichainError, collect_warnings
from bcichain.exchange.formats import SUFFIXES
from bcichain.exchange.opening import open_run

if TYPE_CHECKING:
    from numpy.typing import NDArray

_COMPARED = 512
"""Samples from the middle of each run."""


def twins(paths: Sequence[str]) -> set[str]:
    """The files whose run is in another of them too, in a format that comes earlier in `SUFFIXES`.

    A twin has the same name in the same folder, or the same signal. .dat files are never twins of each other.
    """
    ranks = {path: SUFFIXES.index(os.path.splitext(path)[1].lower()) for path in paths}
    firsts: dict[str, str] = {}
    for path in sorted(paths, key=ranks.__getitem__):
        firsts.setdefault(_stem(path), path)
    rest = sorted((p for p in paths if ranks[p] == ranks[firsts[_stem(p)]]), key=ranks.__getitem__)
    found = set(paths) - set(rest)
    if len({ranks[path] for path in rest}) < 2:
        return found
    earlier: dict[tuple[int, int], list[tuple[int, NDArray[Any]]]] = defaultdict(list)
    for path in rest:
        try:
            with collect_warnings(), open_run(path) as run:
                shape, middle = (run.n_channels, run.n_samples), max((run.n_samples - _COMPARED) // 2, 0)
                steps = np.nan_to_num(np.diff(run.read(middle, middle + _COMPARED)[:4]), posinf=0, neginf=0)
        except BcichainError:  # whoever opens it next reports that
            continue
        steps = steps.ravel() / (np.linalg.norm(steps) or 1)  # alike at any gain, and after rounding
        if any(rank < ranks[path] and other @ steps > 0.999 for rank, other in earlier[shape]):
            found.add(path)
        else:
            earlier[shape].append((ranks[path], steps))
    return found


def _stem(path: str) -> str:
    return os.path.normcase(re.sub(r"([_-]raw|_eeg)\.fif$|\.\w+$", "", path, flags=re.IGNORECASE))
