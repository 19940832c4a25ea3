"""FIRFilter."""

from __future__ import annotations

import dataclasses

import numpy as np

from bcichain.filters.base import Blocks, Filter, as_blocks
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.filters.stock.windowing import History
from bcichain.parameters import Parameters

_NONE, _MEAN, _RMS, _MAXIMUM = range(4)


class FIRFilter(Filter):
    """Weigh each channel's latest samples with a row of coefficients, the oldest sample first."""

    parameters = (
        "Filtering int FIRIntegration= 1 0 0 3 "
        "// one value for each block 0: no, 1: mean, 2: root mean square, 3: maximum (enumeration)",
        "Filtering matrix FIRCoefficients= 4 4 1 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0 1 % % "
        "// a row for each channel with the oldest sample's weight first, or empty to pass the input on",
    )

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        matrix = parameters["FIRCoefficients"]
        rows, taps = matrix.shape
        if rows > signal.channels:
            raise matrix.error(
                f"FIRCoefficients has {rows} rows, but the signal has {signal.channels} channels. "
                "Give it a row for each channel."
            )
        self._weights = matrix.numbers().reshape(rows, taps)
        self._history = History(rows, max(taps, 1))
        self._integration = parameters["FIRIntegration"].integer()
        if not self._weights.size or self._integration == _NONE:
            return signal
        axis = dataclasses.replace(signal.element_axis, gain=signal.element_axis.gain * signal.elements)
        return signal.replace(elements=1, element_axis=axis)

    def start_run(self) -> None:
        self._history.clear()

    def process(self, blocks: Blocks, states: States) -> Blocks:
        if not self._weights.size:
            return blocks
        rows, output = len(self._weights), np.zeros(blocks.shape)
        with np.errstate(all="ignore"):
            if len(blocks):
                stream = np.einsum("cst,ct->cs", self._history.at_samples(blocks[:, :rows]), self._weights)
                output[:, :rows] = as_blocks(stream, blocks.shape[2])
            if self._integration == _MEAN:
                return output.mean(axis=2, keepdims=True)
            if self._integration == _RMS:
                return np.sqrt(np.square(output).mean(axis=2, keepdims=True))
        return output.max(axis=2, keepdims=True) if self._integration == _MAXIMUM else output
