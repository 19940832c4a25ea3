"""Which sequence each flash belongs to, also where the stimulus codes do not tell."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bcichain.arrays import Integers, Mask


def number_sequences(codes: Integers, letters: Integers, flashed: Mask) -> Integers:
    """Give each flash its sequence within its letter, from 0. All arrays are in time order."""
    sequences = np.zeros(len(codes), dtype=np.int64)
    periods: list[int] = []
    for letter in np.unique(letters):
        rows = np.flatnonzero(letters == letter)
        _, kinds, counts = np.unique(codes[rows], return_inverse=True, return_counts=True)
        # Codes that come round evenly count the sequences themselves. Others, such as a code for
        # each flash or stimuli of unequal frequency, leave only the pattern to go by.
        even = counts.max() > 1 and counts.max() - counts.min() <= 1
        period = None if even else _period(flashed[rows], periods)
        if period is None:
            seen = np.cumsum(kinds[:, None] == np.arange(len(counts)), axis=0)
            sequences[rows] = seen[np.arange(len(rows)), kinds] - 1
        else:
            periods.append(period)
            sequences[rows] = np.arange(len(rows)) // period
    return sequences


def _period(flashed: Mask, earlier: Sequence[int]) -> int | None:
    """The fewest flashes that light each target equally often each time, and tell all apart."""
    lit = flashed[:, flashed.any(axis=0)]
    distinct = np.unique(lit, axis=1).shape[1]
    for period in range(2, len(lit) // 2 + 1):
        # Among few targets, a few rounds of a random order often agree by chance, if some may be left over.
        is_chance = len(lit) % period and len(lit) // period * distinct < 16 and period not in earlier
        if is_chance or not lit[:period].any(axis=0).all():
            continue
        rounds = lit[: len(lit) // period * period].reshape(-1, period, lit.shape[1])
        counts = rounds.sum(axis=1)
        if (counts == counts[0]).all() and np.unique(rounds[0], axis=1).shape[1] == distinct:
            return period
    return earlier[-1] if earlier else None
