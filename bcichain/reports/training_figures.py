"""The figures of a training: its accuracy, and an overview on one page."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bcichain.errors import ConfigurationError
from bcichain.files import StrPath, atomic_write
from bcichain.reports.signal_figures import OTHER, TARGET
from bcichain.reports.signals import Signals
from bcichain.training.evaluation.forecast import RUN_LETTERS, Forecast
from bcichain.training.evaluation.metrics import Performance

if TYPE_CHECKING:
    from bcichain.training.result import TrainingResult


def training_figure(training: TrainingResult) -> Figure:
    """Responses, scalp maps, signed r², weights (of a linear model) and accuracy on one page."""
    if not training.epochs.has_letters:
        return Signals.of(training.epochs, training.model).overview()
    accuracy = partial(draw_accuracy, performance=training.performance, forecast=training.forecast)
    return Signals.of(training.epochs, training.model).overview(accuracy)


def figure_format(path: StrPath) -> str:
    """The picture format that a file's name asks for."""
    kind = Path(path).suffix.lstrip(".").lower()
    if kind not in FigureCanvasBase.get_supported_filetypes() or kind == "pgf":
        raise ConfigurationError(f"{path}: is not the name of a picture. End it in .png, .pdf or .svg.")
    return kind


def save_figure(figure: Figure, path: StrPath) -> None:
    """Write a figure whole or not at all."""
    kind = figure_format(path)
    with atomic_write(path) as file:
        figure.savefig(file, format=kind, dpi=120)


def draw_accuracy(axes: Axes, performance: Performance, forecast: Forecast | None = None) -> None:
    """The share of letters right against the number of sequences, with any forecast and its range."""
    sequences = np.arange(1, len(performance.accuracy) + 1)
    axes.plot(sequences, performance.accuracy, "o-", color=TARGET, markersize=4, label="Held-out letters")
    if forecast is not None:
        shown = sequences[: len(forecast.expected)]
        low, high = np.array([forecast.at(count).range() for count in shown]).T
        axes.plot(shown, forecast.expected[: len(shown)], "--", color=OTHER, label="Forecast")
        label = f"9 in 10 runs of {RUN_LETTERS} letters"
        axes.fill_between(shown, low, high, color=OTHER, alpha=0.15, linewidth=0, label=label)
        axes.legend(frameon=False, loc="best")
    axes.set(title=f"Letters right (AUC {performance.auc:.3f})", xlabel="Sequences", ylim=(0, 1.03))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
