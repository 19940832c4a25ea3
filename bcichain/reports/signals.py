"""The sections on responses, weights and channels, which trainings, replays and studies share."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bcichain.errors import listing
from bcichain.reports import scalp, signal_figures
from bcichain.reports.channel_quality import Quality, measure, microvolts
from bcichain.reports.page import Report, Tone
from bcichain.reports.pictures import WIDTH, blank_figure
from bcichain.reports.responses import BASELINE_MS, Responses, mean_responses
from bcichain.reports.signal_figures import Course, draw_image, draw_responses, draw_scalp
from bcichain.text import counted
from bcichain.training.data.epochs import Epochs
from bcichain.training.estimators.fitted import LinearModel, Model

Drawing = Callable[[Axes], None]

_MOST_ROWS = 16
_CAPTIONS = {
    "r2": "Where targets differ from the rest: red above, blue below.",
    "weights": "What the classifier weighs. A weight may also serve to cancel noise.",
}


@dataclass(frozen=True, eq=False)
class Signals:
    """What is known of some runs' signal. Any part may be missing."""

    quality: Quality | None = None
    responses: Responses | None = None
    weights: Course | None = None

    @classmethod
    def of(cls, epochs: Epochs, model: Model | None = None) -> Signals:
        """The quality of all channels, the responses on those that `model` reads, and its weights."""
        responses = mean_responses(epochs if model is None else epochs.pick(model.channels))
        weights = signal_figures.weight_course(model, responses) if isinstance(model, LinearModel) else None
        return cls(measure(epochs), responses, weights)

    def notes(self, without: Collection[str] = ()) -> list[str]:
        """What is odd about the channels, other than those `without`."""
        return self.quality.notes(without) if self.quality else []

    def courses(self) -> dict[str, Course]:
        """The `difference`, the `r2` and the `weights`, as far as they are known."""
        found = {}
        if self.responses:
            found["difference"] = signal_figures.difference_course(self.responses, self._unlike())
            found["r2"] = signal_figures.r2_course(self.responses)
        return found | ({"weights": self.weights} if self.weights else {})

    def _figures(self, mapped: Collection[str]) -> Iterator[tuple[Figure, str]]:
        """The mean responses, and then each course as an image and on the scalp, with captions."""
        if responses := self.responses:
            best = signal_figures.best_channels(responses)
            captions = [
                "Bands reach two standard errors to each side. Each epoch has "
                + (f"the mean of the grey {BASELINE_MS} ms" if responses.onset else "its own mean")
                + " subtracted.",
                "These eight channels tell targets from the rest best."
                * (len(responses.channels) > len(best)),
            ]
            for start, caption in zip(range(0, len(best), 4), captions, strict=False):
                figure = Figure(figsize=(WIDTH, 3.9 if len(best) > 2 else 2.4), layout="constrained")
                draw_responses(figure, responses, best[start : start + 4], 2)
                yield figure, caption
        for name, course in self.courses().items():
            has_maps = name in mapped and scalp.placed(course.channels)
            if name in _CAPTIONS:
                yield drawn(partial(draw_image, course=course)), _CAPTIONS[name]
            if has_maps and name not in _CAPTIONS:
                out = [name for name in course.channels if name in self._unlike()]
                caption = f"This leaves out {listing(out)}, which would swamp the scale." * bool(out)
                yield drawn(partial(draw_image, course=course)), f"The gap between the curves. {caption}"
            if has_maps:
                yield drawn(partial(draw_scalp, course=course)), "The same from above, with the nose on top."

    def add_responses(self, report: Report) -> None:
        """A section with the responses and the weights, if there are any."""
        if self.responses:
            hint = "A usable response shows as a gap between the curves, often at 200-500 ms."
            report.section("Responses", hint)
        elif self.weights:
            report.section("Weights", "Responses are left out, as the run does not say which were targets.")
        self.add_figures(report)

    def add_figures(self, report: Report, *, is_brief: bool = False) -> None:
        """The figures, and why any scalp map is missing. A brief account maps only the r²."""
        if not (courses := self.courses()):
            return
        for figure, caption in self._figures(["r2"] if is_brief else courses):
            report.figure(figure, caption)
        channels = next(iter(courses.values())).channels
        if remark := scalp.remark(channels):
            report.text(remark)
        if self.weights and scalp.placed(channels) and not scalp.placed(self.weights.channels):
            report.text("The weights have no scalp map, as too few of their channels have a known place.")

    def add_channels(self, report: Report, unused: Collection[str] = (), where: str = "") -> None:
        """A section with the spectra, and a row for each channel."""
        if (quality := self.quality) is None:
            return
        odd = [at for at, remarks in enumerate(quality.remarks) if remarks]
        found = f"The table has a remark on {len(odd)} of" if odd else "No fault was found in"
        after = f" They were measured behind {listing(quality.filters)}." * bool(quality.filters)
        report.section("Channels", f"{found} {counted(len(quality.channels), 'channel')}{where}.{after}")
        if len(quality.frequencies) > 1:
            caption = (
                "EEG falls with frequency. A level line is noise, and a peak at 50 or 60 Hz is mains hum."
            )
            report.figure(drawn(partial(signal_figures.draw_spectra, quality=quality)), caption)
        everything = range(len(quality.channels))
        if len(everything) <= _MOST_ROWS:
            _table(report, quality, everything, unused)
            return
        if 0 < len(odd) <= _MOST_ROWS:
            _table(report, quality, odd, unused)
        with report.details("Each channel"):
            _table(report, quality, everything, unused)

    def overview(self, *panels: Drawing) -> Figure:
        """One page with the responses, the scalp maps, and a row of r², weights and these `panels`."""
        courses = self.courses()
        images = [partial(draw_image, course=each) for name, each in courses.items() if name in _CAPTIONS]
        maps = [partial(draw_scalp, course=each) for each in courses.values() if scalp.placed(each.channels)]
        if not self.responses and self.quality and len(self.quality.frequencies) > 1:
            panels = (*panels, partial(signal_figures.draw_spectra, quality=self.quality))
        rows: list[list[Drawing]] = [[*maps], [*images, *panels]]
        heights = [4.2] * bool(self.responses) + [2.9] * bool(maps) + [3.5] * bool(images or panels)
        width = 13 if self.responses else WIDTH * max(1, *map(len, rows))
        figure = Figure(figsize=(width, sum(heights) or 1), layout="constrained")
        grid = figure.add_gridspec(len(heights) or 1, height_ratios=heights or None)
        parts = [figure.add_subfigure(grid[row]) for row in range(len(heights))]
        if self.responses:
            draw_responses(parts.pop(0), self.responses, signal_figures.best_channels(self.responses), 4)
        for part, row in zip(parts, filter(None, rows), strict=True):
            for axes, draw in zip(part.subplots(1, len(row), squeeze=False)[0], row, strict=True):
                axes.spines[["top", "right"]].set_visible(False)
                draw(axes)
        return figure

    def _unlike(self) -> list[str]:
        return self.quality.unlike if self.quality else []


def drawn(draw: Drawing) -> Figure:
    """A figure of one panel."""
    figure, axes = blank_figure()
    draw(axes)
    return figure


def _table(report: Report, quality: Quality, places: Collection[int], unused: Collection[str]) -> None:
    columns: dict[str, list[str | None]] = {
        "Channel": list(quality.channels),
        "Size (µV)": [microvolts(size) for size in quality.size],
        "Offset (µV)": [microvolts(round(offset, 1) + 0) for offset in quality.offset],
        "Mains hum": [None if np.isnan(share) else f"{share:.0%}" for share in quality.hum],
        "Artefacts": [f"{share:.1%}" for share in quality.artefacts],
        "Remark": [
            "; ".join([*remarks, *["is not used"] * (name in unused)])
            for name, remarks in zip(quality.channels, quality.remarks, strict=True)
        ],
    }
    tones: dict[int, Tone] = {row: "warning" for row, at in enumerate(places) if quality.remarks[at]}
    report.table(
        list(columns),
        [[cells[at] for cells in columns.values()] for at in places],
        tones=tones,
        caption="Size and offset are the standard deviation and the mean of a typical epoch. Hum is a share "
        "of the power, and artefacts are a share of the epochs.",
    )
