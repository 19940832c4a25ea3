"""The reports of `bcichain replay --report`: of one run, and of an archive."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from bcichain.batch.repeats import NAMED, Repeats
from bcichain.batch.run_result import RunResult, Totals, outline
from bcichain.errors import listing
from bcichain.reports import replay_figures
from bcichain.reports.decoding import add_reasoning
from bcichain.reports.page import Report, Tone
from bcichain.reports.signals import drawn
from bcichain.text import counted

if TYPE_CHECKING:
    from bcichain.bci2000_io import Recording
    from bcichain.files import StrPath
    from bcichain.playback.options import RunOptions
    from bcichain.playback.replay import Replay

Given = Mapping[str, Sequence[str]]
"""What the user asked for, by heading."""

_SHOWN_PARAMETERS = (
    *("SamplingRate", "SampleBlockSize", "TransmitChList", "SpatialFilterType", "EpochLength"),
    *("EpochsToAverage", "NumberOfSequences", "AccumulateEvidence", "MinimumEvidence"),
    *("DecoderTargetError", "DecoderMostSequences", "DecoderPause", "DecoderQuiet", "DecoderAdapts"),
)
_MOST_DETAILS = 100
_MOST_NOTES = 20
_MOST_MATRICES = 8


def run_report(
    result: RunResult,
    given: Given,
    replay: Replay,
    options: RunOptions | None,
    source: Recording | StrPath | None = None,
) -> Report:
    """The outcome of one run, then its trials, errors, responses, weights, channels and settings."""
    names = {"Subject": result.subject, "session": result.session, "run": result.run}
    subtitle = ", ".join(f"{heading} {name}" for heading, name in names.items() if name)
    report, totals = Report(f"Replay of {os.path.basename(result.file)}", subtitle), Totals([result])
    signals = replay_figures.replay_signals(replay, source, options)
    if result.decisions:
        texts = {"Replayed": result.text, "Intended": result.intended_text, "Recorded": result.recorded_text}
        lines = [f"{name}: “{text}”" for name, text in texts.items() if text is not None]
        if result.unstored:
            lines.append(f"BCI2000 did not store what it selected in trial {listing(result.unstored)}.")
        if result.differences:
            lines.append(f"The replay differs from the recording in trial {listing(result.differences)}.")
        report.verdict(_headline(totals), *lines, *_undecided([result]), tone=_tone([result]))
    elif result.cursor:
        headline, *targets = map(str.strip, result.cursor.summary().splitlines())
        report.verdict(f"{headline}.", *targets, tone=_tone([result]))
    else:
        report.verdict("Nothing was selected.", f"{outline(result)}.", tone="neutral")
    report.notes([*result.warnings, *signals.notes()])
    if result.decisions:
        report.section("Selections")
        _spelling(report, result)
        caption = "How far the best target led the second. A short bar is a narrow decision."
        report.figure(drawn(partial(replay_figures.draw_evidence, spelling=result)), caption)
        _matrices(report, [result])
        with report.details("Each trial"):
            _trials(report, result)
        add_reasoning(report, result)
    if result.cursor:
        report.section("Cursor trials", "A trial is right if its mean control signal has the target's sign.")
        figure = drawn(partial(replay_figures.draw_cursor, cursor=result.cursor))
        report.figure(figure, "The mean control signal of each trial.")
    signals.add_responses(report)
    signals.add_channels(report)
    _settings(report, [result], {"Recording": [result.file], **given})
    with report.details("Parameters in force"):
        used = [replay.parameters[name] for name in _SHOWN_PARAMETERS if name in replay.parameters]
        report.table(["Parameter", "Value", "Set at"], [(p.name, listing(p.texts), p.origin) for p in used])
    return report


def archive_report(results: Sequence[RunResult], given: Given) -> Report:
    """The outcome of many runs, then failures, accuracy by session, errors, each run, and settings."""
    totals = Totals(results)
    subjects = {result.subject for result in results if result.subject}
    report = Report(
        f"Replay of {counted(totals.runs, 'recording')}", listing(sorted(subjects), most=8) * bool(subjects)
    )
    remarks = []
    if totals.failed:
        remarks.append(f"This leaves out {counted(totals.failed, 'recording')} that could not be replayed.")
    if totals.differing:
        remarks.append(f"In {counted(totals.differing, 'run')}, the replay differs from the recording.")
    report.verdict(_headline(totals), *remarks, *_undecided(results), tone=_tone(results))
    share = totals.percent if totals.judged else None
    report.tiles(
        [
            ("Replayed", totals.runs - totals.failed, f"of {counted(totals.runs, 'recording')}"),
            *[("Subjects", len(subjects))] * bool(subjects),
            ("Selections", totals.selections),
            ("Accuracy", share, f"where the target is known ({totals.judged})"),
        ]
    )
    errors, warnings = Repeats(), Repeats()
    for result in results:
        errors.add(result.file, [result.error])
        warnings.add(result.file, result.warnings)
    if errors.merged() or warnings.merged():
        report.section("Failures and warnings")
        _notes(report, errors, len(results), "bad")
        _notes(report, warnings, len(results), "warning")
    if totals.judged:
        report.section("Accuracy", "Of the selections whose intended target is known.")
        _sessions(report, results)
    _runs(report, results)
    _settings(report, results, given)
    return report


def _headline(totals: Totals) -> str:
    if totals.judged:
        return f"{totals.correct} of {counted(totals.judged, 'selection')} right ({totals.percent})."
    if totals.selections:
        return f"{counted(totals.selections, 'selection')}, with no intended text to judge by."
    return "Nothing was selected."


def _undecided(results: Sequence[RunResult]) -> list[str]:
    count = sum(bool(d.intended) and not (d.target or d.is_deferred) for r in results for d in r.decisions)
    return [f"Nothing was selected for {counted(count, 'letter')}, which counts as wrong."] * bool(count)


def _tone(results: Sequence[RunResult]) -> Tone:
    """The intended letters decide. What was chosen online counts only where they are not known."""
    totals, is_in_doubt = Totals(results), any(r.differences and not r.judged for r in results)
    if totals.failed == totals.runs or totals.correct < 0.7 * totals.judged:
        return "bad"
    if totals.failed or is_in_doubt or totals.correct < 0.9 * totals.judged:
        return "warning"
    return "good" if totals.judged else "neutral"


def _notes(report: Report, repeats: Repeats, runs: int, tone: Tone) -> None:
    def show(notes: Iterable[tuple[str, list[str]]]) -> None:
        for text, files in notes:
            report.notes([text], tone=tone)
            if NAMED < len(files) < runs:
                with report.details(f"The {len(files):,} recordings"):
                    report.code("\n".join(files))

    notes = sorted(repeats.merged(), key=lambda note: -len(note[1]))
    show(notes[:_MOST_NOTES])
    if rest := notes[_MOST_NOTES:]:
        with report.details(f"{len(rest)} more"):
            show(rest)


def _spelling(report: Report, result: RunResult) -> None:
    lines = {
        heading: [None if (t := getattr(d, name)) is None else d.menu.symbol(t) for d in result.decisions]
        for heading, name in {"Intended": "intended", "Replayed": "target", "Recorded": "recorded"}.items()
    }
    known = {heading: line for heading, line in lines.items() if any(line) or heading == "Replayed"}
    report.spelling(known, against="Intended" if "Intended" in known else "Recorded")


def _trials(report: Report, result: RunResult) -> None:
    rows, tones = [], dict[int, Tone]()
    for place, d in enumerate(result.decisions):
        symbols = [None if t is None else d.menu.symbol(t) for t in (d.intended, d.target, d.recorded)]
        rows.append([place + 1, *symbols, d.sequences, d.evidence])
        if d.intended is not None and not d.is_deferred and d.target != d.intended:
            tones[place] = "bad"
    texts = ["Intended", "Replayed", "Recorded"]
    report.table(["Trial", *texts, "Sequences", "Evidence"], rows, tones=tones, spelled=texts)


def _matrices(report: Report, results: Iterable[RunResult]) -> None:
    judged = [d for result in results for d in result.decisions if d.intended and not d.is_deferred]
    for menu, _ in Counter(d.menu for d in judged).most_common(_MOST_MATRICES):
        trials = Counter(d.intended for d in judged if d.menu == menu)
        errors = Counter(d.intended for d in judged if d.menu == menu and d.target != d.intended)
        targets = range(1, len(menu) + 1)
        report.matrix(
            [menu.symbol(target) for target in targets],
            menu.columns,
            [errors[target] for target in targets],
            trials=[trials[target] for target in targets],
            caption="Errors out of trials, for each intended symbol.",
        )


def _sessions(report: Report, results: Sequence[RunResult]) -> None:
    sessions: dict[tuple[str, str], Totals] = {}
    for result in results:
        if result.judged:
            key = result.subject or os.path.basename(result.file), result.session or ""
            sessions.setdefault(key, Totals()).add(result)
    unit = "subject" if any(result.subject for result in results) else "run"
    report.figure(*replay_figures.accuracy_figure(sessions, unit))
    _matrices(report, results)
    rows = [
        (subject, session or None, t.runs, f"{t.correct} of {t.judged}", t.percent)
        for (subject, session), t in sessions.items()
    ]
    with report.details(
        "Each session" if unit == "subject" else "Accuracy of each run", expanded=len(rows) <= _MOST_NOTES
    ):
        report.table([unit.capitalize(), "Session", "Runs", "Right", "Accuracy"], rows)


def _runs(report: Report, results: Sequence[RunResult]) -> None:
    folder = results[0].file
    while folder != (folder := os.path.dirname(folder)):
        if all(result.file.startswith(os.path.join(folder, "")) for result in results):
            break
    else:
        folder = ""
    names = [result.file[len(folder) :].lstrip("/" + os.sep) for result in results]
    report.section("Runs", f"In {folder}" if folder else "")
    rows, tones = [], dict[int, Tone]()
    for place, (name, r) in enumerate(zip(names, results, strict=True)):
        right = f"{r.correct} of {r.judged}" if r.judged else None
        note = "failed" if r.error else "differs from the recording" if r.differences else ""
        rows.append([name, r.subject, r.session, r.run, r.text, r.intended_text, right, note])
        if r.error or (r.differences and not 0 < r.correct == r.judged):
            tones[place] = "bad" if r.error else "warning"
    headings = ["File", "Subject", "Session", "Run", "Replayed", "Intended", "Right", "Note"]
    with report.details("Each run", expanded=len(rows) <= _MOST_DETAILS):
        report.table(headings, rows, tones=tones, spelled=["Replayed", "Intended"])
    odd = [
        (n, r)
        for n, r in zip(names, results, strict=True)
        if r.decisions and (r.correct < r.judged or r.differences)
    ]
    if odd:
        cut = f", the first {_MOST_DETAILS} of {len(odd)}" * (len(odd) > _MOST_DETAILS)
        with report.details(f"Runs with errors or differences, symbol by symbol{cut}"):
            for name, result in odd[:_MOST_DETAILS]:
                report.heading(name)
                _spelling(report, result)


def _settings(report: Report, results: Sequence[RunResult], given: Given) -> None:
    report.section("Settings")
    chains = dict.fromkeys(" → ".join(result.chain) for result in results if result.chain)
    facts: Given = {**given, "Chain": list(chains)}
    report.facts({heading: "\n".join(values) for heading, values in facts.items() if values})
    report.versions("scipy", "matplotlib")
