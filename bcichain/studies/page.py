"""The parts of report.html that both kinds of study have."""

from __future__ import annotations

import os
from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bcichain.reports import pictures
from bcichain.reports.page import Report
from bcichain.studies.plan import BasePlan


def add_settings(report: Report, plan: BasePlan, facts: Mapping[str, object]) -> None:
    """Start the last section with all that it takes to repeat the study."""
    report.section("Settings")
    report.facts({"Study file": os.path.basename(plan.file), **facts, "Seed": plan.seed})
    report.versions("scipy", "scikit-learn", "matplotlib")
    with report.details("The study file"):
        report.code(plan.text)


def blank_figure(
    quantity: str, *, is_share: bool = True, width: float = pictures.WIDTH
) -> tuple[Figure, Axes]:
    """Empty axes, with `quantity` up the side."""
    figure, axes = pictures.blank_figure(width)
    axes.set_ylabel(quantity)
    axes.grid(axis="y", color="#e6e6e6")
    if is_share:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure, axes
