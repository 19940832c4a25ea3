"""One attempt at a letter: when to look at the evidence, when to wait for more, and when to stop."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from bcichain.arrays import Floats, Mask
from bcichain.decoding.evidence import Evidence, Verdict
from bcichain.decoding.knowledge import Knowledge
from bcichain.decoding.letter import Flash, Letter
from bcichain.decoding.pace import Pace
from bcichain.selector.selection import Reasoning
from bcichain.text import counted

PRESENT = 300.0
"""In quiet mode, a selection must explain the signal this many times better than nobody looking."""


@dataclass(frozen=True)
class Rules:
    """When to stop."""

    pace: Pace
    target_error: float = 0.05
    most_sequences: int = 15
    is_quiet: bool = False
    adapts: bool = True

    def describe(self) -> str:
        stops = (
            f"below {100 * self.target_error:g}% risk, or after {counted(self.most_sequences, 'sequence')}"
        )
        return stops + ", but selects nothing while nobody seems to look" * self.is_quiet


@dataclass(frozen=True, eq=False)
class Outcome:
    """How an attempt ended. `target` counts from 1, and None means that nobody seemed to look."""

    target: int | None
    sample: int
    """The samples of the run that had come when it fell."""
    flashes: int
    posterior: Floats
    verdict: Verdict
    reasoning: Reasoning
    unused: Mask
    """(channels,): those that were loose or flat throughout."""

    @property
    def sequences(self) -> int:
        return len(self.reasoning.posteriors)


class Attempt:
    """Is given flashes as they come, and asks to `look` at the signal when that is `due`."""

    def __init__(self, prior: Floats, channels: int, columns: int, rules: Rules) -> None:
        self.letter = Letter(rules.pace.sampling_rate, channels, columns)
        self.is_waiting = False
        """Whether the flashes should be held."""
        self._prior, self._rules = prior, rules
        self._ends: deque[int] = deque()
        self._evidence: Evidence | None = None
        self._posteriors: list[tuple[float, ...]] = []
        self._waits = 0

    def add(self, flash: Flash) -> None:
        self.letter.add(flash)
        if flash.ends_sequence or flash.ends_letter:
            self._ends.append(len(self.letter.flashes))

    @property
    def due(self) -> float:
        """The samples of the run that the next look needs."""
        if not self._ends:
            return math.inf
        # The first look comes at the last moment at which the speller can be stopped without a gap.
        pace, onset = self._rules.pace, self.letter.flashes[self._ends[0] - 1].sample
        return (
            onset // pace.block_size + (pace.wait if self.is_waiting else pace.span - 1)
        ) * pace.block_size

    def look(self, knowledge: Knowledge, signal: Floats, first: int, stop: int) -> Outcome | None:
        """Judge the samples before `stop`. `signal` is (channels, samples), and starts at sample `first`."""
        flashes, rules = self._ends[0], self._rules
        self.letter.listen(signal, first, stop)
        evidence = Evidence.gather(knowledge, self.letter, flashes, self._evidence)
        verdict = evidence.judge(self.letter, flashes)
        posterior, presence = verdict.posterior(self._prior), verdict.presence(self._prior)
        risk = 1 - float(posterior.max())
        is_last = (
            self.letter.flashes[flashes - 1].ends_letter or len(self._posteriors) + 1 >= rules.most_sequences
        )
        needed = math.log(PRESENT) if rules.is_quiet else -math.inf
        is_there = presence > needed
        if not self.is_waiting:
            # What is seen while waiting is not kept: a recorded run has flashed on in that time.
            self._evidence = evidence
            # Waiting for the last responses pays once the evidence is halfway to a selection.
            if is_last or (risk**2 < rules.target_error and 2 * presence > needed):
                self.is_waiting, self._waits = True, self._waits + 1
                return None
        has_waited, self.is_waiting = self.is_waiting, False
        self._ends.popleft()
        self._posteriors.append(tuple(posterior.tolist()))
        if not (is_last or (has_waited and is_there and risk < rules.target_error)):
            return None
        seconds = rules.pace.seconds(flashes, len(self._posteriors), self._waits, selects=is_there)
        reasoning = Reasoning(tuple(self._prior.tolist()), tuple(self._posteriors), seconds)
        target = int(posterior.argmax()) + 1 if is_there else None
        return Outcome(target, stop, flashes, posterior, verdict, reasoning, evidence.unused)
