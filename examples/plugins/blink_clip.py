"""A filter in the usual form: it works on any number of blocks at once, and adds a state."""

import numpy as np

from bcichain.filters import Blocks, Filter, SignalProperties, States
from bcichain.parameters import Parameters


class BlinkClip(Filter):
    """Limit the amplitude, so that a blink cannot outvote a P300. The signal must be free of offsets."""

    parameters = ("Filtering float ClipLevel= 50muV 50muV 0 % // largest amplitude let through",)
    states = ("Clipped 1 0",)

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        level = parameters["ClipLevel"]
        self.level = level.in_unit("muV")
        if self.level <= 0:
            raise level.error(f"{level.describe()}, which lets nothing through. Try 50muV.")
        return signal

    def process(self, blocks: Blocks, states: States) -> Blocks:
        states["Clipped"] = (np.abs(blocks) > self.level).any(axis=(1, 2))
        return np.clip(blocks, -self.level, self.level)
