"""report.html of a trial study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bcichain.reports.page import Report
from bcichain.reports.pictures import COLOURS, WIDTH
from bcichain.studies.page import add_settings, blank_figure
from bcichain.studies.result import tabulated
from bcichain.studies.trials import results as found
from bcichain.studies.trials.features import describe
from bcichain.studies.trials.plan import Plan
from bcichain.studies.trials.results import FIGURES, Result


def build_report(
    plan: Plan, results: Sequence[Result], warnings: Sequence[str], files: Mapping[str, Result]
) -> Report:
    """The recommendation first, then every pipeline, the errors, and the settings used."""
    report = Report(plan.title, f"A study of labelled trials, from {Path(plan.file).name}")
    advice = [found.advise(subject, results) for subject in plan.subjects]
    for one in advice:
        report.verdict(one.headline, *one.details, tone="warning" if one.doubtful else "good")
    report.notes(warnings)
    if files:
        rows = [[best.subject.name, name, best.features] for name, best in files.items()]
        report.table(["Subject", "Parameters", "Spatial filters of"], rows)
    for block in found.blocks(results):
        _add_block(report, block)
    if tested := [one.best for one in advice if one.best.subject.test is not None]:
        report.section("Errors", "The test trials by class, and what the recommendation took them for.")
    for best in tested:
        _add_confusion(report, best)
    search = f"{plan.rounds} rounds of {plan.folds} folds of the training trials"
    inside = "each fold fits its own spatial filters, and chooses its own settings"
    add_settings(report, plan, {"Choice of settings": search, "Validation": inside})
    subjects = [
        {
            "Subject": subject.name,
            "Training trials": len(subject.train),
            "Test trials": subject.test and len(subject.test),
            "Channels": len(subject.train.channel_names),
            "Rate (Hz)": subject.train.sampling_rate,
            "Files": ", ".join(file.name for file in subject.files),
        }
        for subject in plan.subjects
    ]
    report.table(*tabulated(subjects))
    return report


def _add_block(report: Report, block: Sequence[Result]) -> None:
    variants = block[0].pipeline.variants
    report.section(block[0].title, found.distance_from_paper(block))
    report.facts(describe(variants))
    if len(block) > 1:
        caption = (
            "A point for each variant, and a bar at their mean." if variants[1:] else "Accuracy by method."
        )
        report.figure(_accuracy_figure(block, found.known_figures(block)), caption)
    for name, rows in found.tables(block).items():
        if name:
            report.heading(f"{name} accuracy")
        report.table(*tabulated(rows))


def _accuracy_figure(block: Sequence[Result], names: Sequence[str]) -> Figure:
    methods = list(block[0].pipeline.methods)
    figure, axes = blank_figure("Trials right", width=10 if len(methods) > 4 else WIDTH)
    for number, name in enumerate(names):
        values = np.array([FIGURES[name](one) for one in block], dtype=float).reshape(-1, len(methods))
        places = np.arange(len(methods)) + 0.2 * (number - (len(names) - 1) / 2)
        colour = COLOURS[list(FIGURES).index(name)]
        opacity = 1.0 if len(values) == 1 else 0.4
        axes.plot(np.tile(places, len(values)), values.ravel(), "o", color=colour, alpha=opacity, label=name)
        if len(values) > 1:
            axes.hlines(values.mean(axis=0), places - 0.09, places + 0.09, color=colour, linewidth=3)
    axes.set_xticks(range(len(methods)), methods)
    axes.set_xlim(-0.6, len(methods) - 0.4)
    axes.set_ylim(top=min(axes.get_ylim()[1], 1.009))
    figure.legend(loc="outside upper right", ncols=len(names), frameon=False)
    return figure


def _add_confusion(report: Report, best: Result) -> None:
    test, guesses = best.subject.test, best.outcome.predictions
    assert test is not None
    classes = np.unique(best.subject.train.labels)
    report.table(
        [best.subject.name, *(f"Taken for {label}" for label in classes)],
        [
            [f"Class {true}", *(int(np.sum((test.labels == true) & (guesses == taken))) for taken in classes)]
            for true in classes
        ],
    )
