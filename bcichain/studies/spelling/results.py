"""What a spelling study found, and what follows from it for each subject."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bcichain.arrays import Floats
from bcichain.studies.spelling.checks import Outline
from bcichain.studies.spelling.choice import Choice, choose_candidates
from bcichain.studies.spelling.evaluation import Round
from bcichain.studies.spelling.grid import Candidate
from bcichain.studies.spelling.plan import Plan
from bcichain.studies.spelling.protocols import Fold, outer_folds
from bcichain.studies.spelling.scoring import Tally, total
from bcichain.studies.spelling.subjects import Subject
from bcichain.training.data.epochs import Epochs
from bcichain.training.diagnosis import WEAK
from bcichain.training.evaluation.evidence import fit_scale
from bcichain.training.evaluation.forecast import Forecast, Outlook, forecast


@dataclass(frozen=True, eq=False)
class Advice:
    """What one subject should have.

    `tested` counts how the choice did on test data that it never saw. `outlook` is what those test letters
    lead one to expect with `sequences`.
    """

    subject: Subject
    candidate: Candidate
    tested: Tally
    usable: bool
    sequences: int
    outlook: Outlook

    @property
    def expected(self) -> float:
        return self.outlook.expected

    @property
    def caveat(self) -> str:
        if not self.usable:
            return "no usable response"
        if min(self.expected, self.tested.accuracy[-1]) < WEAK:
            return "weak response"
        k = self.sequences - 1
        measured, letters = self.tested.accuracy[k], int(self.tested.letters[k])
        return "fewer right than expected" if self.outlook.is_contradicted(measured, letters) else ""


@dataclass(frozen=True, eq=False)
class Results:
    """`rounds` is by protocol, subject and candidate's index. It lacks what could not be trained.

    The first protocol gives the advice.
    """

    plan: Plan
    outlines: Mapping[str, Outline]
    rounds: Mapping[str, Mapping[str, Mapping[int, Sequence[Round]]]]
    _totals: dict[tuple[str, str, int], Tally] = field(default_factory=dict)

    @property
    def protocol(self) -> str:
        return self.plan.protocols[0]

    @cached_property
    def subjects(self) -> list[Subject]:
        """Those with any result."""
        return [subject for subject in self.plan.subjects if subject.name in self.rounds[self.protocol]]

    @cached_property
    def complete(self) -> list[int]:
        """The candidates that have a result for every one of `subjects`. Only these are compared."""
        by_subject = self.rounds[self.protocol].values()
        return [i for i in range(len(self.plan.candidates)) if all(i in own for own in by_subject)]

    @cached_property
    def rivals(self) -> list[int]:
        """The candidates among which is chosen."""
        return sorted(set(self.plan.eligible) & set(self.complete))

    @cached_property
    def choices(self) -> dict[str, tuple[dict[str, Choice], dict[str, Choice]]]:
        """By protocol: each subject's own best, and the general best."""
        return {
            protocol: choose_candidates(rounds, self.rivals, self.plan.choose_by)
            for protocol, rounds in self.rounds.items()
        }

    @cached_property
    def general_best(self) -> Candidate:
        return self.plan.candidates[self.choices[self.protocol][1][self.subjects[0].name].candidate]

    @cached_property
    def sequences(self) -> int:
        """The most sequences that every subject was tested with."""
        return min(self.tested(s, self.complete[0], p).sequences for s in self.subjects for p in self.rounds)

    def folds(self, subject: Subject, protocol: str | None = None) -> list[Fold]:
        return outer_folds(protocol or self.protocol, subject, self.outlines[subject.name].epochs)

    def tested(self, subject: Subject, candidate: int, protocol: str | None = None) -> Tally:
        """A candidate's test results over all folds."""
        if (key := (protocol or self.protocol, subject.name, candidate)) not in self._totals:
            self._totals[key] = total(each.tested for each in self.rounds[key[0]][subject.name][candidate])
        return self._totals[key]

    def training_seconds(self, subject: Subject, candidate: int, protocol: str | None = None) -> float:
        """The mean time of one fit."""
        rounds = self.rounds[protocol or self.protocol][subject.name][candidate]
        return float(np.mean([each.training_seconds for each in rounds]))

    @cached_property
    def advice(self) -> list[Advice]:
        return [self._advise(subject) for subject in self.subjects]

    def _advise(self, subject: Subject) -> Advice:
        choice, outline = self.choices[self.protocol][0][subject.name], self.outlines[subject.name].epochs
        scores, tested = np.full(len(outline), np.nan), choice.tested
        for fold, each in zip(self.folds(subject), choice.rounds, strict=True):
            scores[fold.test] = each.scores
        future, usable = self._forecast(outline, scores, tested, choice.by_fold)
        best, candidate = future.best_sequences(tested.sequences), self.plan.candidates[choice.candidate]
        return Advice(subject, candidate, tested, usable, best, future.at(best))

    def fixed(self, subject: Subject, protocol: str) -> Floats:
        """`Tally.spelled` of the own best, with the sequences that each fold's training data speak for."""
        choice, outline = self.choices[protocol][0][subject.name], self.outlines[subject.name].epochs
        sums = np.zeros(4)
        for fold, index, own in zip(
            self.folds(subject, protocol), choice.by_fold, choice.rounds, strict=True
        ):
            assert own.inner is not None
            assert own.inner_scores is not None
            future = self._forecast(outline.take(fold.train), own.inner_scores, own.inner, [index])[0]
            rates = np.maximum(2 * future.expected - 1, 0) / future.seconds
            sums += own.tested.spelled[:, rates.argmax() if rates.any() else len(rates) - 1]
        return sums

    def _forecast(
        self, epochs: Epochs, scores: Floats, counted: Tally, candidates: Sequence[int]
    ) -> tuple[Forecast, bool]:
        """What held-out scores lead one to expect, and whether they can be told from chance."""
        scored = np.isfinite(scores)
        future, usable = (
            Forecast(counted.accuracy[:, None], counted.seconds_per_letter, counted.targets),
            False,
        )
        if len(np.unique(epochs.labels[scored])) == 2:
            usable = fit_scale(epochs.take(scored), scores[scored]).usable
            # With averages as tested, the scores are those of the model for one sequence only.
            if not any(self.plan.candidates[index].averages_as_tested for index in candidates):
                future = forecast(epochs.take(scored), scores[scored], counted.sequences, self.plan.seed)
        return future, usable
