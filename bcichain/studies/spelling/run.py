"""Run a spelling study from its checked file to its written results."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bcichain.batch.engine import Engine
from bcichain.batch.joblib_workers import worker_count
from bcichain.batch.tables import write_csv
from bcichain.errors import BcichainError, collect_warnings, warn
from bcichain.files import StrPath, atomic_write
from bcichain.filters.models.file import SUFFIX
from bcichain.parameters import write_prm
from bcichain.studies.output import replacing_results
from bcichain.studies.run import Request, check_folder
from bcichain.studies.spelling import csv_rows as sheets
from bcichain.studies.spelling import summary as wording
from bcichain.studies.spelling.checks import ChannelSets, check_plan
from bcichain.studies.spelling.comparisons import Comparison, compare_choices, compare_factors
from bcichain.studies.spelling.evaluation import Round, Task, evaluate_task, make_tasks
from bcichain.studies.spelling.grid import Candidate
from bcichain.studies.spelling.plan import Plan, read_plan
from bcichain.studies.spelling.protocols import outer_folds
from bcichain.studies.spelling.results import Results
from bcichain.studies.spelling.statistics import Finding, warn_if_few
from bcichain.studies.values import Node
from bcichain.training.data.epochs import Epochs

if TYPE_CHECKING:
    from bcichain.studies.spelling.winners import Winner

_SECONDS_A_VALUE = 4e-6  # of a fit, for each flash and channel: enough to tell whether workers will pay
_WORTH_SPLITTING = 4.0  # seconds of work from which idle workers may extract the same features again


@dataclass(eq=False, repr=False)
class SpellingStudy:
    """A finished spelling study. See `bcichain.studies.run.Study`."""

    _results: Results
    _comparisons: Sequence[Comparison]
    _choices: Mapping[int, Finding]
    _notes: Sequence[str]
    _engine: Engine
    failures: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Study: {wording.headline(self._results)}>"

    @property
    def rows(self) -> list[sheets.Row]:
        """The rows of results.csv, by column name."""
        return list(sheets.result_rows(self._results))

    def summary(self) -> str:
        """What `bcichain study` prints."""
        return wording.summary(self._results, self._comparisons)

    def write(self, folder: StrPath) -> list[Path]:
        """Write the tables, any parameter files and the report, all or none. Returns their paths."""
        from bcichain.studies.spelling.report import build_report

        check_folder(folder)
        results = self._results
        tables = {
            "results.csv": sheets.result_rows(results),
            "folds.csv": sheets.fold_rows(results),
            "choices.csv": sheets.choice_rows(results),
            "tests.csv": sheets.finding_rows(results, self._comparisons, self._choices),
        }
        winners = self._winners(Path(folder))
        self.failures += [w.failure for w in winners if w.failure and w.failure not in self.failures]
        report = build_report(results, self._comparisons, self._choices, winners, self._notes, self.failures)
        names, inputs = list(tables), [path for subject in results.plan.subjects for path in subject.prm]
        with replacing_results(Path(folder), inputs) as stage:
            for name, rows in tables.items():
                write_csv(stage / name, sheets.COLUMNS[name], rows)
            for winner in winners:
                if winner.parameters is not None:
                    write_prm(stage / winner.name, winner.parameters)
                    names.append(winner.name)
                if winner.model:
                    names.append(Path(winner.name).stem + SUFFIX)
                    with atomic_write(stage / names[-1]) as file:
                        file.write(winner.model)
            report.write(stage / "report.html")
        for name in self._prm_names(Path(folder)).values():
            if name not in names and (path := Path(folder, name)).exists():
                warn(f"{path}: is not from this study, and may hold another classifier than is recommended.")
        return [Path(folder, name) for name in (*names, "report.html")]

    def _prm_names(self, folder: Path) -> dict[str, str]:
        from bcichain.studies.spelling.winners import file_names

        subjects = self._results.plan.subjects
        inputs = [p.name for s in subjects for p in s.prm if p.parent.resolve() == folder.resolve()]
        names = [subject.name for subject in subjects]
        return dict(zip(names, file_names(names, inputs), strict=True))

    def _winners(self, folder: Path) -> list[Winner]:
        from bcichain.studies.spelling.winners import Order, make_winner

        plan, names, orders = self._results.plan, self._prm_names(folder.absolute()), []
        for advice in self._results.advice:
            path, is_written = (
                folder.absolute() / names[advice.subject.name],
                plan.write_prm and advice.usable,
            )
            if plan.write_prm and not advice.usable:
                warn(f"{advice.subject.name} shows no usable response, and gets no parameter file.")
            orders.append(Order(advice, plan.length_ms, plan.seed, path if is_written else None))
        return self._engine.map(make_winner, orders, label="Training the winners")


def run(root: Node, request: Request) -> SpellingStudy:
    """Check the file against its recordings, then train and test every candidate."""
    notes: list[str] = []
    try:
        with collect_warnings() as notes:
            plan = read_plan(root, request)
            results, failures = _evaluate(plan, *check_plan(plan), request.engine)
            _warn_of_twins(results)
            comparisons = compare_factors(results)
            if plan.tests and comparisons:
                warn_if_few(len(results.subjects))
            choices = compare_choices(results)
    finally:
        for note in notes:
            warn(note)
    return SpellingStudy(results, comparisons, choices, notes, request.engine, failures)


def _evaluate(
    plan: Plan, outlines: Mapping[str, Epochs], channels: Mapping[str, ChannelSets], engine: Engine
) -> tuple[Results, list[str]]:
    """A candidate that cannot be trained for one subject costs no other result."""
    tasks = _tasks(plan, outlines, 1)
    seconds = sum(_guess_seconds(task, outlines[task.subject.name]) for task in tasks)
    if seconds > _WORTH_SPLITTING:
        tasks = _tasks(plan, outlines, math.ceil(worker_count(engine.jobs) / len(plan.subjects)))
    finished = engine.run(evaluate_task, tasks, label="Testing", seconds=seconds)
    outcomes = sorted(finished, key=lambda outcome: outcome.index)
    rounds: dict[str, dict[str, dict[int, Sequence[Round]]]] = {protocol: {} for protocol in plan.protocols}
    failures = []
    for task, outcome in zip(tasks, outcomes, strict=True):
        try:
            by_candidate = outcome.result()
        except BcichainError as error:
            by_candidate = [str(error)] * len(task.indices)
        for index, result in zip(task.indices, by_candidate, strict=True):
            if isinstance(result, str):
                failures.append(f"{task.subject.name}, {plan.candidates[index].label}: {result}")
                continue
            for protocol, found in result.items():
                rounds[protocol].setdefault(task.subject.name, {})[index] = found
    ordered = {p: {name: dict(sorted(own.items())) for name, own in by.items()} for p, by in rounds.items()}
    results = Results(plan, outlines, channels, ordered)
    if not results.subjects or not results.rivals:
        raise BcichainError("\n".join(["No candidate can be trained for every subject.", *failures[:10]]))
    return results, failures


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


def _tasks(plan: Plan, outlines: Mapping[str, Epochs], fewest: int) -> list[Task]:
    return [
        task for s in plan.subjects for task in make_tasks(plan, s, outlines[s.name].sampling_rate, fewest)
    ]


def _guess_seconds(task: Task, outline: Epochs) -> float:
    plan, fits = task.plan, 0
    for candidate, competing in zip(plan.candidates, task.competing, strict=True):
        models = int(outline.sequences.max()) + 1 if candidate.averages_as_tested else 1
        fits += models * (1 + plan.inner_folds * competing)
    folds = sum(len(outer_folds(protocol, task.subject, outline)) for protocol in plan.protocols)
    return _SECONDS_A_VALUE * fits * folds * len(outline) * len(outline.channels) / 2
