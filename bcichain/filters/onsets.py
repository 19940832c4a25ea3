"""Where epochs start and how long they are: the one rule that P3TemporalFilter and training share."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bcichain import limits
from bcichain.errors import warn
from bcichain.filters.base import Blocks
from bcichain.filters.expressions import BlockExpression
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.parameters import Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray


def epoch_elements(parameters: Parameters, signal: SignalProperties) -> int:
    """Return `EpochLength` in samples of `signal`, rounded up.

    The steps are BCI2000's, so that a length such as 192.00000000000003 becomes 193 here too.
    """
    length = parameters["EpochLength"]
    elements = length.in_blocks() * signal.elements
    most = limits.BLOCK_VALUES // max(signal.channels, 1)
    if not 0 < elements <= most:
        raise length.error(
            f"{length.describe()}, or {elements:g} samples. With {signal.channels} channels, the limits are "
            f"1 to {most:,} samples. Set it to a length such as 800ms."
        )
    return math.ceil(elements)


class Onsets(NamedTuple):
    """Epochs that start in some consecutive blocks, each array (onsets,)."""

    blocks: NDArray[np.intp]
    offsets: NDArray[np.intp]
    """The sample within the block."""
    codes: NDArray[np.int64]


class OnsetDetector:
    """Finds the first sample in each block at which `OnsetExpression` becomes true.

    The epoch gets the last `StimulusCode` other than 0 that a block began with, this block included.
    """

    def __init__(self, parameters: Parameters, signal: SignalProperties) -> None:
        self._onset = BlockExpression(parameters["OnsetExpression"], signal)
        self.uses_signal = self._onset.expression.uses_signal
        self.required_states = ("StimulusCode", *self._onset.expression.inputs)
        self.start_run()

    def start_run(self) -> None:
        self._was_true = False
        self._code = self._blocks_seen = 0
        self._warned: set[str] = set()

    def process(self, blocks: Blocks, states: States) -> Onsets:
        """Return the onsets in the next blocks, which count from 0 in each call."""
        is_true = self._onset.per_sample(blocks, states).ravel() != 0
        rises = is_true.copy()
        rises[1:] &= ~is_true[:-1]
        rises[:1] &= not self._was_true
        block_codes = states.per_block("StimulusCode")
        coded = block_codes.nonzero()[0]
        found, offsets = np.divmod(rises.nonzero()[0], states.shape[1])
        codes = np.zeros(len(found), np.int64)
        if len(found):
            codes[:] = np.append(self._code, block_codes[coded])[np.searchsorted(coded, found, "right")]
            is_first = np.append(True, found[1:] != found[:-1])
            self._warn("second", found[~is_first], "holds a second stimulus onset, which BCI2000 ignores")
            if offsets.any():
                shown = states["StimulusCode"][found, offsets]
                self._warn(
                    "late",
                    found[is_first & (shown != 0) & (shown != codes)],
                    "has a stimulus that begins inside it. BCI2000 reads StimulusCode at a block's start, so "
                    "it files this epoch under the code before, or drops it",
                )
            kept = is_first & (codes > 0)
            found, offsets, codes = found[kept], offsets[kept], codes[kept]
        if len(blocks):
            self._was_true = bool(is_true[-1])
            self._code = int(block_codes[coded[-1]]) if len(coded) else self._code
        self._blocks_seen += len(blocks)
        return Onsets(found, offsets, codes)

    def _warn(self, kind: str, blocks: NDArray[np.intp], problem: str) -> None:
        if len(blocks) and kind not in self._warned:
            self._warned.add(kind)
            warn(
                f"P3TemporalFilter: block {self._blocks_seen + blocks[0]} {problem}. Later blocks may do so "
                "too. Use a smaller SampleBlockSize."
            )
