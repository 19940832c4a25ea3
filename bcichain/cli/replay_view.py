"""Replayed runs as text for the terminal, and as JSON."""

from __future__ import annotations

import math
from typing import Any

from bcichain.batch.run_result import RunResult, Totals, from_replay, outline
from bcichain.errors import listing
from bcichain.playback.replay import Replay
from bcichain.text import plain_table, printable


def as_text(result: Replay | RunResult) -> str:
    """The replayed, intended and recorded selections side by side."""
    if isinstance(result, Replay):
        result = from_replay(result.file or "The recording", result, result.parameters)
    lines = [printable(result.file) + f" (one run in {result.parts} files)" * (result.parts > 1)]
    if not result.decisions:
        outcome = printable(result.cursor.summary(), keep="\n") if result.cursor else f"{outline(result)}."
        return "\n".join([*lines, ", ".join(result.chain), outcome])
    texts = {"Replayed": result.text, "Intended": result.intended_text, "Recorded": result.recorded_text}
    summary = [[name, text] for name, text in texts.items() if text is not None]
    if result.accuracy is not None:
        summary.append(["Accuracy", f"{result.correct} of {result.judged} ({result.accuracy:.0%})"])
    if result.pace():
        summary.append(["Pace", result.pace()])
    rows: list[list[object]] = [["Trial", *texts, "Sequences", "Evidence", ""]]
    for number, decision in enumerate(result.decisions, 1):
        targets = (decision.target, decision.intended, decision.recorded)
        notes = {
            "undecided": decision.target is None,
            "wrong": None not in targets[:2] and decision.target != decision.intended,
            "differs from the recording": number in result.differences,
            "not stored in the recording": number in result.unstored,
        }
        rows.append(
            [
                number,
                *("" if target is None else decision.menu.symbol(target) for target in targets),
                decision.sequences,
                "" if math.isnan(decision.evidence) else f"{decision.evidence:.3g}",
                ", ".join(note for note, applies in notes.items() if applies),
            ]
        )
    lines += [plain_table(summary), "", plain_table(rows)]
    if result.unstored:
        lines.append(f"\nBCI2000 did not store what it selected in trial {listing(result.unstored)}.")
    if result.differences:
        lines.append(
            f"\nThe replay differs from the recorded selections in trial {listing(result.differences)}. "
            "These parameters are not the ones that were in force online."
        )
    return "\n".join(lines)


def as_line(result: RunResult, width: int) -> str:
    """One run of many, after its file's name in a column of this width."""
    if result.error or not result.decisions:
        words = ["failed" if result.error else outline(result)]
    else:
        words = [printable(result.text) or "(no text)"]
        if result.judged:
            wanted = f", for {printable(result.intended_text or '')}" * (result.correct < result.judged)
            words.append(f"({result.correct} of {result.judged} right{wanted})")
        if result.seconds_a_letter:
            words.append(f"{result.seconds_a_letter:.1f} s a letter")
        if result.differences:
            words.append("differs from the recording")
    words += [f"(one run in {result.parts} files)"] * (result.parts > 1)
    return "  ".join([printable(result.file).ljust(width), *words])


def as_summary(totals: Totals) -> str:
    """The line that closes a job of many runs."""
    text = f"{totals.runs - totals.failed} of {totals.runs} replayed"
    if totals.failed:
        text += f", {totals.failed} failed"
    if totals.judged:
        text += f". {totals.correct} of {totals.judged} selections right ({totals.percent})"
    if totals.differing:
        text += f". {totals.differing} with other selections than were recorded"
    return text + "."


def as_record(result: RunResult) -> dict[str, Any]:
    """The fields of `--json`."""
    return {
        "file": result.file,
        "subject": result.subject,
        "session": result.session,
        "run": result.run,
        "parts": result.parts,
        "text": None if result.error else result.text,
        "targets": result.targets,
        "intended_text": result.intended_text,
        "recorded_text": result.recorded_text,
        "accuracy": result.accuracy,
        "differs_from_recording": bool(result.differences),
        "chain": list(result.chain),
        "trials": [
            {
                "target": decision.target,
                "intended": decision.intended,
                "recorded": decision.recorded,
                "sequences": decision.sequences,
                "evidence": decision.evidence if math.isfinite(decision.evidence) else None,
                **({"seconds": decision.reasoning.seconds} if decision.reasoning else {}),
            }
            for decision in result.decisions
        ],
        "cursor": result.cursor and result.cursor.record(),
        "warnings": list(result.warnings),
        "error": result.error,
    }
