"""What a result's `plot`, `report` and summary in a notebook are made of. `views.py` calls these."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from html import escape
from typing import TYPE_CHECKING

from bcichain.batch.run_result import RunResult, from_replay, outline
from bcichain.files import StrPath
from bcichain.playback.replay import Replay
from bcichain.sensorimotor.result import RhythmTraining
from bcichain.text import counted, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bcichain.training.output import Training

    Result = Training | RhythmTraining | Replay

_LONGEST = 300  # characters in a row of a summary


def figure(result: Result) -> Figure:
    """The responses and the weights with the accuracy or the trials, or else the rhythms' r² map."""
    from bcichain.reports.replay_figures import replay_figure
    from bcichain.reports.training_figures import training_figure

    if isinstance(result, Replay):
        drawn = replay_figure(result, result._source, result._options)
    else:
        drawn = result.figure() if isinstance(result, RhythmTraining) else training_figure(result)
    # Without this, a notebook shows a figure only once something has loaded pyplot.
    drawn._repr_png_ = partial(_png, drawn)  # type: ignore[attr-defined]
    return drawn


def report(result: Result, path: StrPath, *, force: bool) -> None:
    """Write the page of `bcichain train --report` or `bcichain replay --report`."""
    from bcichain.reports.replay import run_report
    from bcichain.reports.rhythms import write_rhythm_report
    from bcichain.reports.training import write_training_report

    if isinstance(result, RhythmTraining):
        return write_rhythm_report(result, path, force=force)
    if not isinstance(result, Replay):
        return write_training_report(result, path, force=force)
    files = [parameter.file for layer in result._options.layers for parameter in layer.stored()]
    given = {"Parameter files": [str(file) for file in dict.fromkeys(files) if file]}
    return run_report(_run(result), given, result, result._options, result._source).write(path, force=force)


def summary(result: Result) -> str:
    """A small table, which takes its look from the notebook."""
    if isinstance(result, RhythmTraining):
        return f"<pre>{escape(printable(result.summary(), keep=chr(10)))}</pre>"
    cell = '<{0} style="text-align:left;vertical-align:top;white-space:pre-wrap">{1}</{0}>'.format
    lines = []
    for heading, text in _replay_rows(result) if isinstance(result, Replay) else _training_rows(result):
        shown = printable(text[:_LONGEST]) + "…" * (len(text) > _LONGEST)
        lines.append(f"<tr>{cell('th', heading)}{cell('td', escape(shown))}</tr>")
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(lines)}</table>'  # or $ would start maths


def _training_rows(training: Training) -> Iterable[tuple[str, str]]:
    from bcichain.training.summary import advice, settings

    yield from settings(training)
    yield "AUC", f"{training.performance.auc:.3f}, cross-validated in {training.folds} folds"
    if training.test:
        yield "Test AUC", f"{training.test.performance.auc:.3f}"
    yield from (("" if place else "Advice", line) for place, line in enumerate(advice(training)))
    if training.notes:
        yield "Warnings", f"{len(training.notes)}, listed in .notes"


def _replay_rows(replay: Replay) -> Iterable[tuple[str, str]]:
    run = _run(replay)
    yield "Replay of", os.path.basename(run.file)
    if run.decisions:
        texts = {"Replayed": run.text, "Intended": run.intended_text, "Recorded": run.recorded_text}
        yield from ((heading, text) for heading, text in texts.items() if text is not None)
        if run.judged:
            yield "Right", f"{run.correct} of {counted(run.judged, 'selection')}"
    else:
        yield "Result", outline(run)
    yield "Chain", ", ".join(run.chain)
    if run.warnings:
        yield "Warnings", f"{len(run.warnings)}, listed in .notes"


def _run(replay: Replay) -> RunResult:
    run = from_replay(replay.file or "a recording", replay, replay._header or replay.parameters)
    return replace(run, warnings=replay.notes)


def _png(drawn: Figure) -> bytes:
    drawn.savefig(picture := io.BytesIO(), format="png")
    return picture.getvalue()
