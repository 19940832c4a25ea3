"""The figures of a replay's report."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bcichain.errors import BcichainError, collect_warnings
from bcichain.exchange.opening import open_run
from bcichain.filters.registry import make_chain
from bcichain.filters.stock.linear_classifier import read_classifier
from bcichain.playback.streaming import configure_for
from bcichain.reports import training_figures as plots
from bcichain.reports.pictures import COLOURS
from bcichain.training.data.loading import cut_epochs
from bcichain.training.estimators.fitted import LinearModel

if TYPE_CHECKING:
    from bcichain.batch.run_result import RunResult, Totals
    from bcichain.filters.base import Filter
    from bcichain.playback.options import RunOptions
    from bcichain.playback.replay import Replay
    from bcichain.selector.cursor import CursorResult

_MOST_BARS = 16


def evidence_figure(result: RunResult) -> Figure:
    """Each decision's evidence, coloured by whether its selection was right."""
    trials = [
        (d.evidence, None if d.intended is None or d.is_deferred else d.target == d.intended)
        for d in result.decisions
    ]
    return _trial_bars(trials, "Evidence")


def cursor_figure(cursor: CursorResult) -> Figure:
    """Each trial's mean control signal, coloured by whether it has the right sign."""
    return _trial_bars([(trial.mean, trial.is_correct) for trial in cursor.trials], "Control signal")


def _trial_bars(trials: Sequence[tuple[float, bool | None]], measure: str) -> Figure:
    figure, axes = _figure()
    kinds = {True: ("Right", COLOURS[0]), False: ("Wrong", COLOURS[1]), None: ("Not judged", COLOURS[-1])}
    for kind, (label, colour) in kinds.items():
        bars = {number: value for number, (value, mark) in enumerate(trials, 1) if mark == kind}
        if heights := [value if math.isfinite(value) else 0.0 for value in bars.values()]:
            axes.bar(list(bars), heights, width=0.7, color=colour, label=label)
    axes.set(xlabel="Trial", ylabel=measure, xlim=(0.4, len(trials) + 0.6))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def accuracy_figure(sessions: Mapping[tuple[str, str], Totals]) -> tuple[Figure, str]:
    """Accuracy by subject and session, and a caption. Many subjects give a histogram."""
    figure, axes = _figure()
    subjects: dict[str, list[Totals]] = {}
    for (subject, _), totals in sessions.items():
        subjects.setdefault(subject, []).append(totals)
    shares = [sum(t.correct for t in own) / sum(t.judged for t in own) for own in subjects.values()]
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel="Selections right", xlim=(0, 1.02))
    if len(subjects) > _MOST_BARS:
        axes.hist(shares, bins=np.linspace(0, 1, 21).tolist(), color=COLOURS[0], rwidth=0.9)
        axes.set(ylabel="Subjects")
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        return figure, "How many subjects reach each accuracy."
    axes.barh(range(len(subjects)), shares, height=0.6, color=COLOURS[5])
    for row, own in enumerate(subjects.values()):
        if len(own) > 1:
            points = [totals.correct / totals.judged for totals in own]
            axes.plot(points, [row] * len(own), "o", color=COLOURS[6], markersize=5, alpha=0.7, clip_on=False)
    labels = [name if len(name) <= 20 else f"{name[:9]}…{name[-10:]}" for name in subjects]
    axes.set_yticks(range(len(subjects)), labels, parse_math=False)
    spare = max(4 - len(subjects), 0) / 2
    axes.set_ylim(len(subjects) - 0.4 + spare, -0.6 - spare)
    return figure, "Each subject's accuracy." + " Dots are sessions." * (len(sessions) > len(subjects))


def signal_figures(file: str, replay: Replay, options: RunOptions) -> list[tuple[Figure, str]]:
    """The responses, if the run says which flashes were targets, and the weights, if it has any."""
    figures: list[tuple[Figure, str]] = []
    epochs = None
    if not replay.selects:
        return figures
    with collect_warnings():  # the replay has said what there is to say about this run
        with suppress(BcichainError):
            epochs = cut_epochs(file, options)
            figures += [
                (plots.response_figure(epochs), "The channels that tell targets from the rest best."),
                (plots.r2_figure(epochs), "Where targets differ from the rest: red above, blue below."),
            ]
        if (model := _weights(file, replay, options.plugins)) is not None:
            # Only where no spatial filter mixes the channels are their deviations those of the epochs.
            is_plain = str(replay.parameters.get("SpatialFilterType")) == "0"
            known = epochs if is_plain and epochs and set(model.channels) <= set(epochs.channels) else None
            figures.append(
                (plots.weight_figure(model, known), "The Classifier, on the channels that enter it.")
            )
    return figures


def _weights(file: str, replay: Replay, plugins: Sequence[type[Filter]]) -> LinearModel | None:
    if "LinearClassifier" not in replay.chain:
        return None
    chain = make_chain(replay.chain, plugins)
    with open_run(file) as recording:
        configure_for(recording, replay.parameters, chain)
    signal = chain.properties[replay.chain.index("LinearClassifier")]
    if signal.is_stream or not signal.sampling_rate:
        return None
    rows, weights = read_classifier(replay.parameters["Classifier"], signal), np.zeros(signal.shape)
    np.add.at(weights, (rows.channels, rows.elements), rows.weights)  # the speller adds all outputs
    return LinearModel(weights, signal.channel_labels, signal.sampling_rate)


def _figure() -> tuple[Figure, Axes]:
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes
