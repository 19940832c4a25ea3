"""The work of a spelling study: fit and test candidates on one subject's folds."""

from __future__ import annotations

import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bcichain.arrays import Floats, Mask
from bcichain.errors import collect_warnings
from bcichain.studies.spelling.checks import Outline
from bcichain.studies.spelling.grid import Candidate
from bcichain.studies.spelling.plan import Plan
from bcichain.studies.spelling.protocols import inner_folds, outer_folds
from bcichain.studies.spelling.scoring import Tally, tally, total
from bcichain.studies.spelling.subjects import Signal, Subject
from bcichain.studies.work import Group, Plugins
from bcichain.training.data.artifacts import find_faults
from bcichain.training.data.epochs import Epochs
from bcichain.training.estimators.fitted import Model
from bcichain.training.methods import fit_model, get_method

_SECONDS_A_VALUE = 2e-6  # of a fit, for each flash and channel: enough to tell whether workers will pay


@dataclass(frozen=True, eq=False)
class Round:
    """How a candidate did in one fold.

    `inner` is its cross-validation inside the fold's training data, where there is a choice to make.
    `scores` are those of the tested epochs, and `inner_scores` those of the training epochs in that
    cross-validation. Each model's are in units of their own spread.
    """

    tested: Tally
    inner: Tally | None
    scores: Floats
    inner_scores: Floats | None
    training_seconds: float


def make_groups(plan: Plan, subject: Subject, outline: Outline) -> list[Group]:
    """Group a subject's candidates by the features that they read, so that those are extracted once."""
    epochs, rate = outline.epochs, outline.epochs.sampling_rate
    rivals = set(plan.eligible) if len(plan.eligible) > 1 or plan.decoders else set()
    groups: dict[tuple[Signal, Hashable], dict[tuple[str, int], tuple[Candidate, bool]]] = {}
    for index, candidate in enumerate(plan.candidates):
        own = candidate.features
        bins = own.span(rate), own.bin_width(rate), own.car, own.subsample, own.smooth and not own.subsample
        groups.setdefault((candidate.signal, bins), {})[subject.name, index] = candidate, index in rivals
    folds = sum(len(outer_folds(protocol, subject, epochs)) for protocol in plan.protocols)
    each = _SECONDS_A_VALUE * folds * len(epochs) * len(epochs.channels)
    rules = plan.length_ms, plan.protocols, plan.inner_folds, plan.combinations, plan.seed

    def seconds(candidate: Candidate, competes: bool) -> float:
        models = int(epochs.sequences.max()) + 1 if candidate.averages_as_tested else 1
        return each * models * (1 + plan.inner_folds * competes)

    return [
        Group(
            _Examiner(subject, outline.digest, signal, *rules),
            pieces,
            sum(seconds(*piece) for piece in pieces.values()),
            [part for run in subject.runs for part in run.parts],
        )
        for (signal, _), pieces in groups.items()
    ]


@dataclass(frozen=True)
class _Examiner:
    """All that a result depends on, beside its candidate. `digest` stands for what the runs hold."""

    subject: Subject
    digest: str
    signal: Signal
    length_ms: float
    protocols: tuple[str, ...]
    inner_folds: int
    combinations: bool
    seed: int

    def __call__(self, plugins: Plugins) -> Callable[[tuple[Candidate, bool]], dict[str, list[Round]]]:
        with collect_warnings():  # the check of the file has given them
            return partial(self._rounds, self.subject.load(self.length_ms, self.signal, plugins))

    def _rounds(self, epochs: Epochs, piece: tuple[Candidate, bool]) -> dict[str, list[Round]]:
        """By protocol. There is one fit for each set of training epochs, however many folds train on it."""
        (candidate, competes), longest = piece, int(epochs.sequences.max()) + 1
        fitted: dict[bytes, tuple[list[Model], float]] = {}
        validated: dict[bytes, tuple[Tally, Floats]] = {}

        def examine(train: Mask, test: Mask) -> tuple[Tally, Floats, float]:
            if (key := np.packbits(train).tobytes()) not in fitted:
                fit = partial(fit_model, epochs.take(train), candidate.method, options=candidate.options)
                start, counts = (
                    time.perf_counter(),
                    range(1, longest + 1 if candidate.averages_as_tested else 2),
                )
                models = [fit(features=candidate.features_for(count), seed=self.seed) for count in counts]
                fitted[key] = models, (time.perf_counter() - start) / len(models)
            tested = epochs.take(test)
            scores = np.array([model.score(tested) for model in fitted[key][0]])
            counted = tally(tested, scores, longest, combinations=self.combinations, seed=self.seed)
            return counted, _standardised(scores[0]), fitted[key][1]

        def validate(train: Mask) -> tuple[Tally, Floats]:
            tallies, scores = [], np.full(len(epochs), np.nan)
            for rest, held in inner_folds(epochs, train, self.inner_folds):
                counted, scores[held], _ = examine(rest, held)
                tallies.append(counted)
            return total(tallies), scores[train]

        # Imports and the shared extraction would count as training time of whichever candidate came first.
        get_method(candidate.method).make(candidate.options)
        find_faults(epochs)
        candidate.features.extract(epochs)
        found: dict[str, list[Round]] = {protocol: [] for protocol in self.protocols}
        for protocol, rounds in found.items():
            for fold in outer_folds(protocol, self.subject, epochs):
                if (key := np.packbits(fold.train).tobytes()) not in validated and competes:
                    validated[key] = validate(fold.train)
                inner, inner_scores = validated.get(key, (None, None))
                counted, scores, seconds = examine(fold.train, fold.test)
                rounds.append(Round(counted, inner, scores, inner_scores, seconds))
        return found


def _standardised(scores: Floats) -> Floats:
    known = scores[np.isfinite(scores)]
    if not len(known):
        return scores
    low, middle, high = np.percentile(known, (25, 50, 75))
    return (scores - middle) / (high - low or known.std() or 1.0)
