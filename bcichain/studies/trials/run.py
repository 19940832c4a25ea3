"""A study of labelled trials, such as motor imagery: which features and which classifier?"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bcichain.batch.tables import write_csv
from bcichain.errors import BcichainError, ConfigurationError, collect_warnings, warn
from bcichain.parameters import Parameters, write_prm
from bcichain.sensorimotor.comparison import Comparison, Outcome
from bcichain.sensorimotor.features import FilterBankCSP, ReadinessPotential
from bcichain.sensorimotor.spatial import Weights, filter_parameters
from bcichain.studies.output import replacing_results
from bcichain.studies.run import Request, check_folder
from bcichain.studies.spelling.winners import file_names
from bcichain.studies.trials.plan import Methods, Plan, read_plan
from bcichain.studies.trials.results import Result, best_of, summary

if TYPE_CHECKING:
    from bcichain.files import StrPath
    from bcichain.sensorimotor.trials import Trials
    from bcichain.studies.trials.features import Variant
    from bcichain.studies.values import Node


@dataclass(frozen=True, eq=False)
class TrialStudy:
    """What a trial study found: a result for each subject, pipeline, variant and method."""

    plan: Plan
    results: tuple[Result, ...]
    warnings: tuple[str, ...]
    filters: Mapping[str, tuple[Result, Parameters]]
    failures: tuple[str, ...] = ()
    """Always empty: a fault in any subject stops a trial study."""

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The rows of results.csv, by column name."""
        return [result.row() for result in self.results]

    def summary(self) -> str:
        """The recommendation and the accuracies, as text."""
        files = (
            f"{name} holds the spatial filters of {best.features} and no classifier."
            for name, (best, _) in self.filters.items()
        )
        return "\n\n".join([summary(self.plan, self.results), *files])

    def write(self, folder: StrPath) -> list[Path]:
        """Write results.csv, report.html and any spatial filters, all or none. Returns their paths."""
        from bcichain.studies.trials.report import build_report

        check_folder(folder)
        rows, sources = self.rows, {name: best for name, (best, _) in self.filters.items()}
        report = build_report(self.plan, self.results, self.warnings, sources)
        with replacing_results(Path(folder)) as stage:
            write_csv(stage / "results.csv", list(rows[0]), rows)
            report.write(stage / "report.html")
            for name, (_, parameters) in self.filters.items():
                write_prm(stage / name, parameters)
        return [Path(folder, name) for name in ("results.csv", "report.html", *self.filters)]


@dataclass(frozen=True, eq=False)
class _Job:
    """One variant on one subject. All methods share its features and its folds."""

    place: str
    variant: Variant
    train: Trials
    test: Trials | None
    methods: Methods
    search: dict[str, int]

    def run(self) -> tuple[int, list[Outcome]]:
        try:
            comparison = Comparison(self.variant.features, self.train, self.test, **self.search)
            return comparison.n_features, [comparison.evaluate(*method) for method in self.methods.items()]
        except BcichainError as error:
            raise ConfigurationError(f"{self.place}: {error}") from error


def run(root: Node, request: Request) -> TrialStudy:
    """Check the study file, then work through it."""
    with collect_warnings() as notes:
        plan = read_plan(root, data=request.data, seed=request.seed)
    for note in notes:
        warn(note)
    if request.write_prm:
        _check_filters_exist(plan)
    cells = [
        (subject, pipeline, index)
        for subject in plan.subjects
        for pipeline in plan.pipelines
        if subject in pipeline.subjects
        for index in range(len(pipeline.variants))
    ]
    search = {"rounds": plan.rounds, "folds": plan.folds, "seed": plan.seed}
    jobs = [
        _Job(
            f"{plan.file}:{pipeline.line}: {pipeline.name} on {subject.name}",
            pipeline.variants[index],
            subject.train,
            subject.test,
            pipeline.methods,
            search,
        )
        for subject, pipeline, index in cells
    ]
    found = request.engine.map(_Job.run, jobs, label="Comparing")
    results = tuple(
        Result(subject, pipeline, index, method, found[number][0], outcome)
        for number, (subject, pipeline, index) in enumerate(cells)
        for method, outcome in zip(pipeline.methods, found[number][1], strict=True)
    )
    return TrialStudy(plan, results, tuple(notes), _best_filters(plan, results) if request.write_prm else {})


def _fits_filters(variant: Variant) -> bool:
    return any(isinstance(kind, FilterBankCSP | ReadinessPotential) for kind in variant.features)


def _check_filters_exist(plan: Plan) -> None:
    for subject in plan.subjects:
        if not any(subject in one.subjects and _fits_filters(one.variants[0]) for one in plan.pipelines):
            raise ConfigurationError(
                f"{plan.file}: a trial study's .prm holds fitted spatial filters, and {subject.name} has "
                "none. Add filter-bank-csp or readiness-potential features, or use bcichain train."
            )


def _best_filters(plan: Plan, results: Sequence[Result]) -> dict[str, tuple[Result, Parameters]]:
    """By file name, each subject's best-validated result that has spatial filters, and those filters."""
    files = {}
    names = file_names(f"{subject.name}-spatial" for subject in plan.subjects)
    for name, subject in zip(names, plan.subjects, strict=True):
        best = best_of(one for one in results if one.subject is subject and _fits_filters(one.variant))
        weights: Weights = {}
        for kind in best.variant.features:
            weights |= kind.spatial_filters(subject.train)
        files[name] = best, filter_parameters(weights, subject.train.channel_names)
    return files
