"""AlignmentFilter."""

from __future__ import annotations

import numpy as np

from bcichain.filters.base import Blocks, Filter, as_blocks, as_stream
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.parameters import Parameters


class AlignmentFilter(Filter):
    """Undo the delays of a multiplexing amplifier, by interpolating each channel with its previous sample.

    Without `SourceChTimeOffset`, the channels are taken to be spread evenly over one sampling interval.
    """

    parameters = (
        "Source:Alignment int AlignChannels= 0 0 0 1 // interpolate channels to a common time (boolean)",
        "Source:Alignment floatlist SourceChTimeOffset= 0 0 % % // each channel's delay in samples, or empty",
    )

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        self._is_on = parameters["AlignChannels"].integer() == 1
        self._delays = np.arange(signal.channels)[:, None] / max(signal.channels, 1)
        offsets = parameters["SourceChTimeOffset"]
        # BCI2000 version 1 wrote a single -1 for an empty list.
        if self._is_on and offsets.values not in ((), ("-1",)):
            delays = offsets.numbers().ravel()
            if len(delays) < signal.channels or not np.all((delays >= 0) & (delays <= 1)):
                raise offsets.error(
                    f"SourceChTimeOffset must hold a value from 0 to 1 for each of the {signal.channels} "
                    "channels. Correct it, or empty it."
                )
            self._delays = delays[: signal.channels, None]
        self.start_run()
        return signal

    def start_run(self) -> None:
        self._previous = np.zeros_like(self._delays)

    def process(self, blocks: Blocks, states: States) -> Blocks:
        if not self._is_on or not len(blocks):
            return blocks
        stream = as_stream(blocks)
        with np.errstate(invalid="ignore"):
            aligned = stream * (1 - self._delays)
            aligned[:, :1] += self._delays * self._previous
            aligned[:, 1:] += self._delays * stream[:, :-1]
        self._previous = stream[:, -1:].copy()
        return as_blocks(aligned, blocks.shape[2])
