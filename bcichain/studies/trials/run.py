"""A study of labelled trials, such as motor imagery: which features and which classifier?"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from bcichain.errors import BcichainError, ConfigurationError
from bcichain.parameters.grammar import format_lines
from bcichain.sensorimotor.comparison import Comparison, Outcome
from bcichain.sensorimotor.spatial import filter_parameters
from bcichain.studies.output import file_names
from bcichain.studies.plan import Request
from bcichain.studies.result import Contents, Row, Study
from bcichain.studies.trials.features import Variant
from bcichain.studies.trials.plan import Plan, read_plan
from bcichain.studies.trials.results import Result, best_of, summary
from bcichain.studies.values import Node
from bcichain.studies.work import Group, Plugins

_SECONDS_A_FOLD = 0.03  # for one method: enough to tell whether workers will pay


@dataclass(eq=False, repr=False)
class TrialStudy(Study):
    """A result for each subject, pipeline, variant and method, and by file name those that give a .prm."""

    plan: Plan
    results: Sequence[Result]
    filters: Mapping[str, Result]

    @property
    def rows(self) -> list[Row]:
        return [result.row() for result in self.results]

    def summary(self) -> str:
        files = (
            f"{name} holds the spatial filters of {best.features} and no classifier."
            for name, best in self.filters.items()
        )
        return "\n\n".join([summary(self.plan, self.results), *files])

    def _contents(self, folder: Path) -> Contents:
        from bcichain.studies.trials.report import build_report

        rows, files = self.rows, {}
        for name, best in self.filters.items():
            trials = best.subject.train
            weights = dict(
                row for kind in best.variant.features for row in kind.spatial_filters(trials).items()
            )
            files[name] = format_lines(filter_parameters(weights, trials.channel_names).stored())
        report = build_report(self.plan, self.results, self.warnings, self.filters)
        return Contents(report, {"results.csv": (list(rows[0]), rows)}, files)


def run(root: Node, request: Request) -> Study:
    """Check the study file, then work through it. A fault in any subject stops the study."""
    plan, groups, found = read_plan(root, request), [], {}
    for subject in plan.subjects:
        pipelines = [pipeline for pipeline in plan.pipelines if subject in pipeline.subjects]
        if plan.write_prm and not any(_fits_filters(pipeline.variants[0]) for pipeline in pipelines):
            raise ConfigurationError(
                f"{plan.file}: a trial study's .prm holds fitted spatial filters, and {subject.name} has "
                "none. Add filter-bank-csp or readiness-potential features, or use bcichain train."
            )
        search = {"rounds": plan.rounds, "folds": plan.folds, "seed": plan.seed}
        for pipeline in pipelines:
            seconds = _SECONDS_A_FOLD * plan.rounds * plan.folds * len(pipeline.methods)
            for index, variant in enumerate(pipeline.variants):
                compare = partial(Comparison, variant.features, subject.train, subject.test, **search)
                pieces = {
                    (subject, pipeline, index, method[0]): method for method in pipeline.methods.items()
                }
                groups.append(Group(partial(_prepare, compare), pieces, seconds))
    with closing(request.work.run(groups, Outcome)) as outcomes:
        for key, outcome in outcomes:
            try:
                found[key] = outcome.result()
            except BcichainError as error:
                place = f"{plan.file}:{key[1].line}: {key[1].name} on {key[0].name}"
                raise ConfigurationError(f"{place}: {error}") from error
    results = [Result(*key, found[key]) for group in groups for key in group.pieces]  # type: ignore[call-arg]
    names = file_names(f"{subject.name}-spatial" for subject in plan.subjects if plan.write_prm)
    filters = {
        name: best_of(one for one in results if one.subject is subject and _fits_filters(one.variant))
        for name, subject in zip(names, plan.subjects, strict=False)
    }
    return TrialStudy(plan, results, filters)


def _prepare(compare: Callable[[], Comparison], plugins: Plugins) -> Callable[[Any], Outcome]:
    """All methods of a variant share its features and its folds."""
    comparison = compare()
    return lambda method: comparison.evaluate(*method)


def _fits_filters(variant: Variant) -> bool:
    return any(kind.fits_filters for kind in variant.features)
