"""The sliding window from which ARFilter estimates each block's spectrum."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bcichain import limits
from bcichain.errors import warn
from bcichain.filters.base import Blocks, as_stream
from bcichain.filters.properties import SignalProperties
from bcichain.parameters import Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray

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


class Windows:
    """Each block's latest `size` samples, detrended and tapered. Before a run's start, the signal is 0."""

    def __init__(self, parameters: Parameters, signal: SignalProperties) -> None:
        length = parameters["WindowLength"]
        samples, most = length.in_blocks() * signal.elements, limits.BLOCK_VALUES // max(signal.channels, 1)
        if not 1 <= samples <= most:
            raise length.error(
                f"{length.describe()}, or {samples:g} samples. With {signal.channels} channels, the limits "
                f"are 1 to {most:,} samples. Set it to a length such as 0.5s."
            )
        self.size = int(samples)
        self._detrend = parameters["Detrend"].integer()
        self._taper = _taper(parameters["WindowFunction"].integer(), self.size)
        self._past = np.zeros((signal.channels, max(self.size - signal.elements, 0)))
        if self._detrend == _LINEAR:
            self._slope_weights = _slope_weights(self.size)
            if self.size > _LONGEST_SOUND_TREND:
                warn(
                    f"{parameters['Detrend'].origin or 'ARFilter'}: over {_LONGEST_SOUND_TREND} samples in "
                    "a window, BCI2000's linear detrending overflows and can take out a wrong line. bcichain "
                    "follows its Linux build. Set Detrend to 1, or shorten WindowLength."
                )

    def clear(self) -> None:
        self._past[:] = 0

    def advance(self, blocks: Blocks) -> NDArray[np.float64]:
        """Take in one or more blocks, and return (channels, blocks, size).

        A window shorter than a block holds the block's first samples, as in BCI2000.
        """
        stream = np.concatenate([self._past, as_stream(blocks)], axis=1)
        self._past = stream[:, stream.shape[1] - self._past.shape[1] :].copy()
        windows = sliding_window_view(stream, self.size, axis=1)[:, :: blocks.shape[2]]
        if self._detrend:
            trend = windows.mean(axis=2, keepdims=True)
            if self._detrend == _LINEAR:
                slopes = np.einsum("cbi,i->cb", windows, self._slope_weights)[:, :, None]
                trend = trend + slopes * (np.arange(self.size) - _index_sum(self.size) / self.size)
            windows = windows - trend
        return windows if self._taper is None else windows * self._taper


def _taper(kind: int, size: int) -> NDArray[np.float64] | None:
    """The rising half of a periodic window, mirrored. In an even window the middle two samples are both 1."""
    if kind not in _COSINE_TERMS:
        return None
    from_end = np.minimum(np.arange(size), np.arange(size)[::-1])
    if size % 2 == 0:
        from_end[size // 2 - 1 : size // 2 + 1] = size // 2
    phase = np.pi * (1 - 2 * from_end / size)
    return np.sum([weight * np.cos(term * phase) for term, weight in enumerate(_COSINE_TERMS[kind])], axis=0)


def _slope_weights(size: int) -> NDArray[np.float64]:
    """Weights that give a window's slope as BCI2000 finds it.

    That is least squares, except that the last sample is missing from the sum of index times value, and that
    the sums over the indices are taken in 32 bits.
    """
    total, squares = _index_sum(size), size * (size - 1) * (2 * size - 1) % 2**32 // 6
    with np.errstate(all="ignore"):
        return (np.append(np.arange(size - 1), 0) - total / size) / (squares - total**2 / size)


def _index_sum(size: int) -> int:
    return size * (size - 1) % 2**32 // 2
