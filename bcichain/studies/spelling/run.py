"""Run a spelling study from its checked file to its written results."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from bcichain.errors import BcichainError, describe_error, warn
from bcichain.studies.output import file_names
from bcichain.studies.plan import Request
from bcichain.studies.result import Contents, Row, Study
from bcichain.studies.spelling import csv_rows
from bcichain.studies.spelling.checks import check_plan
from bcichain.studies.spelling.comparisons import compare_choices, compare_factors
from bcichain.studies.spelling.contest import Contest
from bcichain.studies.spelling.decoding import decoder_groups
from bcichain.studies.spelling.evaluation import Round, make_groups
from bcichain.studies.spelling.grid import Candidate
from bcichain.studies.spelling.plan import read_plan
from bcichain.studies.spelling.results import Results
from bcichain.studies.spelling.scoring import Tally
from bcichain.studies.spelling.statistics import warn_if_few
from bcichain.studies.spelling.summary import summary
from bcichain.studies.values import Node
from bcichain.studies.work import Work


class SpellingStudy(Study):
    """A finished spelling study."""

    def __init__(
        self, results: Results, contests: Sequence[Contest], failures: Sequence[str], work: Work
    ) -> None:
        self._results, self._contests, self.failures, self._work = results, contests, failures, work
        self.decoder_rows = [row for contest in contests for row in contest.rows]
        self._comparisons, self._choices = compare_factors(results), compare_choices(results)
        if results.plan.tests and (self._comparisons or contests):
            warn_if_few(len(results.subjects))

    @property
    def rows(self) -> list[Row]:
        return list(csv_rows.result_rows(self._results))

    def summary(self) -> str:
        parts = summary(self._results, self._comparisons), *(contest.summary() for contest in self._contests)
        return "\n\n".join(parts)

    def _contents(self, folder: Path) -> Contents:
        from bcichain.studies.spelling.report import build_report
        from bcichain.studies.spelling.winners import make_winner

        results, plan, orders = self._results, self._results.plan, []
        inputs = [path for subject in plan.subjects for path in subject.prm]
        taken = [path.name for path in inputs if path.parent.resolve() == folder.resolve()]
        names = dict(zip(plan.subjects, file_names((s.name for s in plan.subjects), taken), strict=True))
        for advice in results.advice:
            if plan.write_prm and not advice.usable:
                warn(f"{advice.subject.name} shows no usable response, and gets no parameter file.")
            orders.append(
                (advice, folder / names[advice.subject] if plan.write_prm and advice.usable else None)
            )
        winners = self._work.map(
            partial(make_winner, plan.length_ms, plan.seed), orders, "Training the winners"
        )
        self.failures = list(dict.fromkeys([*self.failures, *(w.failure for w in winners if w.failure)]))
        files = dict.fromkeys(names.values()) | {
            name: data for w in winners for name, data in w.files.items()
        }
        found = results, self._comparisons, self._choices, self._contests
        report = build_report(*found, winners, self.warnings, self.failures)
        return Contents(report, csv_rows.tables(*found), files, inputs)


def run(root: Node, request: Request) -> Study:
    """Check the file against its recordings, and test every candidate. One that fails costs no other."""
    plan, failures = read_plan(root, request), []
    outlines = check_plan(plan, request.work.plugins)
    groups = [group for s in plan.subjects for group in make_groups(plan, s, outlines[s.name])]
    outcomes = dict(request.work.run([*groups, *decoder_groups(plan)], Round, Tally))

    def value(key: tuple[object, ...], label: str) -> Any:
        outcome = outcomes[key]
        for note in outcome.warnings:
            warn(f"{key[0]}, {label}: {note}")
        if isinstance(outcome.error, BcichainError | MemoryError):
            failures.append(f"{key[0]}, {label}: {describe_error(outcome.error)}")
        elif outcome.error:
            raise outcome.error
        return outcome.value

    rounds: dict[str, dict[str, dict[int, Sequence[Round]]]] = {protocol: {} for protocol in plan.protocols}
    for name in outlines:
        for index, candidate in enumerate(plan.candidates):
            for protocol, found in (value((name, index), candidate.label) or {}).items():
                rounds[protocol].setdefault(name, {})[index] = found
    results = Results(plan, outlines, rounds)
    if not results.subjects or not results.rivals:
        raise BcichainError("\n".join(["No candidate can be trained for every subject.", *failures[:10]]))
    _warn_of_twins(results)
    contests = []
    for protocol in plan.protocols if plan.decoders else ():
        sums = {(s, d.label): value((s, d.label, protocol), d.label) for s in outlines for d in plan.decoders}
        contests.append(
            Contest(results, protocol, {key: own for key, own in sums.items() if own is not None})
        )
    return SpellingStudy(results, contests, list(dict.fromkeys(failures)), request.work)


def _warn_of_twins(results: Results) -> None:
    """A setting has no effect if each of its values gives the same scores as the others."""
    candidates = results.plan.candidates
    scores = {
        candidates[index]: np.concatenate(
            [each.scores for own in results.rounds[results.protocol].values() for each in own[index]]
        )
        for index in results.complete
    }
    for name, key in dict.fromkeys((c.name, key) for c in scores for key in c.levels if key != "average"):
        alike: dict[tuple[str, ...], list[Candidate]] = {}
        for candidate in (c for c in scores if c.name == name and key in c.levels):
            others = tuple(level.label for other, level in candidate.levels.items() if other != key)
            alike.setdefault(others, []).append(candidate)
        pairs = [pair for group in alike.values() for pair in pairwise(group)]
        if pairs and all(np.allclose(scores[a], scores[b], 0, 1e-7, equal_nan=True) for a, b in pairs):
            pairs[0][0].blame(key).warn(
                f"{key} has no effect on {name}: all its values give the same scores."
            )
