"""The report of `bcichain train --report` on sensorimotor runs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from bcichain.errors import listing
from bcichain.files import StrPath
from bcichain.reports.page import Report
from bcichain.sensorimotor.result import RhythmTraining
from bcichain.sensorimotor.spectra import SPATIAL_FILTERS


def write_rhythm_report(
    training: RhythmTraining,
    path: StrPath,
    *,
    runs: Sequence[str],
    warnings: Iterable[str] = (),
    force: bool = False,
) -> None:
    """Write the accuracy, the r² map, the classifier and the settings as one HTML file."""
    held_out = training.held_out
    report = Report("Sensorimotor calibration report", f"Trained on {listing(runs, most=4)}")
    report.verdict(
        f"{held_out.correct} of {held_out.judged} held-out trials are right.",
        "Guessing would rarely do as well." if training.usable else "Guessing could do that too.",
        *[training.doubt] * bool(training.doubt),
        tone="warning" if training.doubt else "good" if training.usable else "bad",
    )
    report.notes(text for text in warnings if text != training.doubt)
    report.section("Accuracy", "A trial is right if its mean control signal has its target's sign.")
    results = [("Training runs, each trial held out in turn", held_out), *training.tests]
    report.table(
        ["Trials of", "Right", "Accuracy"],
        [(name, f"{own.correct} of {own.judged}", f"{own.accuracy:.0%}") for name, own in results],
    )
    report.section("Rhythms", "Look for patches over the motor cortex, in the mu and beta bands.")
    report.figure(training.figure(), "Red where the amplitude is larger for the positive target.")
    report.table(["Channel", "Bin (Hz)", "Signed r²", "Weight"], training.features, caption="The classifier.")
    report.section("Settings")
    report.facts(
        {
            "Positive target": training.conditions[0],
            "Negative target": training.conditions[1],
            "Spatial filter": SPATIAL_FILTERS[training.spatial],
            "Control channel": training.control_channel,
            **{name: training.parameters[name].value for name in ("WindowLength", "ModelOrder", "BinWidth")},
        }
    )
    report.versions("scipy", "matplotlib")
    report.write(path, force=force)
