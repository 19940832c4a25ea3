"""The results of a trial study, and the words and tables that its summary and its report share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import binomtest

from bcichain.sensorimotor.comparison import Outcome, validate_choice
from bcichain.studies.result import Row
from bcichain.studies.trials.features import Variant
from bcichain.studies.trials.plan import Pipeline, Plan, Subject
from bcichain.text import plain_table

Table = list[list[str]]
"""Headings, then rows."""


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
    def correct(self) -> int | None:
        test = self.subject.test
        return None if test is None else int(np.count_nonzero(self.outcome.predictions == test.labels))

    @property
    def accuracy(self) -> float | None:
        test = self.subject.test
        return None if test is None else float(np.mean(self.outcome.predictions == test.labels))

    @property
    def published(self) -> float | None:
        figures = self.pipeline.published.get(self.method)
        return figures[self.index] if figures else None

    @property
    def settings(self) -> str:
        pairs = self.outcome.settings.items()
        return ", ".join(
            f"{key} {value if isinstance(value, str) else f'{value:.3g}'}" for key, value in pairs
        )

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


def blocks(plan: Plan, results: Sequence[Result]) -> Iterator[list[Result]]:
    """The results of each subject with each pipeline, ordered by variant and then by method."""
    for subject in plan.subjects:
        for pipeline in plan.pipelines:
            if block := [one for one in results if one.subject is subject and one.pipeline is pipeline]:
                yield block


def method_table(block: Sequence[Result]) -> Table:
    """A row for each method, for a pipeline without a sweep. Columns without a figure are left out."""
    rows = [
        [
            one.method,
            percent(one.outcome.validation),
            percent(one.accuracy),
            percent(one.published),
            one.settings,
        ]
        for one in block
    ]
    filled = [any(column) for column in zip(*rows, strict=True)]
    table = [["Method", "Validation", "Test", "Published", "Settings"], *rows]
    return [[cell for cell, keep in zip(row, filled, strict=True) if keep] for row in table]


def sweep_table(block: Sequence[Result], figure: Callable[[Result], float | None]) -> Table:
    """A row for each variant and a column for each method, with each row's mean."""
    methods = list(block[0].pipeline.methods)
    table = [["Variant", *methods, "Mean"]]
    for first in range(0, len(block), len(methods)):
        values = [figure(one) for one in block[first : first + len(methods)]]
        mean = np.mean([value for value in values if value is not None])
        table.append([block[first].variant.label, *map(percent, values), percent(float(mean))])
    return table if len(methods) > 1 else [row[:-1] for row in table]


def distance_from_paper(block: Sequence[Result]) -> str:
    """A sentence on the test accuracies against the published ones, or nothing."""
    pairs = [(one.accuracy, one.published) for one in block]
    gaps = np.array(
        [100 * (ours - theirs) for ours, theirs in pairs if ours is not None and theirs is not None]
    )
    if not len(gaps):
        return ""
    return (
        f"On average {np.abs(gaps).mean():.1f} points from the published figures "
        f"(differences from {gaps.min():+.1f} to {gaps.max():+.1f}, mean {gaps.mean():+.1f})."
    )


def percent(value: float | None) -> str:
    return "" if value is None else f"{value:.1%}"


def summary(plan: Plan, results: Sequence[Result]) -> str:
    """The advice for every subject, then a table for each pipeline."""
    paragraphs = [plan.title]
    for subject in plan.subjects:
        advice = advise(subject, results)
        paragraphs.append("\n  ".join([advice.headline, *advice.details]))
    for block in blocks(plan, results):
        title = f"{block[0].subject.name}, {block[0].pipeline.name}"
        table = method_table(block)
        if len(block[0].pipeline.variants) > 1:
            name = "Validation" if block[0].subject.test is None else "Test"
            title, table = f"{title}: {name.lower()} accuracy", sweep_table(block, FIGURES[name])
        shares = {place for row in table for place, cell in enumerate(row) if cell.endswith("%")}
        lines = title, plain_table(table, right=shares), distance_from_paper(block)
        paragraphs.append("\n".join(lines).rstrip())
    return "\n\n".join(paragraphs)
