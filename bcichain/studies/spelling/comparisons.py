"""The questions that a spelling study puts to its statistical tests."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bcichain.arrays import Floats
from bcichain.studies.spelling.results import Results
from bcichain.studies.spelling.statistics import Finding, compare, mann_whitney

OWN, GENERAL = "own best", "general best"


@dataclass(frozen=True, eq=False)
class Comparison:
    """The levels of one factor, their (subjects, levels) values, and the tests of them."""

    factor: str
    levels: list[str]
    values: Floats
    findings: list[Finding]


def compare_factors(results: Results) -> list[Comparison]:
    """Test each thing that varies: method, each setting, protocol and session.

    A subject's value for a level is their mean over everything else that varies. The F of such means is the
    main effect of the factorial repeated-measures ANOVA.
    """
    return [
        Comparison(factor, levels, values, compare(values, levels, results.plan.tests))
        for factor, levels, values in _factors(results)
        if len(levels) > 1
    ]


def compare_choices(results: Results) -> dict[int, Finding]:
    """The subjects' own best against the general best, at each number of sequences (Aloise et al. 2012)."""
    if "mann-whitney" not in results.plan.tests or min(len(results.rivals), len(results.subjects)) < 2:
        return {}
    own, general = choice_accuracies(results)
    count = results.sequences
    return {k + 1: mann_whitney(own[:, k], general[:, k], OWN, GENERAL, count) for k in range(count)}


def choice_accuracies(results: Results) -> tuple[Floats, Floats]:
    """(subjects, sequences) accuracies of the own best, and of the general best."""
    own, general = (
        np.array([choice.tested.accuracy[: results.sequences] for choice in choices.values()])
        for choices in results.choices[results.protocol]
    )
    return own, general


def _factors(results: Results) -> Iterator[tuple[str, list[str], Floats]]:
    plan, count = results.plan, results.sequences
    cells = itertools.product(plan.protocols, results.subjects, results.complete)
    measured = [results.tested(s, c, p).measure(plan.test_on, count) for p, s, c in cells]
    values = np.reshape(measured, (len(plan.protocols), len(results.subjects), len(results.complete)))
    for factor, groups in _groups(results).items():
        means = [values[:, :, members].mean(axis=(0, 2)) for members in groups.values()]
        yield factor, list(groups), np.array(means).T
    yield "protocol", list(plan.protocols), values.mean(axis=2).T

    sessions = {len(subject.sessions) for subject in results.subjects}
    if "session" in results.protocol and len(sessions) == 1:
        by_fold = [
            [[each.tested.measure(plan.test_on, count) for each in own[c]] for c in results.complete]
            for own in results.rounds[results.protocol].values()
        ]
        names = [fold.tested_on for fold in results.folds(results.subjects[0])]
        yield "tested session", names, np.mean(by_fold, axis=1)


def _groups(results: Results) -> dict[str, Mapping[str, Sequence[int]]]:
    """For the method and each setting, the places in `Results.complete` that have each level."""
    candidates = [results.plan.candidates[index] for index in results.complete]
    methods: dict[str, list[int]] = {}
    for place, candidate in enumerate(candidates):
        methods.setdefault(candidate.name, []).append(place)
    factors: dict[str, Mapping[str, Sequence[int]]] = {"method": methods}
    for key in dict.fromkeys(key for candidate in candidates for key in candidate.levels):
        labels = [c.levels[key].label if key in c.levels else None for c in candidates]
        levels = [label for label in dict.fromkeys(labels) if label is not None]
        # A method that lacks some of the levels would pass its own quality off as theirs.
        crossed = [
            p for places in methods.values() if {labels[p] for p in places} >= set(levels) for p in places
        ]
        if crossed:
            factors[key] = {level: [p for p in crossed if labels[p] == level] for level in levels}
    return factors
