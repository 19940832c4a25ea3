"""IIRBandpass."""

from __future__ import annotations

import dataclasses
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain import limits
from bcichain.errors import warn
from bcichain.filters.base import Blocks, Filter, as_blocks, as_stream
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.parameters import Parameter, Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray

_HALF_WAVE, _FULL_WAVE = 1, 2
_NOTCH_EDGES = (0.9, 1.1)
"""Of the centre frequency."""
_NOTCH_RIPPLE_DB = 0.1


class IIRBandpass(Filter):
    """A causal Butterworth high-pass and low-pass and Chebyshev notch, then downsampling and rectifying."""

    parameters = (
        "Filtering float HighPassCorner= 0Hz 0Hz % % // lower edge of the pass band, or 0 for none",
        "Filtering int HighPassOrder= 2 2 0 % // order of the high-pass",
        "Filtering float LowPassCorner= 0Hz 0Hz % % // upper edge of the pass band, or 0 for none",
        "Filtering int LowPassOrder= 4 4 0 % // order of the low-pass",
        "Filtering float NotchCenter= 0Hz 60Hz % % // frequency to suppress, or 0 for none",
        "Filtering int NotchOrder= 4 4 0 % // order of the notch",
        "Filtering float FilterGain= 1.0 1.0 0 % // factor on the output",
        "Filtering int Downsample= 1 1 0 1 // average down to no less than 4 times LowPassCorner (boolean)",
        "Filtering int Rectification= 0 0 0 2 // 0: none, 1: half-wave, 2: full-wave (enumeration)",
    )

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        self._gain = parameters["FilterGain"].number()
        self._rectification = parameters["Rectification"].integer()
        self._channels, self._factor = signal.channels, 1
        sections = [np.zeros((0, 6))]
        for kind, corner, order in (
            ("highpass", parameters["HighPassCorner"], parameters["HighPassOrder"]),
            ("bandstop", parameters["NotchCenter"], parameters["NotchOrder"]),
            ("lowpass", parameters["LowPassCorner"], parameters["LowPassOrder"]),
        ):
            edges = _edges(corner, signal.sampling_rate, _NOTCH_EDGES if kind == "bandstop" else (1.0,))
            if edges and order.integer():
                sections.append(_design(kind, edges, order))
                if kind == "lowpass" and parameters["Downsample"].integer():
                    self._factor = _downsampling(corner.in_unit("Hz"), signal)
        self._sections = np.concatenate(sections)
        self.start_run()
        axis = dataclasses.replace(signal.element_axis, gain=signal.element_axis.gain * self._factor)
        return signal.replace(elements=signal.elements // self._factor, element_axis=axis)

    def start_run(self) -> None:
        self._memory = np.zeros((len(self._sections), self._channels, 2))
        self._has_restarted = False

    def process(self, blocks: Blocks, states: States) -> Blocks:
        with np.errstate(invalid="ignore", over="ignore"):
            if len(self._sections) and len(blocks):
                blocks = self._filter(blocks)
            if self._factor > 1:
                count, channels, elements = blocks.shape
                blocks = blocks.reshape(count, channels, elements // self._factor, self._factor).mean(axis=3)
            if self._gain != 1:
                blocks = blocks * self._gain
        if self._rectification == _HALF_WAVE:
            return np.fmax(blocks, 0)
        return np.abs(blocks) if self._rectification == _FULL_WAVE else blocks

    def _filter(self, blocks: Blocks) -> Blocks:
        """After a block with a NaN in any channel, all channels start again from rest."""
        from scipy.signal import sosfilt

        stream, elements = as_stream(blocks), blocks.shape[2]
        output, memory = sosfilt(self._sections, stream, zi=self._memory)
        if np.isfinite(memory).all():
            self._memory = memory
            return as_blocks(output, elements)
        if not self._has_restarted:
            self._has_restarted = True
            warn(
                "IIRBandpass: the signal has NaN or infinite samples. As in BCI2000, all channels start "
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


def _edges(corner: Parameter, rate: float, factors: tuple[float, ...]) -> list[float]:
    """Return a part's edges in cycles a sample, or none if the part is off."""
    hertz = corner.in_unit("Hz")
    if not hertz:
        return []
    if not rate:
        raise corner.error(
            f"{corner.describe()}, but the input is not a signal in time. Put IIRBandpass earlier."
        )
    edges = [factor * (hertz / rate) for factor in factors]
    if hertz < 0 or edges[-1] > 0.5:
        raise corner.error(
            f"{corner.describe()}, but at a sampling rate of {rate:g} Hz it must be from 0Hz (off) to "
            f"{rate / 2 / factors[-1]:.4g}Hz."
        )
    return edges if edges[0] > 0 and edges[-1] < 0.5 else []


def _downsampling(corner: float, signal: SignalProperties) -> int:
    """The largest divisor of the block that leaves 4 samples in a cycle of `corner`.

    BCI2000's modules pass the sampling period on with 10 digits. So at 240 Hz, 30 Hz just misses 2.
    """
    rate = 1 / float(f"{1 / signal.sampling_rate:.10g}")
    most = int(min(1 / (4 * (corner / rate)), signal.elements))
    return next((factor for factor in range(most, 1, -1) if signal.elements % factor == 0), 1)


def _design(kind: str, edges: list[float], order: Parameter) -> NDArray[np.float64]:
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
