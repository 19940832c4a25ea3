"""A study of labelled trials, such as motor imagery: which features and which classifier?"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bcichain.batch.study.trials_plan import Methods, Plan, read_plan
from bcichain.batch.study.trials_results import Result, summary
from bcichain.batch.tables import write_csv
from bcichain.errors import BcichainError, ConfigurationError, collect_warnings, warn
from bcichain.training.sensorimotor.comparison import Comparison, Outcome

if TYPE_CHECKING:
    from bcichain.batch.study.nodes import Node
    from bcichain.batch.study.run import Request
    from bcichain.batch.study.trials_features import Variant
    from bcichain.files import StrPath
    from bcichain.training.sensorimotor.trials import Trials


@dataclass(frozen=True, eq=False)
class TrialStudy:
    """What a trial study found: a result for each subject, pipeline, variant and method."""

    plan: Plan
    results: tuple[Result, ...]
    warnings: tuple[str, ...]
    failures: tuple[str, ...] = ()
    """Always empty: a fault in any subject stops a trial study."""

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The rows of results.csv, by column name."""
        return [result.row() for result in self.results]

    def summary(self) -> str:
        """The recommendation and the accuracies, as text."""
        return summary(self.plan, self.results)

    def write(self, folder: StrPath) -> list[Path]:
        """Write results.csv and report.html, and return their paths."""
        from bcichain.batch.study.trials_report import build_report

        table, page = Path(folder, "results.csv"), Path(folder, "report.html")
        table.parent.mkdir(parents=True, exist_ok=True)
        rows = self.rows
        write_csv(table, list(rows[0]), rows)
        build_report(self.plan, self.results, self.warnings).write(page)
        return [table, page]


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
    if request.write_prm:
        raise ConfigurationError(
            f"{root.file} is a study of trials, whose features BCI2000 cannot compute, so it has no .prm to "
            "write. Run it without that option, and use bcichain train for a .prm."
        )
    with collect_warnings() as notes:
        plan = read_plan(root, data=request.data, seed=request.seed)
    for note in notes:
        warn(note)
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
    results = (
        Result(subject, pipeline, index, method, found[number][0], outcome)
        for number, (subject, pipeline, index) in enumerate(cells)
        for method, outcome in zip(pipeline.methods, found[number][1], strict=True)
    )
    return TrialStudy(plan, tuple(results), tuple(notes))
