"""The pace at which the decoder drives P3Speller. Durations are in blocks."""

from __future__ import annotations

import math
from dataclasses import dataclass

from bcichain.parameters import Parameters
from bcichain.selector.paradigm import APPLICATION_TIMING

TIMING = (
    "StimulusDuration",
    "ISIMinDuration",
    "ISIMaxDuration",
    "PreSequenceDuration",
    "PostSequenceDuration",
)
WAIT_SECONDS = 0.6
"""After this long, the last flash has told nearly all that it will."""


@dataclass(frozen=True)
class Pace:
    """The speller's timing. `pause` is all the time between two letters' flashes."""

    sampling_rate: float
    block_size: int
    stimulus: int
    shortest_isi: int
    longest_isi: int
    epoch: int
    pre: int
    post: int
    pause: int

    @classmethod
    def fastest(
        cls, rate: float, block_size: int, flashing: tuple[int, int, int], pause_seconds: float
    ) -> Pace:
        """The pace with the least gaps, given `StimulusDuration`, `ISIMinDuration` and `ISIMaxDuration`."""
        stimulus, shortest, longest = flashing
        epoch, pause = stimulus + max(longest, 2), round(pause_seconds * rate / block_size)
        return cls(rate, block_size, *flashing, epoch, 0, epoch - stimulus - shortest + 1, pause)

    @classmethod
    def read(cls, parameters: Parameters) -> Pace:
        """Round the parameters as P3Speller does."""
        timing = APPLICATION_TIMING.layered(parameters)
        stimulus, shortest, longest, pre, post = (int(timing[name].in_blocks()) for name in TIMING)
        epoch, pause = math.ceil(timing["EpochLength"].in_blocks()), round(timing["DecoderPause"].in_blocks())
        return cls(
            timing.sampling_rate, timing.block_size, stimulus, shortest, longest, epoch, pre, post, pause
        )

    @property
    def span(self) -> int:
        """P3Speller decides in the last of this many blocks, counted from a sequence's last onset."""
        return max(self.epoch, self.stimulus + self.shortest_isi, 2)

    @property
    def wait(self) -> int:
        """The blocks from the last onset after which a selection is made."""
        return max(math.ceil(WAIT_SECONDS * self.sampling_rate / self.block_size), self.span)

    @property
    def hold(self) -> int:
        """How long the speller is held for that."""
        return self.wait - self.span + 1

    @property
    def rest(self) -> int:
        """How long it is held after a selection."""
        return max(self.pause - self.hold - self.pre - self.post, 0)

    def describe_pause(self) -> str:
        block, whole = self.block_size / self.sampling_rate, self.hold + self.pre + self.post + self.rest
        return (
            f"{whole * block:.2g} s between letters, {self.rest * block:.2g} s of it after a letter appears"
        )

    def seconds(self, flashes: int, sequences: int, waits: int, *, selects: bool = True) -> float:
        """What a letter takes live."""
        flash = self.stimulus + (self.shortest_isi + max(self.longest_isi, self.shortest_isi)) / 2
        blocks = (
            flashes * flash + sequences * (self.pre + self.post) + waits * self.hold + selects * self.rest
        )
        return blocks * self.block_size / self.sampling_rate
