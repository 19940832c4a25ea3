"""The report of `bcichain train --report`."""

from __future__ import annotations

import os
from collections.abc import Iterable
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bcichain.files import StrPath
from bcichain.reports.calibration import add_loading, origin
from bcichain.reports.channel_quality import measure
from bcichain.reports.page import Report, Tone
from bcichain.reports.signals import Signals, drawn
from bcichain.reports.training_figures import draw_accuracy
from bcichain.text import counted
from bcichain.training import summary
from bcichain.training.evaluation.metrics import choose, sequence_evidence
from bcichain.training.verdict import judge, offline_steps

if TYPE_CHECKING:
    from bcichain.arrays import Floats
    from bcichain.training.data.epochs import Epochs
    from bcichain.training.output import Training

_FEW_LETTERS = 20


def write_training_report(
    training: Training,
    path: StrPath,
    *,
    output: StrPath | None = None,
    warnings: Iterable[str] = (),
    force: bool = False,
) -> None:
    """Write `training_report` as one HTML file."""
    training_report(training, output=output, warnings=warnings).write(path, force=force)


def training_report(
    training: Training, *, output: StrPath | None = None, warnings: Iterable[str] = ()
) -> Report:
    """The advice, then accuracy, responses, weights, channels and settings, and how to load the weights.

    `output` is the parameter file that was written, and `warnings` are any beyond the training's own.
    """
    facts, result = dict(summary.settings(training)), training.performance
    runs = [training.epochs.runs[run] for run in np.unique(training.epochs.run_indices)]
    source = facts["Runs"] if len(runs) < 4 else counted(len(runs), "run")
    report = Report(
        "Calibration report",
        origin((run.name, run.recorded) for run in runs),
        f"Trained on {source}. Method: {facts['Method']}",
    )
    verdict = judge(training)
    report.verdict(*summary.advice(training), tone=verdict.tone)
    tiles, count = [("AUC", f"{result.auc:.3f}", "of single held-out flashes")], 0
    if training.epochs.has_letters:
        count = min(training.sequences or training.best_sequences, len(training.expected))
        at = f"at {'a fixed ' * bool(training.stopping)}{counted(count, 'sequence')}"
        tiles += [
            ("Letters right", f"{result.accuracy[count - 1]:.0%}", f"of {result.letters[count - 1]}, {at}"),
            ("From one sequence", f"{result.single_sequence:.0%}", f"chance is {1 / result.targets:.0%}"),
            ("Seconds a letter", f"{result.seconds[count - 1]:.1f}", f"{at}, with pauses"),
        ]
    report.tiles(tiles)
    signals = Signals.of(training.epochs, training.model)
    unused = [name for name in training.epochs.channels if name not in training.model.channels]
    report.notes(dict.fromkeys([*training.notes, *warnings, *signals.notes(unused)]))
    if count:
        _accuracy(report, training, count, verdict.tone)
    _test(report, training)
    signals.add_responses(report)
    signals.add_channels(report, unused)
    report.section("Settings")
    facts["Report made on"] = date.today().isoformat()
    report.facts(facts | ({} if output is None else {"Parameter file": os.fspath(output)}))
    report.versions("scipy", "scikit-learn", "matplotlib")
    add_loading(
        report,
        output,
        runs[0].name if isinstance(runs[0].source, Path) else None,
        module=summary.needs(training) or ["Start BCI2000 with its own P3SignalProcessing."],
        doubts=verdict.lines[:1] * (verdict.tone == "bad") + offline_steps(training),
        steps=["If the calibration hid the selections, set DisplayResults to 1 again."] * bool(count),
    )
    return report


def _accuracy(report: Report, training: Training, count: int, tone: Tone) -> None:
    letters = len(training.epochs.letter_ids)
    unit = "letters" if letters > 1 else "sequences"
    report.section(
        "Accuracy",
        f"Cross-validated by whole {unit}, in {training.folds} folds: no model scored a flash it had seen."
        + f" With {counted(letters, 'letter')}, the share right is coarse. The forecast rests on all "
        "flashes, and is steadier." * (letters < _FEW_LETTERS),
    )
    figure = drawn(partial(draw_accuracy, performance=training.performance, forecast=training.forecast))
    report.figure(figure, "Letters right against the number of sequences.")
    _errors(report, training.epochs, training.scores)
    report.table(
        *summary.table(training),
        tones={count - 1: tone} if training.usable and training.stopping is None else None,
        spelled=["Spelled"],
        caption=summary.LEGEND,
    )


def _test(report: Report, training: Training) -> None:
    if (test := training.test) is None or not test.epochs.has_letters:  # the verdict then gives its AUC
        return
    result = test.performance
    report.section(
        "Test runs",
        f"The final model on runs that it was not trained on: AUC {result.auc:.3f}, and "
        f"{result.single_sequence:.0%} of letters right from a single sequence.",
    )
    before, after = (measure(each.pick(training.model.channels)) for each in (training.epochs, test.epochs))
    pairs = zip(after.channels, before.remarks, after.remarks, strict=True)
    report.notes(after.notes([name for name, old, new in pairs if set(new) <= set(old)]))
    figure = drawn(partial(draw_accuracy, performance=result, forecast=training.forecast))
    report.figure(figure, "Letters of the test runs right.")
    _errors(report, test.epochs, test.scores)
    report.table(*summary.table(training, test=True), spelled=["Spelled"])


def _errors(report: Report, epochs: Epochs, scores: Floats) -> None:
    """Whole letters give few errors or none, so each sequence is judged alone."""
    evidence = sequence_evidence(epochs, scores)
    judged = np.asarray(~np.isnan(evidence).all(axis=2))
    wrong = judged & (choose(evidence) != epochs.letter_targets[:, None])
    runs = [epochs.runs[run] for run in epochs.run_indices[np.unique(epochs.letters, return_index=True)[1]]]
    matrices = [(run.symbols, run.columns) for run in runs]
    for symbols, columns in dict.fromkeys(matrices):
        own = np.array([matrix == (symbols, columns) for matrix in matrices])
        errors, trials = (
            np.bincount(epochs.letter_targets[own], marks[own].sum(axis=1), len(symbols)).astype(int).tolist()
            for marks in (wrong, judged)
        )
        caption = (
            "For each intended symbol, the sequences that point elsewhere when judged alone, out of all."
        )
        report.matrix(symbols, columns or min(len(symbols), 6), errors, trials=trials, caption=caption)
