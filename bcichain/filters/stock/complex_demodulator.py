"""ComplexDemodulator."""

from __future__ import annotations

import numpy as np

from bcichain import limits
from bcichain.arrays import Floats
from bcichain.filters.base import Blocks, Filter
from bcichain.filters.properties import Axis, SignalProperties
from bcichain.filters.states import States
from bcichain.filters.stock.spectral_bins import rate_as_sent, read_frequency
from bcichain.filters.stock.windowing import History, in_batches, window_size
from bcichain.parameters import Parameters


class ComplexDemodulator(Filter):
    """The power of each channel's latest samples at a few frequencies."""

    parameters = (
        "Filtering list DemodulatorFrequencies= 3 625/6Hz 625/5Hz 625/4Hz % % % "
        "// a frequency for each element of the output",
        "Filtering float FrequencyResolution= 10Hz % % % // width of each band: one over the window's length",
    )

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        listed, resolution = parameters["DemodulatorFrequencies"], parameters["FrequencyResolution"]
        rate = rate_as_sent(signal)
        hertz = [read_frequency(listed, signal.sampling_rate, index) for index in range(len(listed.values))]
        width = resolution.in_unit("Hz") / rate
        if width <= 0:
            raise resolution.error(f"{resolution.describe()}. It must be above 0Hz.")
        size = window_size(np.floor(1 / width) + 1, signal, resolution)
        if size * len(hertz) > limits.BLOCK_VALUES:
            raise listed.error(
                f"{len(hertz):,} frequencies x {size:,} samples are over the limit of "
                f"{limits.BLOCK_VALUES:,}. List fewer frequencies, or raise FrequencyResolution."
            )
        phases = 2 * np.pi / rate * np.outer(hertz, np.arange(size))
        self._waves = np.array([np.cos(phases), np.sin(phases)]) / (2 * size)
        self._history, self._shape = History(signal.channels, size), (signal.channels, len(hertz))
        return signal.with_channels(signal.channels).replace(
            elements=len(hertz), element_axis=Axis(), element_labels=None, value_unit="", is_stream=False
        )

    def start_run(self) -> None:
        self._history.clear()

    def process(self, blocks: Blocks, states: States) -> Blocks:
        return in_batches(self._power, blocks, self._shape, 2 * self._shape[1])

    def _power(self, blocks: Blocks) -> Floats:
        parts = np.einsum("cbt,pft->pcbf", self._history.at_blocks(blocks), self._waves)
        return parts[0] ** 2 + parts[1] ** 2
