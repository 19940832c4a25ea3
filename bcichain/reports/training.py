"""The report of `bcichain train --report`."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from bcichain.files import StrPath
from bcichain.reports import training_figures as plots
from bcichain.reports.page import Report, Tone
from bcichain.text import counted
from bcichain.training import summary
from bcichain.training.estimators.fitted import LinearModel
from bcichain.training.evaluation.metrics import choose, sequence_evidence
from bcichain.training.verdict import judge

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
    """Write the advice, then accuracy, responses, weights, errors and settings, as one HTML file.

    `output` is the parameter file that was written, and `warnings` are any beyond the training's own.
    """
    facts, result = dict(summary.settings(training)), training.performance
    runs = len(np.unique(training.epochs.run_indices))
    source = facts["Runs"] if runs < 4 else counted(runs, "run")
    report = Report("Calibration report", f"Trained on {source}. Method: {facts['Method']}")
    rule = training.stopping
    count = min(training.sequences or training.best_sequences, len(training.expected))
    verdict = judge(training)
    report.verdict(*summary.advice(training), tone=verdict.tone)
    at = f"at {'a fixed ' * bool(rule)}{counted(count, 'sequence')}"
    report.tiles(
        [
            ("AUC", f"{result.auc:.3f}", "of single held-out flashes"),
            ("Letters right", f"{result.accuracy[count - 1]:.0%}", f"of {result.letters[count - 1]}, {at}"),
            ("From one sequence", f"{result.single_sequence:.0%}", f"chance is {1 / result.targets:.0%}"),
            ("Seconds a letter", f"{result.seconds[count - 1]:.1f}", f"{at}, with pauses"),
        ]
    )
    report.notes(dict.fromkeys([*training.notes, *warnings]))
    _accuracy(report, training, count, verdict.tone)
    _test(report, training)
    _signals(report, training)
    report.section("Settings")
    report.facts(facts | ({} if output is None else {"Parameter file": os.fspath(output)}))
    report.versions("scipy", "scikit-learn", "matplotlib")
    report.write(path, force=force)


def _accuracy(report: Report, training: Training, count: int, tone: Tone) -> None:
    letters = len(training.epochs.letter_ids)
    unit = "letters" if letters > 1 else "sequences"
    report.section(
        "Accuracy",
        f"Cross-validated by whole {unit}, in {training.folds} folds: no model scored a flash it had seen."
        + f" With {counted(letters, 'letter')}, the share right is coarse. The forecast rests on all "
        "flashes, and is steadier." * (letters < _FEW_LETTERS),
    )
    figure = plots.accuracy_figure(training.performance, training.forecast)
    report.figure(figure, "Letters right against the number of sequences.")
    _errors(report, training.epochs, training.scores)
    report.table(
        *summary.table(training),
        tones={count - 1: tone} if training.usable and training.stopping is None else None,
        spelled=["Spelled"],
        caption=summary.LEGEND,
    )


def _test(report: Report, training: Training) -> None:
    if (test := training.test) is None:
        return
    result = test.performance
    report.section(
        "Test runs",
        f"The final model on runs that it was not trained on: AUC {result.auc:.3f}, and "
        f"{result.single_sequence:.0%} of letters right from a single sequence.",
    )
    report.figure(plots.accuracy_figure(result, training.forecast), "Letters of the test runs right.")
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


def _signals(report: Report, training: Training) -> None:
    epochs, model = training.epochs.pick(training.model.channels), training.model
    report.section("Responses", "A usable response shows as a gap between the curves, often at 200-500 ms.")
    report.figure(plots.response_figure(epochs), "The channels that tell targets from the rest best.")
    report.figure(plots.r2_figure(epochs), "Where targets differ from the rest: red above, blue below.")
    if isinstance(model, LinearModel):
        caption = "What the classifier weighs. A weight may also serve to cancel noise."
        report.figure(plots.weight_figure(model, epochs), caption)
