"""Figures of responses, weights and accuracy. They use no pyplot, so they need no display."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bcichain.arrays import Floats
from bcichain.errors import ConfigurationError
from bcichain.files import StrPath, atomic_write
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.responses import Responses, mean_responses
from bcichain.training.estimators.fitted import LinearModel
from bcichain.training.evaluation.forecast import RUN_LETTERS, Forecast
from bcichain.training.evaluation.metrics import Performance

if TYPE_CHECKING:
    from bcichain.training.output import Training

_TARGET, _OTHER = "#c0392b", "#34495e"
_PANELS, _COLUMNS = 8, 4
_TIME = "Time from onset (ms)"


def response_figure(epochs: Epochs) -> Figure:
    """The mean target and non-target responses, on the eight channels that tell them apart best."""
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    _draw_responses(figure, mean_responses(epochs))
    return figure


def r2_figure(epochs: Epochs) -> Figure:
    """The signed r² between each sample and the label, by channel and time."""
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    _draw_r2(figure.subplots(), mean_responses(epochs))
    return figure


def weight_figure(model: LinearModel, epochs: Epochs | None = None) -> Figure:
    """The weights by channel and time; with `epochs`, each times its channel's standard deviation."""
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    _draw_weights(
        figure.subplots(), model, None if epochs is None else mean_responses(epochs.pick(model.channels))
    )
    return figure


def accuracy_figure(performance: Performance, forecast: Forecast | None = None) -> Figure:
    """The share of letters right against the number of sequences, with any forecast and its range."""
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    _draw_accuracy(figure.subplots(), performance, forecast)
    return figure


def training_figure(training: Training) -> Figure:
    """Responses, signed r², weights (of a linear model) and accuracy on one page."""
    figure = Figure(figsize=(13, 8), layout="constrained")
    responses = mean_responses(training.epochs.pick(training.model.channels))
    grid = figure.add_gridspec(2, height_ratios=(6, 5))
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    _draw_responses(top, responses)
    panels = bottom.subplots(1, 2 + isinstance(training.model, LinearModel))
    _draw_r2(panels[0], responses)
    if isinstance(training.model, LinearModel):
        _draw_weights(panels[1], training.model, responses)
    _draw_accuracy(panels[-1], training.performance, training.forecast)
    return figure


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


def _draw_responses(figure: Figure | SubFigure, responses: Responses) -> None:
    shown = np.sort(np.argsort(-np.abs(responses.signed_r2).max(axis=1))[:_PANELS])
    columns = min(len(shown), _COLUMNS)
    rows = math.ceil(len(shown) / columns)
    times = 1000 * np.arange(responses.target.shape[1]) / responses.sampling_rate
    for place, channel in enumerate(shown):
        axes = figure.add_subplot(rows, columns, place + 1)
        level = responses.other[channel].mean()
        axes.plot(times, responses.other[channel] - level, color=_OTHER, linewidth=1.2, label="Non-target")
        axes.plot(times, responses.target[channel] - level, color=_TARGET, linewidth=1.5, label="Target")
        axes.set_title(responses.channels[channel], fontsize="medium", parse_math=False)
        axes.margins(x=0)
        axes.spines[["top", "right"]].set_visible(False)
        axes.set(xlabel=_TIME * (place >= len(shown) - columns), ylabel="µV" * (place % columns == 0))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False)
    figure.suptitle("Mean responses")


def _draw_r2(axes: Axes, responses: Responses) -> None:
    _draw_image(axes, responses.signed_r2, responses.channels, responses.sampling_rate, "Signed r²")


def _draw_weights(axes: Axes, model: LinearModel, responses: Responses | None) -> None:
    weights, title = model.source_weights, "Weights (per µV)"
    if responses is not None:  # else a channel with a high gain would look unused
        weights, title = weights * responses.deviation[:, None], "Weights (per standard deviation)"
    _draw_image(axes, weights, model.channels, model.sampling_rate, title)


def _draw_image(axes: Axes, values: Floats, channels: Sequence[str], rate: float, title: str) -> None:
    reach = float(np.abs(values).max()) or 1.0
    extent = (0, 1000 * values.shape[1] / rate, len(values) - 0.5, -0.5)
    image = axes.imshow(
        values, cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto", interpolation="nearest", extent=extent
    )
    step = math.ceil(len(channels) / 16)
    axes.set_yticks(range(0, len(channels), step), channels[::step], parse_math=False)
    axes.set(title=title, xlabel=_TIME, ylabel="Channel")
    axes.figure.colorbar(image, ax=axes)


def _draw_accuracy(axes: Axes, performance: Performance, forecast: Forecast | None) -> None:
    sequences = np.arange(1, len(performance.accuracy) + 1)
    axes.plot(sequences, performance.accuracy, "o-", color=_TARGET, markersize=4, label="Held-out letters")
    if forecast is not None:
        shown = sequences[: len(forecast.expected)]
        low, high = np.array([forecast.at(count).range() for count in shown]).T
        axes.plot(shown, forecast.expected[: len(shown)], "--", color=_OTHER, label="Forecast")
        label = f"9 in 10 runs of {RUN_LETTERS} letters"
        axes.fill_between(shown, low, high, color=_OTHER, alpha=0.15, linewidth=0, label=label)
        axes.legend(frameon=False, loc="best")
    axes.set(title=f"Letters right (AUC {performance.auc:.3f})", xlabel="Sequences", ylim=(0, 1.03))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
