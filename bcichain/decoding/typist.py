"""Letter after letter: the prior from the text so far, an attempt, and learning from it."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence

from bcichain.arrays import Floats
from bcichain.decoding.adaptation import Learner
from bcichain.decoding.attempt import Attempt, Outcome, Rules
from bcichain.decoding.knowledge import Knowledge
from bcichain.decoding.language import CellPrior, LanguageModel
from bcichain.decoding.letter import Flash
from bcichain.selector.paradigm import Menu
from bcichain.selector.speller import Speller

_INTERRUPTED_SECONDS = 10
"""After this long without a flash, a letter starts afresh."""


class Typist:
    """What the decoder does with flashes, whether they are live or recorded."""

    def __init__(
        self, knowledge: Knowledge, menus: Sequence[Menu], language: LanguageModel | None, rules: Rules
    ) -> None:
        self.menus, self.rules = menus, rules
        self._prior = CellPrior(menus, language)
        self.start_run(Speller(len(menus)), knowledge)

    def start_run(self, speller: Speller, knowledge: Knowledge | None = None) -> None:
        """Begin a run, with other `knowledge` than the present if that is given."""
        self.speller = speller
        self.attempt: Attempt | None = None
        self._outcome: Outcome | None = None
        self.faults: Counter[int] = Counter()
        """For each channel, the letters of this run that were spelled without it."""
        self._chores: Iterator[None] = iter(())
        self._learner = Learner(knowledge or self.knowledge)
        self._prior.start_run()

    @property
    def knowledge(self) -> Knowledge:
        return self._learner.knowledge

    @property
    def menu(self) -> Menu:
        return self.menus[self.speller.menu]

    @property
    def due(self) -> float:
        """The samples of the run that the next look needs."""
        return self.attempt.due if self.attempt else math.inf

    def add(self, flash: Flash) -> None:
        self.expire(flash.sample)
        if self.attempt is None:
            prior = self._prior.probabilities(self.speller)
            self.attempt = Attempt(prior, self.knowledge.channels, self.menu.columns, self.rules)
        self.attempt.add(flash)

    def expire(self, sample: int) -> None:
        """Drop an attempt whose flashes have long stopped."""
        limit = _INTERRUPTED_SECONDS * self.rules.pace.sampling_rate
        if self.attempt and sample - self.attempt.letter.flashes[-1].sample > limit:
            self.attempt = None

    def look(self, signal: Floats, first: int, stop: int) -> Outcome | None:
        """As `Attempt.look`. The learning is left for `do_chore`, so that it delays no selection."""
        attempt = self.attempt
        self.finish_chores()
        if attempt is None or (outcome := attempt.look(self.knowledge, signal, first, stop)) is None:
            return None
        self.attempt, self._outcome = None, outcome
        self.faults.update(outcome.unused.nonzero()[0].tolist())
        if self.rules.adapts:
            self._chores = self._learner.learn(attempt.letter, outcome)
        return outcome

    def note_selection(self, target: int) -> None:
        """Note a selection before it is entered. A mouse click may have overruled the decoder."""
        own = self._outcome if self._outcome and self._outcome.target == target else None
        self._prior.note_selection(self.speller, target, own.posterior if own else None)
        self.attempt = self._outcome = None

    def do_chore(self) -> None:
        next(self._chores, None)

    def finish_chores(self) -> None:
        deque(self._chores, maxlen=0)
