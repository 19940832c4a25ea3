"""The report of `bcichain train --report` on sensorimotor runs."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.errors import collect_warnings, listing
from bcichain.exchange.opening import opened
from bcichain.files import StrPath
from bcichain.reports import scalp
from bcichain.reports.calibration import add_loading, origin
from bcichain.reports.channel_quality import measure, sample_epochs
from bcichain.reports.page import Report
from bcichain.reports.pictures import blank_figure
from bcichain.reports.signals import Signals
from bcichain.sensorimotor.result import RhythmTraining
from bcichain.sensorimotor.spectra import SPATIAL_FILTERS


def write_rhythm_report(
    training: RhythmTraining,
    path: StrPath,
    *,
    runs: Sequence[Recording | StrPath] = (),
    output: StrPath | None = None,
    warnings: Iterable[str] = (),
    force: bool = False,
) -> None:
    """Write the accuracy, the r² maps, the classifier, the channels of `runs`, and how to load `output`."""
    held_out, headers, samples = training.held_out, [], None
    with collect_warnings():  # training has said what there is to say about these runs
        for run in runs:
            with opened(run) as recording:
                headers.append((recording.name, recording.parameters))
                samples = samples or sample_epochs(recording)
    names = [os.path.basename(name) for name, _ in headers]
    subtitles = [origin(headers), f"Trained on {listing(names, most=4)}"] * bool(runs)
    report = Report("Sensorimotor calibration report", *subtitles)
    signals = Signals(measure(samples) if samples else None)
    report.verdict(
        f"{held_out.correct} of {held_out.judged} held-out trials are right.",
        "Guessing would rarely do as well." if training.usable else "Guessing could do that too.",
        *[training.doubt] * bool(training.doubt),
        tone="warning" if training.doubt else "good" if training.usable else "bad",
    )
    report.notes(text for text in (*warnings, *signals.notes()) if text != training.doubt)
    report.section("Accuracy", "A trial is right if its mean control signal has its target's sign.")
    results = [("Training runs, each trial held out in turn", held_out), *training.tests]
    report.table(
        ["Trials of", "Right", "Accuracy"],
        [(name, f"{own.correct} of {own.judged}", f"{own.accuracy:.0%}") for name, own in results],
    )
    report.section("Rhythms", "Look for patches over the motor cortex, in the mu and beta bands.")
    report.figure(training.figure(), "Red where the amplitude is larger for the positive target.")
    _scalp(report, training)
    report.table(["Channel", "Bin (Hz)", "Signed r²", "Weight"], training.features, caption="The classifier.")
    signals.add_channels(report, where=f" in {names[0]}" if len(names) > 1 else "")
    report.section("Settings")
    report.facts(
        {
            "Positive target": training.conditions[0],
            "Negative target": training.conditions[1],
            "Spatial filter": SPATIAL_FILTERS[training.spatial],
            "Control channel": training.control_channel,
            **{name: training.parameters[name].value for name in ("WindowLength", "ModelOrder", "BinWidth")},
            "Report made on": date.today().isoformat(),
        }
    )
    report.versions("scipy", "matplotlib")
    add_loading(
        report,
        output,
        next((os.fspath(run) for run in runs if not isinstance(run, Recording)), None),
        module=["Start BCI2000 with its own ARSignalProcessing."],
        doubts=["Guessing could do as well as these weights. Do not rely on them."] * (not training.usable),
    )
    report.write(path, force=force)


def _scalp(report: Report, training: RhythmTraining) -> None:
    if scalp.placed(training.channels):
        hertz = sorted(list(dict.fromkeys(feature.hertz for feature in training.features))[:4])
        bins = [int(np.abs(training.frequencies - each).argmin()) for each in hertz]
        weights = np.zeros(training.r2.shape)
        for feature in training.features:
            if feature.hertz in hertz:
                weights[training.channels.index(feature.channel), bins[hertz.index(feature.hertz)]] = (
                    feature.weight
                )
        shown = {
            "Signed r²": (training.r2, "The classifier's strongest bins, from above, with the nose on top."),
            "Weights": (weights, "The classifier's weights in those bins."),
        }
        for title, (values, caption) in shown.items():
            figure, axes = blank_figure(height=2.2)
            titles = [f"{each:g} Hz" for each in hertz]
            scalp.draw_maps(axes, values[:, bins], training.channels, titles, "", len(bins))
            axes.set_title(f"{title} on the scalp")
            report.figure(figure, caption)
    is_mixed = training.spatial not in ("none", "car")
    if remark := scalp.remark(training.channels):
        report.text(remark + " The channels here are those that the spatial filter puts out." * is_mixed)
