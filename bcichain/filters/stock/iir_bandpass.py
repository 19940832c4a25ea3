"""IIRBandpass."""

from __future__ import annotations

import dataclasses

import numpy as np

from bcichain.filters.base import Blocks, Filter
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.filters.stock.iir import Cascade, design
from bcichain.filters.stock.spectral_bins import rate_as_sent
from bcichain.parameters import Parameter, Parameters

_HALF_WAVE, _FULL_WAVE = 1, 2
_NOTCH_EDGES = (0.9, 1.1)
"""Of the centre frequency."""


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
        self._factor, sections = 1, []
        for kind, corner, order in (
            ("highpass", parameters["HighPassCorner"], parameters["HighPassOrder"]),
            ("bandstop", parameters["NotchCenter"], parameters["NotchOrder"]),
            ("lowpass", parameters["LowPassCorner"], parameters["LowPassOrder"]),
        ):
            edges = _edges(corner, signal.sampling_rate, _NOTCH_EDGES if kind == "bandstop" else (1.0,))
            if edges and order.integer():
                sections.append(design(kind, edges, order))
                if kind == "lowpass" and parameters["Downsample"].integer():
                    self._factor = _downsampling(corner.in_unit("Hz"), signal)
        self._cascade = Cascade(sections, signal.channels, self.name)
        axis = dataclasses.replace(signal.element_axis, gain=signal.element_axis.gain * self._factor)
        return signal.replace(elements=signal.elements // self._factor, element_axis=axis)

    def start_run(self) -> None:
        self._cascade.clear()

    def process(self, blocks: Blocks, states: States) -> Blocks:
        with np.errstate(invalid="ignore", over="ignore"):
            blocks = self._cascade.filter(blocks)
            if self._factor > 1:
                count, channels, elements = blocks.shape
                blocks = blocks.reshape(count, channels, elements // self._factor, self._factor).mean(axis=3)
            if self._gain != 1:
                blocks = blocks * self._gain
        if self._rectification == _HALF_WAVE:
            return np.fmax(blocks, 0)
        return np.abs(blocks) if self._rectification == _FULL_WAVE else blocks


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
    """The largest divisor of the block that leaves 4 samples in a cycle of `corner`."""
    most = int(min(1 / (4 * (corner / rate_as_sent(signal))), signal.elements))
    return next((factor for factor in range(most, 1, -1) if signal.elements % factor == 0), 1)
