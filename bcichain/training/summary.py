"""What `bcichain train` prints."""

from __future__ import annotations

import os
from dataclasses import fields
from typing import Any

import numpy as np

from bcichain.errors import listing
from bcichain.parameters import Parameters
from bcichain.text import plain_table
from bcichain.training.data.epochs import Epochs
from bcichain.training.estimators.fitted import LinearModel
from bcichain.training.evaluation.forecast import RUN_LETTERS
from bcichain.training.evaluation.metrics import Performance, selections
from bcichain.training.evaluation.stopping import Outcome
from bcichain.training.result import TrainingResult
from bcichain.training.verdict import judge

_SHOWN = 24  # letters of spelled text in a line
LEGEND = (
    f"Expected is the forecast for later runs, and Range holds nine in ten runs of {RUN_LETTERS} letters. "
    "The rates include the pauses."
)


def settings(training: TrainingResult) -> list[tuple[str, str]]:
    """What was trained on and how, as pairs of a heading and a text."""
    epochs, features, model = training.epochs, training.features, training.model
    rate = epochs.sampling_rate
    start, width = features.span(rate)[0], features.bin_width(rate)
    steps = [
        f"{1000 * start / rate:.0f}-{1000 * features.samples(rate) / rate:.0f} ms",
        f"one sample in {width}" if features.subsample else f"bins of {width} sample{'s' * (width > 1)}",
    ]
    front = epochs.runs[0].needs or Parameters()
    for name in epochs.filters:
        is_band = name == "IIRBandpass"
        steps.append(f"{name} {front['HighPassCorner']} to {front['LowPassCorner']}" if is_band else name)
    switches = {
        "smoothed": features.smooth and not features.subsample,
        "common average": features.car,
        "epoch means removed": features.demean,
        "z-scored": features.zscore,
        f"{features.average_count} averages of {features.average} a class": features.average > 1,
    }
    steps += [name for name, on in switches.items() if on]
    options = "".join(f", {name}={value}" for name, value in training.options.items())
    letters, flashes = len(epochs.letter_ids), f"{len(epochs)} flashes, {epochs.labels.sum()} of a target"
    return [
        ("Method", training.method + options),
        ("Runs", _names(epochs)),
        ("Letters", f"{letters} ({_cut(epochs.text)}), {flashes}")
        if epochs.has_letters
        else ("Stimuli", f"{len(epochs)}, of which {epochs.labels.sum()} are targets"),
        ("Channels", f"{listing(model.channels)} at {rate:g} Hz"),
        ("Features", ", ".join(steps)),
    ]


def table(training: TrainingResult, *, test: bool = False) -> tuple[list[str], list[list[str]]]:
    """The headings and rows of the results by number of sequences: held out, or on the test runs."""
    source = training.test if test and training.test else training
    result, chosen = source.performance, selections(source.epochs, source.scores)
    columns = {
        "Sequences": [str(k + 1) for k in range(len(result.accuracy))],
        "Accuracy": [f"{share:.0%}" for share in result.accuracy],
        "Expected": [f"{share:.0%}" for share in training.expected],
        "Range": [training.forecast.at(k + 1).range_text() for k in range(len(training.expected))],
        "s/letter": [f"{seconds:.1f}" for seconds in result.seconds],
        "Bits/min": [f"{rate:.1f}" for rate in result.bit_rate],
        "Symbols/min": [f"{rate:.2f}" for rate in result.symbol_rate],
        "Spelled": [_cut(source.epochs.spell(chosen[:, k])) for k in range(len(result.accuracy))],
    }
    if source is not training:
        del columns["Expected"], columns["Range"]
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def advice(training: TrainingResult) -> list[str]:
    """What to do with the result, the main point first."""
    return judge(training).lines + needs(training)


def needs(training: TrainingResult) -> list[str]:
    """What the parameters take beyond BCI2000's P3SignalProcessing."""
    lines = []
    if not isinstance(training.model, LinearModel):
        lines.append(
            "This classifier needs bcichain: run bcichain-module in place of P3SignalProcessing, "
            "and keep the model file beside the parameter file."
        )
    if training.epochs.filters:
        lines.append(
            f"This classifier needs {listing(training.epochs.filters)} ahead of P3TemporalFilter, which "
            "stock P3SignalProcessing lacks: run bcichain-module, or a module with that chain, in its "
            "place."
        )
    return lines


def summary(training: TrainingResult) -> str:
    """Settings, held-out results, any test results and advice as plain text."""
    lines = [f"{heading:<10}{text}" for heading, text in settings(training)]
    unit = {0: "stretches of time", 1: "whole sequences"}.get(
        len(training.epochs.letter_ids), "whole letters"
    )
    lines += _results(f"Cross-validated by {unit} ({training.folds} folds)", training, test=False)
    if test := training.test:
        text = f" ({_cut(test.epochs.text)})" * test.epochs.has_letters
        lines += _results(f"Tested on {_names(test.epochs)}{text}", training, test=True)
        if rule := test.stopping:
            outcome = f"{rule.error:.0%} of selections wrong, at {rule.seconds:.1f} s a letter"
            lines += ["", f"With dynamic stopping: {outcome if rule.undecided < 1 else 'no selection'}."]
            if rule.undecided:
                lines.append(f"The recorded flashes ran out for {rule.undecided:.0%} of the letters.")
    return "\n".join([*lines, *["", LEGEND] * training.epochs.has_letters, "", *advice(training)])


def record(training: TrainingResult) -> dict[str, Any]:
    """The same as plain values, for JSON."""
    test, rule, verdict = training.test, training.stopping, judge(training)
    expected = training.expected.tolist() if training.epochs.has_letters else []
    return {
        "method": training.method,
        "channels": list(training.model.channels),
        "usable": training.usable,
        **_values(training.epochs, training.performance, training.stopping),
        "expected_accuracy": expected,
        "expected_range": [list(training.forecast.at(k + 1).range()) for k in range(len(expected))],
        "reaches_target_error": rule and not rule.is_missed,
        "verdict": verdict.tone,
        "advice": verdict.lines + needs(training),
        "best_sequences": training.best_sequences if expected else None,
        "test": test and _values(test.epochs, test.performance, test.stopping),
        "warnings": list(training.notes),
    }


def _results(title: str, training: TrainingResult, *, test: bool) -> list[str]:
    source = training.test if test and training.test else training
    result = source.performance
    if not source.epochs.has_letters:
        return ["", f"{title}: AUC {result.auc:.3f}."]
    headings, rows = table(training, test=test)
    figures = f"AUC {result.auc:.3f}, {result.single_sequence:.0%} of letters right from a single sequence"
    return ["", f"{title}: {figures}.", "", plain_table([headings, *rows], right=range(len(headings) - 1))]


def _values(epochs: Epochs, result: Performance, rule: Outcome | None) -> dict[str, Any]:
    outcome = {each.name: getattr(rule, each.name) for each in fields(Outcome)} if rule else {}
    return {
        "runs": [epochs.runs[run].name for run in np.unique(epochs.run_indices)],
        "text": epochs.text if epochs.has_letters else None,
        "auc": result.auc,
        "single_sequence_accuracy": result.single_sequence if epochs.has_letters else None,
        "accuracy": result.accuracy.tolist(),
        "seconds_per_letter": result.seconds.tolist(),
        "bit_rate": result.bit_rate.tolist(),
        "written_symbol_rate": result.symbol_rate.tolist(),
        "stopping": rule and {name: None if np.isnan(value) else value for name, value in outcome.items()},
    }


def _names(epochs: Epochs) -> str:
    return listing(
        (os.path.basename(epochs.runs[run].name) for run in np.unique(epochs.run_indices)), most=1000
    )


def _cut(text: str) -> str:
    shown = "".join(character if character.isprintable() else "?" for character in text[:_SHOWN])
    return shown + "..." * (len(text) > _SHOWN)
