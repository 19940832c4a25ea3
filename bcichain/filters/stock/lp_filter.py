"""LPFilter."""

from __future__ import annotations

import math
import sys

import numpy as np

from bcichain.arrays import Floats
from bcichain.filters.base import Blocks, Filter, as_blocks, as_stream
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.parameters import Parameters


class LPFilter(Filter):
    """Exponential smoothing along the elements. As in BCI2000, its memory lasts into the next run."""

    parameters = (
        "Filtering float LPTimeConstant= 0 16s 0 % // time constant of the smoothing, or 0 for none",
    )

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        constant = parameters["LPTimeConstant"]
        elements = constant.in_blocks() * signal.elements
        if elements < 0:
            raise constant.error(f"{constant.describe()}. It must be 0 (off) or more.")
        self._decay = math.exp(-1 / elements) if elements >= sys.float_info.epsilon else 0.0
        self._memory = np.zeros((signal.channels, 1))
        if self._decay:
            from scipy.signal import lfilter  # now, since a live block cannot wait for the import

            self._lfilter = lfilter
        return signal

    def process(self, blocks: Blocks, states: States) -> Blocks:
        if not self._decay or not len(blocks):
            return blocks
        stream = as_stream(blocks)
        is_known = ~np.isnan(stream)
        if is_known.all():
            return as_blocks(self._smooth(stream, self._memory), blocks.shape[2])
        # A NaN passes through, and the filter goes on behind it as if it had not been there.
        for channel, known, memory in zip(stream, is_known, self._memory, strict=True):
            if known.any():
                channel[known] = self._smooth(channel[known], memory)
        return as_blocks(stream, blocks.shape[2])

    def _smooth(self, values: Floats, memory: Floats) -> Floats:
        smooth, memory[:] = self._lfilter([1 - self._decay], [1, -self._decay], values, zi=memory)
        return smooth
