"""Notices when the filters take longer than the signal lasts."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Sequence

from bcichain.errors import warn

_LATE_BLOCKS, _AMONG = 3, 100
"""So many late blocks among so many are a pattern. One alone may be the system's doing."""
_STALL = 1.0
"""Seconds over time at which one block is enough."""
_TICK = 0.016 if os.name == "nt" else 0.0
"""Windows may set a process aside for a tick of its timer. Filters that keep up soon make that good."""


class Pace:
    """Watches one run, and warns once."""

    def __init__(self, names: Sequence[str], block_duration: float) -> None:
        self._names, self._duration = names, block_duration
        self._late: deque[tuple[int, Sequence[float]]] = deque(maxlen=_LATE_BLOCKS)
        self._has_warned, self._behind = False, 0.0

    def add(self, block: int, seconds: Sequence[float]) -> None:
        """Take the time that each filter spent on a block."""
        total = sum(seconds)
        self._behind = max(self._behind + total - self._duration, 0.0)
        if self._has_warned or total <= self._duration or self._behind <= _TICK:
            return
        self._late.append((block, seconds))
        if total > self._duration + _STALL:
            times = list(seconds)
        elif len(self._late) == _LATE_BLOCKS and block - self._late[0][0] < _AMONG:
            times = [sum(each) / _LATE_BLOCKS for each in zip(*(row for _, row in self._late), strict=True)]
        else:
            return
        self._has_warned = True
        warn(
            f"{self._names[times.index(max(times))]} cannot keep up: around block {block} it took "
            f"{1000 * max(times):.1f} ms, and the chain {1000 * sum(times):.1f} ms, for a block of "
            f"{1000 * self._duration:.1f} ms. Stimuli and feedback come late. "
            "Speed it up, transmit fewer channels, or raise SampleBlockSize."
        )
