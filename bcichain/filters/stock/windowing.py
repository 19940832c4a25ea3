"""Windows that slide over a signal, for the filters that look further back than one block."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bcichain import limits
from bcichain.arrays import Floats
from bcichain.errors import warn
from bcichain.filters.base import Blocks, as_stream
from bcichain.filters.properties import SignalProperties
from bcichain.parameters import Parameter, Parameters

WINDOW_PARAMETERS = (
    "Filtering:Windowing int WindowLength= 0.5s 0.5s % % // stretch of signal behind each spectrum",
    "Filtering:Windowing int Detrend= 0 0 0 2 // taken out of each window 0: nothing, 1: its mean, "
    "2: a straight line (enumeration)",
    "Filtering:Windowing int WindowFunction= 0 0 0 3 // 0: rectangular, 1: Hamming, 2: Hann, 3: Blackman "
    "(enumeration)",
)

_LINEAR = 2
_COSINE_TERMS = {1: (0.54, 0.46), 2: (0.5, 0.5), 3: (0.42, 0.5, 0.08)}
_LONGEST_SOUND_TREND = 1024
_VALUES_AT_ONCE = 2**17


class History:
    """The `size` samples that end at each sample of a signal. Before a run's start, the signal is 0."""

    def __init__(self, channels: int, size: int) -> None:
        self.size = size
        self._past = np.zeros((channels, size - 1))

    def clear(self) -> None:
        self._past[:] = 0

    def at_samples(self, blocks: Blocks) -> Floats:
        """Take in blocks, and return (channels, samples, size). The windows overlap in memory."""
        stream = np.concatenate([self._past, as_stream(blocks)], axis=1)
        self._past = stream[:, stream.shape[1] - self._past.shape[1] :].copy()
        return sliding_window_view(stream, self.size, axis=1)

    def at_blocks(self, blocks: Blocks) -> Floats:
        """Take in blocks, and return the window that ends with each: (channels, blocks, size)."""
        return self.at_samples(blocks)[:, blocks.shape[2] - 1 :: blocks.shape[2]]


def in_batches(
    compute: Callable[[Blocks], Floats], blocks: Blocks, shape: tuple[int, int], size: int
) -> Blocks:
    """Return output blocks of `shape`, computed a few at a time so that their windows of `size` stay small.

    `compute` turns one or more blocks into (channels, blocks, elements).
    """
    output = np.empty((shape[0], len(blocks), shape[1]))
    step = max(_VALUES_AT_ONCE // max(shape[0] * size, 1), 1)
    with np.errstate(all="ignore"):
        for first in range(0, len(blocks), step):
            output[:, first : first + step] = compute(blocks[first : first + step])
    return output.transpose(1, 0, 2)


def window_size(samples: float, signal: SignalProperties, cause: Parameter) -> int:
    """Return the whole samples in a window, or refuse the parameter that makes it too short or too long."""
    most = limits.BLOCK_VALUES // max(signal.channels, 1)
    if not 1 <= samples <= most:
        raise cause.error(
            f"{cause.describe()}, or {samples:g} samples. With {signal.channels} channels, the limits "
            f"are 1 to {most:,} samples. Set it to a value that gives a window such as 0.5s."
        )
    return int(samples)


class Windows:
    """Each block's latest `size` samples, detrended and tapered. Before a run's start, the signal is 0."""

    def __init__(self, parameters: Parameters, signal: SignalProperties) -> None:
        length = parameters["WindowLength"]
        self.size = window_size(length.in_blocks() * signal.elements, signal, length)
        self._detrend = parameters["Detrend"].integer()
        self._taper = taper(parameters["WindowFunction"].integer(), self.size)
        self._history = History(signal.channels, max(self.size, signal.elements))
        if self._detrend == _LINEAR:
            self._slope_weights = _slope_weights(self.size)
            if self.size > _LONGEST_SOUND_TREND:
                warn(
                    f"{parameters['Detrend'].origin or 'Detrend'}: over {_LONGEST_SOUND_TREND} samples in "
                    "a window, BCI2000's linear detrending overflows and can take out a wrong line. bcichain "
                    "follows its optimised Linux build. Set Detrend to 1, or shorten WindowLength."
                )

    def clear(self) -> None:
        self._history.clear()

    def advance(self, blocks: Blocks) -> Floats:
        """Take in one or more blocks, and return (channels, blocks, size).

        A window shorter than a block holds the block's first samples, as in BCI2000.
        """
        windows = self._history.at_blocks(blocks)[:, :, : self.size]
        if self._detrend:
            trend = windows.mean(axis=2, keepdims=True)
            if self._detrend == _LINEAR:
                slopes = np.einsum("cbi,i->cb", windows, self._slope_weights)[:, :, None]
                trend = trend + slopes * (np.arange(self.size) - _index_sum(self.size) / self.size)
            windows = windows - trend
        return windows if self._taper is None else windows * self._taper


def taper(kind: int, size: int) -> Floats | None:
    """The rising half of a periodic window, mirrored. In an even window the middle two samples are both 1."""
    if kind not in _COSINE_TERMS:
        return None
    from_end = np.minimum(np.arange(size), np.arange(size)[::-1])
    if size % 2 == 0:
        from_end[size // 2 - 1 : size // 2 + 1] = size // 2
    phase = np.pi * (1 - 2 * from_end / size)
    return np.sum([weight * np.cos(term * phase) for term, weight in enumerate(_COSINE_TERMS[kind])], axis=0)


def _slope_weights(size: int) -> Floats:
    """Weights that give a window's slope as BCI2000 finds it.

    That is least squares, except that the last sample is missing from the sum of index times value, and that
    the sums over the indices are taken in 32 bits.
    """
    total, squares = _index_sum(size), int(_wrapped(size * (size - 1) * (2 * size - 1)) / 6)
    with np.errstate(all="ignore"):
        return (np.append(np.arange(size - 1), 0) - total / size) / (squares - total**2 / size)


def _index_sum(size: int) -> int:
    return _wrapped(size * (size - 1)) // 2


def _wrapped(number: int) -> int:
    """What is left of a number in a signed integer of 32 bits."""
    return (number + 2**31) % 2**32 - 2**31
