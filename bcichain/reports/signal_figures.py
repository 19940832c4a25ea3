"""Responses, r², weights and spectra, drawn into given axes. No pyplot is used, so no display is needed."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bcichain.arrays import Floats
from bcichain.errors import BcichainError, collect_warnings
from bcichain.reports import scalp
from bcichain.reports.channel_quality import Quality
from bcichain.reports.pictures import COLOURS
from bcichain.reports.responses import Responses
from bcichain.training.data.channel_choice import channel_positions
from bcichain.training.estimators.fitted import LinearModel

TARGET, OTHER = "#c0392b", "#34495e"
_TIME = "Time from onset (ms)"
_PANELS, _MAPS, _POINTS = 8, 8, 128
_HIGHEST = 100  # Hz


class Course(NamedTuple):
    """A quantity by channel and time: (channels, samples) from the onset."""

    values: Floats
    channels: tuple[str, ...]
    sampling_rate: float
    title: str
    unit: str = ""


def difference_course(responses: Responses, without: Collection[str] = ()) -> Course:
    """Targets less non-targets. The channels `without` would swamp the scale, and hold NaN."""
    is_out = np.array([name in without for name in responses.channels])[:, None]
    values = np.where(is_out, np.nan, responses.difference)
    return Course(values, responses.channels, responses.sampling_rate, "Target less non-target", "µV")


def r2_course(responses: Responses) -> Course:
    """The signed r² between each sample and the label."""
    return Course(responses.r2, responses.channels, responses.sampling_rate, "Signed r²")


def weight_course(model: LinearModel, responses: Responses | None) -> Course:
    """The weights, each times its channel's standard deviation if `responses` has that channel."""
    weights, title = model.source_weights, "Weights (per µV)"
    if responses is not None:  # else a channel with a high gain would look unused
        with suppress(BcichainError), collect_warnings():
            places = channel_positions(model.channels, responses.channels, picked=True)
            weights, title = weights * responses.deviation[places, None], "Weights (per standard deviation)"
    return Course(weights, model.channels, model.sampling_rate, title)


def best_channels(responses: Responses) -> list[int]:
    """The places of the eight channels that tell targets from the rest best, in their own order."""
    return sorted(np.argsort(-np.abs(responses.r2).max(axis=1), kind="stable")[:_PANELS].tolist())


def draw_responses(
    figure: Figure | SubFigure, responses: Responses, shown: Sequence[int], columns: int
) -> None:
    """A panel for each of the channels `shown`, with both means and bands of two standard errors."""
    columns = min(len(shown), columns)
    times = _thinned(1000 * (np.arange(responses.means.shape[2]) - responses.onset) / responses.sampling_rate)
    means, errors = _thinned(responses.means), _thinned(responses.errors)
    for place, channel in enumerate(shown):
        axes = figure.add_subplot(math.ceil(len(shown) / columns), columns, place + 1)
        axes.axvspan(min(times[0], 0), 0, color="#eef1f5", linewidth=0)
        axes.axhline(0, color="#aab3bd", linewidth=0.6)
        for label, (name, colour) in enumerate([("Non-target", OTHER), ("Target", TARGET)]):
            mean, band = means[label, channel], 2 * errors[label, channel]
            axes.fill_between(times, mean - band, mean + band, color=colour, alpha=0.2, linewidth=0)
            axes.plot(times, mean, color=colour, linewidth=1.2, label=name)
        axes.set_title(_short(responses.channels[channel]), fontsize="medium", parse_math=False)
        axes.margins(x=0)
        axes.spines[["top", "right"]].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5]))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5]))
        axes.set(xlabel=_TIME * (place >= len(shown) - columns), ylabel="µV" * (place % columns == 0))
    handles = axes.get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper right", ncols=2, frameon=False, borderpad=0, columnspacing=1)
    figure.suptitle("Mean responses", x=0.02, ha="left")


def draw_image(axes: Axes, course: Course) -> None:
    """A row of colours for each channel."""
    values, channels = _thinned(course.values, 2 * _POINTS), course.channels
    reach = float(np.abs(np.nan_to_num(values)).max()) or 1.0
    extent = (0, 1000 * course.values.shape[1] / course.sampling_rate, len(values) - 0.5, -0.5)
    image = axes.imshow(values, "RdBu_r", vmin=-reach, vmax=reach, aspect="auto", extent=extent)
    image.set_interpolation("none")
    step = math.ceil(len(channels) / 16)
    axes.set_yticks(range(0, len(channels), step), map(_short, channels[::step]), parse_math=False)
    axes.set(title=course.title, xlabel=_TIME, ylabel="Channel", facecolor="#d9dde2")
    axes.figure.colorbar(image, ax=axes, label=course.unit, pad=0.02)


def draw_scalp(axes: Axes, course: Course, columns: int = 4) -> None:
    """A head for each of up to eight stretches of time, with the mean over that stretch."""
    samples, interval = course.values.shape[1], 1000 / course.sampling_rate
    width = 25 * max(round(samples * interval / _MAPS / 25 + 0.4), math.ceil(interval / 25))
    stretch = np.minimum((np.arange(samples) * interval + 1e-6) // width, _MAPS - 1)
    numbers = np.unique(stretch)
    means = np.stack([course.values[:, stretch == number].mean(axis=1) for number in numbers], axis=1)
    ends = [*(width * numbers), 10 * round(samples * interval / 10)]
    titles = [f"{start:.0f}–{end:.0f} ms" for start, end in pairwise(ends)]
    scalp.draw_maps(axes, means, course.channels, titles, course.unit, columns)
    axes.set_title(f"{course.title} on the scalp")


def draw_spectra(axes: Axes, quality: Quality) -> None:
    """Each channel's spectrum. Few channels are all named, and of many only those with a remark."""
    shown = quality.frequencies <= max(_HIGHEST, *quality.frequencies[:2])
    live = np.flatnonzero(quality.power.max(axis=1, initial=0) > 0).tolist()
    odd = [at for at in live if quality.remarks[at]]
    named = live if len(live) <= len(COLOURS) else odd * (len(odd) < len(COLOURS))
    lines = list[Line2D]()
    for at in live:
        power = quality.power[at, shown]
        levels = 10 * np.log10(np.maximum(power, 1e-12 * quality.power[at].max()))
        [line] = axes.plot(quality.frequencies[shown], levels, color="#7d8b99", linewidth=0.7, alpha=0.6)
        if at in named:
            line.set(color=COLOURS[len(lines)], linewidth=1.2, alpha=1, zorder=3)
            lines.append(line)
    if named:
        names = [_short(quality.channels[at]) for at in named]
        legend = axes.legend(
            lines, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handlelength=1
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    axes.set(title="Spectra", xlabel="Frequency (Hz)", ylabel="Power (dB above 1 µV²/Hz)", xlim=(0, None))


def _thinned(values: Floats, most: int = _POINTS) -> Floats:
    """Means of neighbouring samples, where there are more than a picture can show."""
    edges = np.linspace(0, values.shape[-1], min(values.shape[-1], most) + 1).astype(int)
    return np.asarray(np.add.reduceat(values, edges[:-1], axis=-1) / np.diff(edges))


def _short(name: str) -> str:
    return name if len(name) <= 16 else f"{name[:8]}…{name[-7:]}"
