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

    from bcichain.filters.states import Values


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


_NONE = Onsets(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0, np.int64))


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
        self._last_truth = b"\0"
        self._code = self._blocks_seen = 0
        self._warned: set[str] = set()

    def process(self, blocks: Blocks, states: States) -> Onsets:
        """Return the onsets in the next blocks, which count from 0 in each call."""
        # A byte for each sample and the one before. Most live blocks hold no onset, which this tells at once.
        truths = self._last_truth + self._onset.per_sample(blocks, states).astype(bool).tobytes()
        block_codes = states.per_block("StimulusCode")
        onsets = self._find(truths, block_codes, states) if b"\0\1" in truths else _NONE
        self._last_truth = truths[-1:]
        self._code = next(filter(None, reversed(block_codes.tolist())), self._code)
        self._blocks_seen += len(blocks)
        return onsets

    def _find(self, truths: bytes, block_codes: Values, states: States) -> Onsets:
        is_true, coded = np.frombuffer(truths, bool), block_codes.nonzero()[0]
        found, offsets = np.divmod((is_true[1:] > is_true[:-1]).nonzero()[0], states.shape[1])
        known = np.concatenate([[self._code], block_codes[coded]], dtype=np.int64)
        codes = known[coded.searchsorted(found, "right")]
        if not np.count_nonzero(offsets) and np.count_nonzero(codes) == len(codes):
            return Onsets(found, offsets, codes)
        is_first = np.append(True, found[1:] != found[:-1])
        self._warn("second", found[~is_first], "holds a second stimulus onset, which BCI2000 ignores")
        shown = states["StimulusCode"][found, offsets]
        self._warn(
            "late",
            found[is_first & (shown != 0) & (shown != codes)],
            "has a stimulus that begins inside it. BCI2000 reads StimulusCode at a block's start, so "
            "it files this epoch under the code before, or drops it",
        )
        kept = is_first & (codes > 0)
        return Onsets(found[kept], offsets[kept], codes[kept])

    def _warn(self, kind: str, blocks: NDArray[np.intp], problem: str) -> None:
        if len(blocks) and kind not in self._warned:
            self._warned.add(kind)
            warn(
                f"P3TemporalFilter: block {self._blocks_seen + blocks[0]} {problem}. Later blocks may do so "
                "too. Use a smaller SampleBlockSize."
            )
