"""WindowingFilter."""

from __future__ import annotations

from bcichain.filters.base import Blocks, Filter
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.filters.stock.windowing import WINDOW_PARAMETERS, Windows, in_batches
from bcichain.parameters import Parameters


class WindowingFilter(Filter):
    """Each channel's latest window, detrended and tapered."""

    parameters = WINDOW_PARAMETERS

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        self._windows = Windows(parameters, signal)
        self._shape = (signal.channels, self._windows.size)
        return signal.replace(elements=self._windows.size, is_stream=False)

    def start_run(self) -> None:
        self._windows.clear()

    def process(self, blocks: Blocks, states: States) -> Blocks:
        return in_batches(self._windows.advance, blocks, self._shape, self._windows.size)
