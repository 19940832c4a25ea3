"""Butterworth and Chebyshev filters, designed and run as BCI2000 does it."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain import limits
from bcichain.arrays import Floats
from bcichain.errors import warn
from bcichain.filters.base import Blocks, as_blocks, as_stream
from bcichain.parameters import Parameter

if TYPE_CHECKING:
    from numpy.typing import NDArray

_NOTCH_RIPPLE_DB = 0.1


class Cascade:
    """Some results of `design` in a row, with their memory. `name` is the filter's, for a warning."""

    def __init__(self, parts: Iterable[Floats], channels: int, name: str) -> None:
        self._sections = np.concatenate([np.zeros((0, 6)), *parts])
        self._channels, self._name = channels, name
        self.clear()

    def clear(self) -> None:
        self._memory = np.zeros((len(self._sections), self._channels, 2))
        self._has_restarted = False

    def filter(self, blocks: Blocks) -> Blocks:
        """After a block with a NaN in any channel, all channels start again from rest."""
        if not (len(self._sections) and len(blocks)):
            return blocks
        from scipy.signal import sosfilt

        stream, elements = as_stream(blocks), blocks.shape[2]
        output, memory = sosfilt(self._sections, stream, zi=self._memory)
        if np.isfinite(memory).all():
            self._memory = memory
            return as_blocks(output, elements)
        if not self._has_restarted:
            self._has_restarted = True
            warn(
                f"{self._name}: the signal has NaN or infinite samples. As in BCI2000, all channels start "
                "again from rest after each such block. Leave the broken channel out of TransmitChList."
            )
        start = 0
        for block in np.flatnonzero(~np.isfinite(blocks).all(axis=(1, 2))):
            stop = (block + 1) * elements
            output[:, start:stop] = sosfilt(self._sections, stream[:, start:stop], zi=self._memory)[0]
            start, self._memory = stop, np.zeros_like(memory)
        if start < stream.shape[1]:
            output[:, start:], self._memory = sosfilt(self._sections, stream[:, start:], zi=self._memory)
        return as_blocks(output, elements)


def design(kind: str, edges: list[float], order: Parameter) -> Floats:
    """Return second-order sections, (sections, 6), with BCI2000's gain."""
    from scipy.signal import butter, cheby1, zpk2sos

    if order.integer() > limits.IIR_ORDER:
        raise order.error(
            f"{order.describe()}, over the limit of {limits.IIR_ORDER}. Orders of 2 to 8 are usual."
        )
    if kind == "bandstop":
        zeros, poles, _ = cheby1(order.integer(), _NOTCH_RIPPLE_DB, edges, kind, output="zpk", fs=1)
    else:
        zeros, poles, _ = butter(order.integer(), edges[0], kind, output="zpk", fs=1)
    if np.abs(poles).max() >= 1:
        raise order.error(
            f"with {order.name} {order.value}, the corner is too near 0Hz to be stable. Raise it."
        )
    return zpk2sos(zeros, poles, _unit_gain(zeros, poles, -1 if kind == "highpass" else 1, order))


def _unit_gain(zeros: NDArray[Any], poles: NDArray[Any], point: int, order: Parameter) -> float:
    """The factor for a gain of 1 at `point`, save where BCI2000 takes a tiny product for 0 and misses it."""
    above, below = (float(np.abs(point - roots).prod()) for roots in (zeros, poles))
    if below >= sys.float_info.epsilon:
        return below / above
    problem = f"{order.name} {order.value} is too high for its frequency at this sampling rate."
    if above >= sys.float_info.epsilon or not below:
        raise order.error(f"{problem} BCI2000 would put out nothing but zeros. Lower the order.")
    factor = float(np.abs(poles).prod())
    warn(
        f"{order.origin or 'IIRBandpass'}: {problem} BCI2000 then gives the pass band a gain of "
        f"{factor * above / below:.4g}, not 1, and so does bcichain. Lower the order."
    )
    return factor
