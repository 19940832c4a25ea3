"""Learning while the user spells, from letters whose cell is only believed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from bcichain.arrays import Floats
from bcichain.decoding.attempt import Outcome
from bcichain.decoding.evidence import Evidence, Verdict
from bcichain.decoding.knowledge import Knowledge
from bcichain.decoding.letter import RATE, Letter

# Chosen on calibration runs.
YOUNG = 150 * RATE  # rows below which the latest letters are judged again after each new one
OPEN = 8  # the number of those letters
BENEFIT, GROWTH = 8.0, 90 * RATE  # log odds that the user looks while nothing is known; rows for it to fade


@dataclass
class _OpenLetter:
    letter: Letter
    flashes: int
    prior: Floats
    lesson: Knowledge


class Learner:
    """Each letter counts by how sure its cell is, and by how sure it is that the user looked at all.

    A decoder that knows little gets early letters wrong, and would go on to confirm its own errors. So it
    judges each of the latest letters again by all the others. The end of a run settles them.
    """

    def __init__(self, knowledge: Knowledge) -> None:
        self.knowledge = self._settled = knowledge
        self._open: list[_OpenLetter] = []

    def learn(self, letter: Letter, outcome: Outcome) -> Iterator[None]:
        """Learn in steps, each short enough for a block. In a copy run the flashes tell the attended cell."""
        flashes = letter.flashes[: outcome.flashes]
        marks = np.array([flash.is_attended for flash in flashes])
        fits = (np.array([flash.lit for flash in flashes]) == marks[:, None]).all(axis=0)
        prior = fits / fits.sum() if marks.any() and fits.any() else np.array(outcome.reasoning.prior)
        lesson = _lesson(self.knowledge, letter, outcome.flashes, prior, outcome.verdict)
        self._open.append(_OpenLetter(letter, outcome.flashes, prior, lesson))
        is_young = self.knowledge.rows < YOUNG
        for each in self._open if is_young and len(self._open) > 1 else ():
            if each.prior.max() < 1:
                yield
                others = self._sum([other for other in self._open if other is not each])
                others.prepare()
                yield
                verdict = Evidence.gather(others, each.letter, each.flashes, None).judge(
                    each.letter, each.flashes
                )
                yield
                each.lesson = _lesson(others, each.letter, each.flashes, each.prior, verdict)
        self.knowledge = self._sum(self._open)
        while len(self._open) > (OPEN - 1) * is_young:
            self._settled = self._settled.plus(self._open.pop(0).lesson)
        yield
        self.knowledge.prepare()

    def _sum(self, letters: list[_OpenLetter]) -> Knowledge:
        return reduce(Knowledge.plus, (each.lesson for each in letters), self._settled)


def _lesson(knowledge: Knowledge, letter: Letter, flashes: int, prior: Floats, verdict: Verdict) -> Knowledge:
    # A decoder that knows little cannot tell a user who is away from one whose response is new to it.
    odds = verdict.presence(prior) + BENEFIT * math.exp(-knowledge.rows / GROWTH)
    return knowledge.lesson(letter, flashes, verdict.posterior(prior) * (1 + math.tanh(odds / 2)) / 2)
