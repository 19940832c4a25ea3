"""A filter in the simple form: it sees one block at a time, and remembers something between blocks."""

import numpy as np
from numpy.typing import NDArray

from bcichain.filters import BlockFilter, BlockStates, SignalProperties
from bcichain.parameters import Parameters


class AdaptiveGain(BlockFilter):
    """Scale each channel to a set amplitude, so that an electrode that turns noisy counts for less."""

    parameters = (
        "Filtering float GainTarget= 10muV 10muV 0 % // root mean square that each channel is scaled to",
        "Filtering float GainTimeConstant= 10s 10s 1 % // how long an amplitude is remembered",
    )

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        self.target = parameters["GainTarget"].in_unit("muV")
        memory = parameters["GainTimeConstant"]
        self.memory = memory.in_blocks()
        if self.memory < 1:
            raise memory.error(f"{memory.describe()}, which is shorter than a block. Try 10s.")
        return signal

    def start_run(self) -> None:
        self.power = np.zeros((1, 1))
        self.blocks_seen = 0

    def process_block(self, block: NDArray[np.float64], states: BlockStates) -> NDArray[np.float64]:
        # A plain mean at first, and a fading one once the memory is full.
        self.blocks_seen += 1
        share = 1 / min(self.blocks_seen, self.memory)
        self.power = (1 - share) * self.power + share * np.mean(block**2, axis=1, keepdims=True)
        return block * self.target / np.sqrt(np.maximum(self.power, 1e-12))
