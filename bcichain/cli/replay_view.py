"""A replay as text for the terminal, and as JSON."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from bcichain.cli.console import plain_table, printable
from bcichain.errors import listing

if TYPE_CHECKING:
    from bcichain.batch.replay import Replay


def as_text(result: Replay) -> str:
    """The replayed, intended and recorded selections side by side."""
    lines = [printable(result.file or "The recording")]
    if not result.decisions:
        channels, elements = result.properties.shape
        outcome = (
            f"{len(result.reports)} reports, and no selection" if result.selects else "no speller follows"
        )
        lines.append(f"{', '.join(result.chain)}")
        lines.append(f"{result.blocks} blocks of {channels} channels x {elements} elements; {outcome}.")
        return "\n".join(lines)
    texts = {"Replayed": result.text, "Intended": result.intended_text, "Recorded": result.recorded_text}
    summary = [[name, text] for name, text in texts.items() if text is not None]
    if result.accuracy is not None:
        summary.append(["Accuracy", f"{result.correct} of {result.judged} ({result.accuracy:.0%})"])
    rows: list[list[object]] = [["Trial", *texts, "Sequences", "Evidence", ""]]
    for number, decision in enumerate(result.decisions, 1):
        targets = (decision.target, decision.intended, decision.recorded)
        notes = {
            "undecided": decision.target is None,
            "wrong": None not in targets[:2] and decision.target != decision.intended,
            "differs from the recording": number in result.differences,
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
    if result.differences:
        lines.append(
            f"\nThe replay differs from the recorded selections in trial {listing(result.differences)}. "
            "These parameters are not the ones that were in force online."
        )
    return "\n".join(lines)


def as_record(result: Replay) -> dict[str, Any]:
    """The fields of `--json`."""
    return {
        "file": result.file,
        "text": result.text,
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
            }
            for decision in result.decisions
        ],
    }
