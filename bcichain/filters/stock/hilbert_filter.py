"""HilbertFilter."""

from __future__ import annotations

import numpy as np

from bcichain.errors import warn
from bcichain.filters.base import Blocks, Filter, as_blocks
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.filters.stock.windowing import History, window_size
from bcichain.parameters import Parameters

_INPUT, _ENVELOPE, _PHASE, _REAL, _IMAGINARY = range(5)


class HilbertFilter(Filter):
    """The analytic signal, from a FIR approximation of the Hilbert transform. It lags by `Delay`."""

    parameters = (
        "Filtering:Analytic%20Signal int OutputSignal= 1 1 0 4 "
        "// 0: the input, 1: envelope, 2: phase, 3: real part, 4: imaginary part (enumeration)",
        "Filtering:Analytic%20Signal float Delay= 0.1s 0.1s % % // half the length of the transformer",
    )

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        self._output, given = parameters["OutputSignal"].integer(), parameters["Delay"]
        size = window_size(2 * np.floor(0.5 + signal.elements * given.in_blocks()) + 1, signal, given)
        self._history, self._delay = History(signal.channels, size), size // 2
        # BCI2000 fills the odd taps, counted from the first. They should be counted from the centre.
        distances = np.arange(size) - self._delay
        is_filled = (np.arange(size) % 2 == 1) & (distances != 0)
        self._weights = np.divide(2 / np.pi, distances, out=np.zeros(size), where=is_filled)
        if self._delay % 2 and self._output not in (_INPUT, _REAL):
            warn(
                f"{given.origin or self.name}: {given.describe()}, or {self._delay} samples. With an odd "
                "number, BCI2000 computes no Hilbert transform, and neither does bcichain. Make it even."
            )
        return signal.replace(value_unit="") if self._output == _PHASE else signal

    def start_run(self) -> None:
        self._history.clear()

    def process(self, blocks: Blocks, states: States) -> Blocks:
        if self._output == _INPUT or not len(blocks):
            return blocks
        windows = self._history.at_samples(blocks)
        real = as_blocks(windows[:, :, self._delay], blocks.shape[2])
        if self._output == _REAL:
            return real.copy()
        imaginary = as_blocks(np.einsum("cst,t->cs", windows, self._weights), blocks.shape[2])
        if self._output == _IMAGINARY:
            return imaginary
        return np.hypot(real, imaginary) if self._output == _ENVELOPE else -np.arctan2(imaginary, real)
