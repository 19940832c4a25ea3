"""The signal and the flashes of one letter, on a time grid that is the same at every sampling rate."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bcichain.arrays import Floats, Mask

RATE = 32
"""Bins in a second."""
RESPONSE = 26
"""Bins that a response lasts."""
PAST = 8
"""Bins from which the background is predicted."""
LAGS = RESPONSE + PAST
"""Bins over which a flash shows in the error of that prediction."""
_BASELINE = 16
"""Each bin counts from the mean of this many, which takes out offsets and drift."""
_LEAD = PAST + _BASELINE
LEAD_SECONDS = (_LEAD + 2) / RATE
"""The signal that a letter needs from before its first flash."""

# Chosen on calibration runs. The optimum of each is broad.
NEIGHBOUR = 0.12  # the response to a flash beside the attended cell, against one of the cell itself
TIRED, RECOVERY = 0.5, 0.3  # the share of a response that is lost right after another, and its seconds


@dataclass(frozen=True)
class Flash:
    """One flash. `sample` counts from the start of the run, and `lit` is (cells,)."""

    sample: int
    lit: Mask
    ends_sequence: bool = False
    ends_letter: bool = False
    """No more flashes were recorded for this letter."""
    is_attended: bool = False
    """`StimulusType`, in a copy run."""


class Letter:
    """Collects a letter's flashes and signal. Rows are bins, counted from the first flash."""

    def __init__(self, sampling_rate: float, channels: int, columns: int) -> None:
        self.flashes: list[Flash] = []
        self._step, self._columns = sampling_rate / RATE, columns
        self._bins = np.zeros((0, channels))
        self._strengths: list[Floats] = []
        self._last_lit: Floats | float = -math.inf

    @property
    def rows(self) -> int:
        return max(len(self._bins) - _LEAD, 0)

    @property
    def heard(self) -> int:
        """The sample up to which the signal has been turned into rows."""
        return self.flashes[0].sample + int(self.rows * self._step)

    def add(self, flash: Flash) -> None:
        self.flashes.append(flash)
        rested = (flash.sample - self._last_lit) / (self._step * RATE)
        own = 1 - TIRED * np.exp(-rested / RECOVERY)
        strength = np.where(flash.lit, own, NEIGHBOUR * _beside(flash.lit, self._columns))
        # What all cells expect alike tells nothing, and belongs to the response that every flash evokes.
        self._strengths.append(strength - strength.mean())
        self._last_lit = np.where(flash.lit, flash.sample, self._last_lit)

    def listen(self, signal: Floats, first: int, stop: int) -> None:
        """Add the bins that end before sample `stop`. `signal` (channels, samples) starts at `first`."""
        origin, reach = self.flashes[0].sample - _LEAD * self._step, max(self._step, 1.0)
        centres = origin + self._step * np.arange(len(self._bins), (stop - reach - origin) // self._step + 1)
        samples = np.floor(centres - reach).astype(np.intp)[:, None] + 1 + np.arange(math.ceil(2 * reach))
        weights = np.maximum(1 - np.abs(samples - centres[:, None]) / reach, 0)
        values = signal[:, samples.clip(first, stop - 1) - first]
        with np.errstate(invalid="ignore", over="ignore"):
            bins = (values * (weights / weights.sum(axis=1, keepdims=True))).sum(axis=2).T
        self._bins = np.concatenate([self._bins, np.where(np.abs(bins) < 1e12, bins, np.nan)])

    def signal(self, start: int, stop: int) -> Floats:
        """(rows, PAST + 1, channels): each bin behind those before it. What a NaN touches is 0."""
        bins = self._bins[start + 1 : stop + _LEAD]
        windows = sliding_window_view(bins, _BASELINE, axis=0)
        level = windows.mean(axis=2)
        changes = windows[:, :, -1] - level
        changes = np.where(np.abs(changes) > 1e-12 * np.abs(level), changes, 0.0)
        return sliding_window_view(changes, PAST + 1, axis=0).transpose(0, 2, 1)

    def onsets(self, start: int, stop: int) -> Floats:
        """(rows, LAGS): how much of a flash began in each row, and in each of the rows before it."""
        return lagged(self._impulses(start, stop).sum(axis=1))

    def expected(self, start: int, stop: int, flashes: int) -> Floats:
        """(rows + LAGS - 1, cells): the responses that the first `flashes` set off, if a cell is attended."""
        return self._impulses(start, stop)[:, :flashes] @ np.array(self._strengths[:flashes])

    def _impulses(self, start: int, stop: int) -> Floats:
        samples = np.array([flash.sample for flash in self.flashes])
        rows = np.arange(start - LAGS + 1, stop)[:, None]
        return np.maximum(1 - np.abs(rows - (samples - samples[0]) / self._step), 0)


def lagged(values: Floats) -> Floats:
    """Turn (rows + LAGS - 1, ...) into (rows, ..., LAGS): each row's value, and then the earlier ones."""
    return sliding_window_view(values, LAGS, axis=0)[..., ::-1]


def _beside(lit: Mask, columns: int) -> Mask:
    """The cells that touch a lit one. Without `columns` they form no matrix."""
    if not columns:
        return np.zeros_like(lit)
    grid = lit.reshape(-1, columns)
    near = np.zeros_like(grid)
    near[1:] |= grid[:-1]
    near[:-1] |= grid[1:]
    near[:, 1:] |= grid[:, :-1]
    near[:, :-1] |= grid[:, 1:]
    return near.ravel()
