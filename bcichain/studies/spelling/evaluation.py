"""The work of a spelling study: fit and test candidates on one subject's folds."""

from __future__ import annotations

import math
import time
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from bcichain.arrays import Floats, Mask
from bcichain.errors import BcichainError, collect_warnings, warn
from bcichain.studies.spelling.grid import Candidate
from bcichain.studies.spelling.plan import Plan
from bcichain.studies.spelling.protocols import inner_folds, outer_folds
from bcichain.studies.spelling.scoring import Tally, tally, total
from bcichain.studies.spelling.subjects import Subject
from bcichain.training.data.artifacts import find_faults
from bcichain.training.data.epochs import Epochs
from bcichain.training.estimators.fitted import Model
from bcichain.training.methods import fit_model, get_method


@dataclass(frozen=True, eq=False)
class Round:
    """How a candidate did in one fold.

    `inner` is its cross-validation inside the fold's training data, where there is a choice to make.
    `scores` are those of the tested epochs, in units of their own spread.
    """

    tested: Tally
    inner: Tally | None
    scores: Floats
    training_seconds: float


Rounds = dict[str, list[Round]]
"""By protocol, in the order of its folds."""


@dataclass(frozen=True)
class Task:
    """The candidates that share one subject's features, so that those are extracted once.

    `plan` holds only that subject and those candidates; `indices` are their places in the whole plan.
    """

    plan: Plan
    indices: tuple[int, ...]
    competing: tuple[bool, ...]
    length_ms: float

    @property
    def subject(self) -> Subject:
        return self.plan.subjects[0]


def make_tasks(plan: Plan, subject: Subject, sampling_rate: float, fewest: int = 1) -> list[Task]:
    """Group a subject's candidates by the signal and the bins that they read.

    Where that gives under `fewest` tasks and would leave workers idle, the groups are shared out.
    """
    groups: dict[Hashable, list[int]] = {}
    for index, candidate in enumerate(plan.candidates):
        features = candidate.features
        bins = features.span(sampling_rate), features.bin_width(sampling_rate), features.subsample
        signal = candidate.channels, candidate.bandpass, candidate.zero_phase, features.car
        groups.setdefault((signal, bins, features.smooth and not features.subsample), []).append(index)
    ways = math.ceil(fewest / len(groups))
    shares = [group[part::ways] for group in groups.values() for part in range(min(ways, len(group)))]
    rivals = set(plan.eligible) if len(plan.eligible) > 1 else set()
    return [
        Task(
            replace(plan, subjects=(subject,), candidates=tuple(plan.candidates[i] for i in indices)),
            tuple(indices),
            tuple(index in rivals for index in indices),
            plan.length_ms,
        )
        for indices in shares
    ]


def load_for(subject: Subject, candidate: Candidate, length_ms: float) -> Epochs:
    """A subject's epochs, on a candidate's channels and through its filters."""
    with collect_warnings():  # the check of the file has given them
        return subject.load(length_ms, candidate.channels, candidate.bandpass, candidate.zero_phase)


def evaluate_task(task: Task) -> list[Rounds | str]:
    """For each candidate its rounds, or the reason why it cannot be trained."""
    epochs = load_for(task.subject, task.plan.candidates[0], task.length_ms)
    results: list[Rounds | str] = []
    for candidate, competing in zip(task.plan.candidates, task.competing, strict=True):
        with collect_warnings() as notes:
            try:
                results.append(_Evaluation(task.plan, epochs, candidate).rounds(task.subject, competing))
            except BcichainError as error:
                results.append(str(error))
            except MemoryError:
                results.append("There is not enough memory. Use fewer channels, or a larger decimation.")
        for note in notes:
            warn(f"{task.subject.name}, {candidate.label}: {note}")
    return results


class _Evaluation:
    """Fits one candidate once for each set of training epochs, however many folds train on that set."""

    def __init__(self, plan: Plan, epochs: Epochs, candidate: Candidate) -> None:
        self.plan, self.epochs, self.candidate = plan, epochs, candidate
        self.longest = int(epochs.sequences.max()) + 1
        self.fitted: dict[bytes, tuple[list[Model], float]] = {}
        self.validated: dict[bytes, Tally] = {}

    def rounds(self, subject: Subject, competing: bool) -> Rounds:
        # Imports and the shared extraction would count as training time of whichever candidate came first.
        get_method(self.candidate.method).make(self.candidate.options)
        find_faults(self.epochs)
        self.candidate.features.extract(self.epochs)
        found: Rounds = {}
        for protocol in self.plan.protocols:
            for fold in outer_folds(protocol, subject, self.epochs):
                inner = self._validate(fold.train) if competing else None
                tested, scores = self._test(fold.train, fold.test)
                seconds = self._fit(fold.train)[1]
                found.setdefault(protocol, []).append(Round(tested, inner, _standardised(scores), seconds))
        return found

    def _validate(self, train: Mask) -> Tally:
        if (key := np.packbits(train).tobytes()) not in self.validated:
            folds = inner_folds(self.epochs, train, self.plan.inner_folds)
            self.validated[key] = total(self._test(*fold)[0] for fold in folds)
        return self.validated[key]

    def _test(self, train: Mask, test: Mask) -> tuple[Tally, Floats]:
        tested = self.epochs.take(test)
        scores = np.array([model.score(tested) for model in self._fit(train)[0]])
        plan = self.plan
        return tally(tested, scores, self.longest, combinations=plan.combinations, seed=plan.seed), scores[0]

    def _fit(self, train: Mask) -> tuple[list[Model], float]:
        if (key := np.packbits(train).tobytes()) not in self.fitted:
            candidate, epochs, start = self.candidate, self.epochs.take(train), time.perf_counter()
            models = [
                fit_model(
                    epochs,
                    candidate.method,
                    features=candidate.features_for(sequences + 1),
                    options=candidate.options,
                    seed=self.plan.seed,
                )
                for sequences in range(self.longest if candidate.averages_as_tested else 1)
            ]
            self.fitted[key] = models, (time.perf_counter() - start) / len(models)
        return self.fitted[key]


def _standardised(scores: Floats) -> Floats:
    known = scores[np.isfinite(scores)]
    if not len(known):
        return scores
    low, middle, high = np.percentile(known, (25, 50, 75))
    return (scores - middle) / (high - low or known.std() or 1.0)
