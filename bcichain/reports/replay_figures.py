"""The figures of a replay's report."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bcichain.errors import BcichainError, collect_warnings
from bcichain.exchange.opening import opened
from bcichain.filters.registry import make_chain
from bcichain.filters.stock.linear_classifier import read_classifier
from bcichain.playback.options import RunOptions
from bcichain.playback.streaming import configure_for
from bcichain.reports.channel_quality import measure, sample_epochs
from bcichain.reports.pictures import COLOURS, blank_figure
from bcichain.reports.responses import mean_responses
from bcichain.reports.signal_figures import weight_course
from bcichain.reports.signals import Signals
from bcichain.training.data.loading import cut_epochs
from bcichain.training.estimators.fitted import LinearModel

if TYPE_CHECKING:
    from bcichain.batch.run_result import Totals
    from bcichain.bci2000_io import Recording
    from bcichain.files import StrPath
    from bcichain.filters.base import Filter
    from bcichain.playback.replay import Replay
    from bcichain.selector.cursor import CursorResult
    from bcichain.selector.selection import Spelling

_MOST_BARS = 16


def replay_figure(
    replay: Replay, source: Recording | StrPath | None = None, options: RunOptions | None = None
) -> Figure:
    """Responses, scalp maps, signed r², weights and trials on one page. `replay_report` has the arguments."""
    trials = [partial(draw_evidence, spelling=replay)] * bool(replay.decisions)
    trials += [partial(draw_cursor, cursor=replay.cursor)] if replay.cursor else []
    return replay_signals(replay, source, options).overview(*trials)


def draw_evidence(axes: Axes, spelling: Spelling) -> None:
    """Each decision's evidence, coloured by whether its selection was right."""
    trials = [
        (d.evidence, None if d.intended is None or d.is_deferred else d.target == d.intended)
        for d in spelling.decisions
    ]
    _draw_trials(axes, trials, "Evidence")


def draw_cursor(axes: Axes, cursor: CursorResult) -> None:
    """Each trial's mean control signal, coloured by whether it has the right sign."""
    _draw_trials(axes, [(trial.mean, trial.is_correct) for trial in cursor.trials], "Control signal")


def _draw_trials(axes: Axes, trials: Sequence[tuple[float, bool | None]], measure: str) -> None:
    kinds = {True: ("Right", COLOURS[0]), False: ("Wrong", COLOURS[1]), None: ("Not judged", COLOURS[-1])}
    for kind, (label, colour) in kinds.items():
        bars = {number: value for number, (value, mark) in enumerate(trials, 1) if mark == kind}
        if heights := [value if math.isfinite(value) else 0.0 for value in bars.values()]:
            axes.bar(list(bars), heights, width=0.7, color=colour, label=label)
            if kind is False:  # a wrong trial often has next to no bar
                axes.plot(list(bars), heights, "x", color="black", markersize=5, clip_on=False)
    axes.set(xlabel="Trial", ylabel=measure, xlim=(0.4, len(trials) + 0.6))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0)


def accuracy_figure(sessions: Mapping[tuple[str, str], Totals], unit: str) -> tuple[Figure, str]:
    """Accuracy by session and by `unit`, such as subject, and a caption. Many give a histogram."""
    figure, axes = blank_figure()
    subjects: dict[str, list[Totals]] = {}
    for (subject, _), totals in sessions.items():
        subjects.setdefault(subject, []).append(totals)
    shares = [sum(t.correct for t in own) / sum(t.judged for t in own) for own in subjects.values()]
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel="Selections right", xlim=(0, 1.02))
    if len(subjects) > _MOST_BARS:
        axes.hist(shares, bins=np.linspace(0, 1, 21).tolist(), color=COLOURS[0], rwidth=0.9)
        axes.set(ylabel=f"{unit.capitalize()}s")
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        return figure, f"How many {unit}s reach each accuracy."
    axes.barh(range(len(subjects)), shares, height=0.6, color=COLOURS[5])
    for row, own in enumerate(subjects.values()):
        if len(own) > 1:
            points = [totals.correct / totals.judged for totals in own]
            axes.plot(points, [row] * len(own), "o", color=COLOURS[6], markersize=5, alpha=0.7, clip_on=False)
    labels = [name if len(name) <= 20 else f"{name[:9]}…{name[-10:]}" for name in subjects]
    axes.set_yticks(range(len(subjects)), labels, parse_math=False)
    spare = max(4 - len(subjects), 0) / 2
    axes.set_ylim(len(subjects) - 0.4 + spare, -0.6 - spare)
    return figure, f"Each {unit}'s accuracy." + " Dots are sessions." * (len(sessions) > len(subjects))


def replay_signals(
    replay: Replay, source: Recording | StrPath | None = None, options: RunOptions | None = None
) -> Signals:
    """The channels, the responses if the run says which flashes were targets, and any weights."""
    source = replay.file if source is None else source
    options = options or RunOptions([replay.parameters])
    if source is None:
        return Signals()
    # The replay has said what there is to say about this run.
    with collect_warnings(), opened(source) as recording:
        epochs = responses = model = None
        if replay.selects:
            with suppress(BcichainError):
                responses = mean_responses(epochs := cut_epochs(recording, options, needs_letters=False))
            with suppress(BcichainError):
                model = _weights(recording, replay, options.plugins)
        epochs = epochs or sample_epochs(recording, replay.parameters)
    # Only where no spatial filter mixes the channels are their deviations those of the epochs.
    is_plain = str(replay.parameters.get("SpatialFilterType")) == "0"
    weights = weight_course(model, responses if is_plain else None) if model else None
    return Signals(measure(epochs) if epochs else None, responses, weights)


def _weights(recording: Recording, replay: Replay, plugins: Sequence[type[Filter]]) -> LinearModel | None:
    if "LinearClassifier" not in replay.chain:
        return None
    chain = make_chain(replay.chain, plugins)
    configure_for(recording, replay.parameters, chain)
    signal = chain.properties[replay.chain.index("LinearClassifier")]
    if signal.is_stream or not signal.sampling_rate:
        return None
    rows, weights = read_classifier(replay.parameters["Classifier"], signal), np.zeros(signal.shape)
    np.add.at(weights, (rows.channels, rows.elements), rows.weights)  # the speller adds all outputs
    return LinearModel(weights, signal.channel_labels, signal.sampling_rate)
