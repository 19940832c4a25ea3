"""The results of a trial study, and the words and tables that its summary and its report share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.stats import binomtest

from bcichain.sensorimotor.comparison import Outcome, validate_choice
from bcichain.studies.result import Row, as_text
from bcichain.studies.trials.features import Variant
from bcichain.studies.trials.plan import Pipeline, Plan, Subject


@dataclass(frozen=True, eq=False)
class Result:
    """How one method did with one variant of a pipeline on one subject."""

    subject: Subject
    pipeline: Pipeline
    index: int
    method: str
    outcome: Outcome

    @property
    def variant(self) -> Variant:
        return self.pipeline.variants[self.index]

    @property
    def features(self) -> str:
        return self.pipeline.name + f" ({self.variant.label})" * bool(self.variant.label)

    @property
    def title(self) -> str:
        return f"{self.subject.name}, {self.pipeline.name}"

    @property
    def correct(self) -> int | None:
        test = self.subject.test
        return None if test is None else int(np.count_nonzero(self.outcome.predictions == test.labels))

    @property
    def accuracy(self) -> float | None:
        return None if self.correct is None else self.correct / len(self.subject.test or ())

    @property
    def published(self) -> float | None:
        figures = self.pipeline.published.get(self.method)
        return figures[self.index] if figures else None

    @property
    def settings(self) -> str:
        pairs = self.outcome.settings.items()
        return ", ".join(f"{key} {own if isinstance(own, str) else f'{own:.3g}'}" for key, own in pairs)

    def row(self) -> Row:
        """The row of results.csv. Accuracies are fractions."""
        row = {
            "subject": self.subject.name,
            "pipeline": self.pipeline.name,
            "variant": self.variant.label,
            "method": self.method,
            "settings": self.settings,
            "features": self.outcome.n_features,
            "training_trials": len(self.subject.train),
            "validation_accuracy": self.outcome.validation,
            "test_trials": None if self.subject.test is None else len(self.subject.test),
            "correct": self.correct,
            "accuracy": self.accuracy,
            "published": self.published,
        }
        return {key: round(value, 6) if isinstance(value, float) else value for key, value in row.items()}


FIGURES: dict[str, Callable[[Result], float | None]] = {
    "Test": lambda result: result.accuracy,
    "Published": lambda result: result.published,
    "Validation": lambda result: result.outcome.validation,
}


@dataclass(frozen=True)
class Advice:
    """What to use for one subject. It is `doubtful` if guessing could have done as well."""

    best: Result
    headline: str
    details: tuple[str, ...]
    doubtful: bool


def best_of(results: Iterable[Result]) -> Result:
    """The first of those with the best validation accuracy."""
    return max(results, key=lambda result: round(result.outcome.validation, 12))


def advise(subject: Subject, results: Sequence[Result]) -> Advice:
    """Recommend by cross-validation on the training trials, so that the test stays a test."""
    own = [result for result in results if result.subject is subject]
    best = best_of(own)
    validation = validate_choice([result.outcome for result in own])
    among = f", with the best of {len(own)} chosen anew in each fold" * (len(own) > 1)
    details = [f"Cross-validated on {len(subject.train)} training trials: {validation:.1%}{among}."]
    if round(best.outcome.validation, 3) > round(validation, 3):
        details.append("The best validation figure in the tables is the best of many, so it is optimistic.")
    judged = subject.train if subject.test is None else subject.test
    correct = round(validation * len(judged)) if best.correct is None else best.correct
    # Folds share training trials, so their figure scatters more than that of as many test trials.
    level = 0.99 if subject.test is None else 0.95
    low, high = binomtest(correct, len(judged)).proportion_ci(level)
    if subject.test is not None:
        details.append(
            f"On {len(judged)} test trials, which had no part in that choice: {correct / len(judged):.1%} "
            f"(95% interval {low:.0%} to {high:.0%})."
        )
    guess = np.unique(judged.labels, return_counts=True)[1].max() / len(judged)
    headline = f"{best.method} on {best.features}"
    if doubtful := bool(low <= guess):
        headline = f"nothing to recommend; the best in training was {headline}"
        details.append(
            f"That cannot be told from always guessing one class ({guess:.0%}). Record more trials."
        )
    return Advice(best, f"{subject.name}: {headline}", tuple(details), doubtful)


def blocks(results: Sequence[Result]) -> list[list[Result]]:
    """The results of each subject with each pipeline, ordered by variant and then by method."""
    return [list(block) for _, block in groupby(results, lambda one: (one.subject, one.pipeline))]


def tables(block: Sequence[Result]) -> dict[str, list[Row]]:
    """By name, a table for each of a sweep's figures. Without a sweep, one nameless table has them all."""
    if len(block[0].pipeline.variants) == 1:
        return {"": [_method_row(one) for one in block]}
    variants = [list(own) for _, own in groupby(block, lambda one: one.index)]
    return {name: [_sweep_row(own, FIGURES[name]) for own in variants] for name in known_figures(block)}


def known_figures(block: Sequence[Result]) -> list[str]:
    return [name for name, figure in FIGURES.items() if any(figure(one) is not None for one in block)]


def _method_row(result: Result) -> Row:
    figures = {name: _percent(FIGURES[name](result)) for name in ("Validation", "Test", "Published")}
    return {"Method": result.method, **figures, "Settings": result.settings}


def _sweep_row(results: Sequence[Result], figure: Callable[[Result], float | None]) -> Row:
    values = {one.method: value for one in results if (value := figure(one)) is not None}
    values |= {"Mean": float(np.mean(list(values.values())))} if len(results) > 1 else {}
    return {"Variant": results[0].variant.label} | {name: _percent(value) for name, value in values.items()}


def distance_from_paper(block: Sequence[Result]) -> str:
    """A sentence on the test accuracies against the published ones, or nothing."""
    gaps = 100 * np.subtract(*np.array([(one.accuracy, one.published) for one in block], dtype=float).T)
    gaps = gaps[np.isfinite(gaps)]
    if not len(gaps):
        return ""
    return (
        f"On average {np.abs(gaps).mean():.1f} points from the published figures "
        f"(differences from {gaps.min():+.1f} to {gaps.max():+.1f}, mean {gaps.mean():+.1f})."
    )


def _percent(value: float | None) -> str:
    return "" if value is None else f"{value:.1%}"


def summary(plan: Plan, results: Sequence[Result]) -> str:
    """The advice for every subject, then a table for each pipeline."""
    paragraphs = [plan.title]
    for subject in plan.subjects:
        advice = advise(subject, results)
        paragraphs.append("\n  ".join([advice.headline, *advice.details]))
    for block in blocks(results):
        found, name = tables(block), "Validation" if block[0].subject.test is None else "Test"
        title = f"{block[0].title}: {name.lower()} accuracy" if name in found else block[0].title
        lines = title, as_text(found.get(name) or found[""]), distance_from_paper(block)
        paragraphs.append("\n".join(lines).rstrip())
    return "\n\n".join(paragraphs)
