"""What is kept of each run of an archive: its selections, without the scores and the parameters."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

from bcichain.selector.selection import Spelling

if TYPE_CHECKING:
    from bcichain.parameters import Parameters
    from bcichain.playback.replay import Replay
    from bcichain.selector.cursor import CursorResult

_NAMING = re.compile(r"(.*)S([0-9]+)R([0-9]+)(?:[-_. (].*)?", re.IGNORECASE | re.DOTALL)

TABLE_COLUMNS = (
    *("file", "subject", "session", "run", "text", "intended_text", "recorded_text", "targets"),
    *("trials", "correct", "judged", "accuracy", "differs_from_recording", "chain", "warnings", "error"),
)


@dataclass(frozen=True, kw_only=True)
class RunResult(Spelling):
    """One run of an archive: `text`, `targets`, `accuracy`, `decisions`, and the fields below."""

    file: str
    subject: str | None = None
    session: str | None = None
    run: str | None = None
    parts: int = 1
    """The files that `FileSplittingCondition` cut the run into. `file` is the first."""
    chain: tuple[str, ...] = ()
    """The names of the filters that ran."""
    shape: tuple[int, ...] = ()
    """Of the chain's output: (blocks, channels, elements)."""
    report_count: int | None = None
    """The stimulus codes that the chain reported, or None if it feeds no speller."""
    cursor: CursorResult | None = None
    """The trials of a cursor task. `correct`, `judged` and `accuracy` then count those."""
    warnings: tuple[str, ...] = ()
    error: str | None = None
    """Why the run could not be replayed. It then has no decisions."""
    resumed: bool = False
    """Whether an earlier job had done this run already."""

    @property
    def judged(self) -> int:
        return self.cursor.judged if self.cursor else super().judged

    @property
    def correct(self) -> int:
        return self.cursor.correct if self.cursor else super().correct


class Totals:
    """Counts over the runs of a job."""

    def __init__(self, results: Iterable[RunResult] = ()) -> None:
        self.runs = self.failed = self.resumed = self.differing = 0
        self.selections = self.correct = self.judged = 0
        for result in results:
            self.add(result)

    def add(self, result: RunResult) -> None:
        self.runs += 1
        self.failed += result.error is not None
        self.resumed += result.resumed
        self.differing += bool(result.differences)
        self.selections += result.judged if result.cursor else len(result.targets)
        self.correct += result.correct
        self.judged += result.judged

    @property
    def percent(self) -> str:
        """The share right, with enough digits that one error never rounds to 100%."""
        return f"{self.correct / self.judged:.{max(len(str(self.judged)) - 2, 0)}%}"


def from_replay(file: str, replay: Replay, header: Parameters) -> RunResult:
    """Keep a replay's selections. `header` is the run's own: a .prm file may name another subject."""
    subject, session, run = run_name(file, header)
    return RunResult(
        **{field.name: getattr(replay, field.name) for field in fields(Spelling)},
        file=file,
        subject=subject,
        session=session,
        run=run,
        chain=replay.chain,
        shape=(replay.blocks, *replay.properties.shape),
        report_count=len(replay.reports) if replay.selects else None,
        cursor=replay.cursor,
    )


def failure(file: str, message: str, warnings: tuple[str, ...] = ()) -> RunResult:
    """A run that could not be replayed. Its message names the file, even if the fault lies in another."""
    subject, session, run = run_name(file)
    error = naming(file, message)
    return RunResult(file=file, subject=subject, session=session, run=run, error=error, warnings=warnings)


def naming(file: str, message: str) -> str:
    """The message, with the file's name in front unless it is in there already."""
    return message if file in message or os.path.normpath(file) in message else f"{file}: {message}"


def run_name(file: str, header: Parameters | None = None) -> tuple[str | None, ...]:
    """Subject, session and run, from a name like P01S001R02.dat, or else from the header."""
    if match := _NAMING.fullmatch(os.path.basename(file)):
        return tuple(part or None for part in match.groups())
    names = ("SubjectName", "SubjectSession", "SubjectRun")
    stored = [None if header is None else header.get(name) for name in names]
    return tuple(str(entry.values[0]) or None if entry and entry.values else None for entry in stored)


def outline(result: RunResult) -> str:
    """What came of a run that has no decisions."""
    if result.cursor:
        return f"{result.correct} of {result.judged} cursor trials right ({result.cursor.accuracy:.0%})"
    blocks, channels, elements = result.shape
    count = result.report_count
    outcome = "no speller follows" if count is None else f"{count} reports, and no selection"
    return f"{blocks} blocks of {channels} channels x {elements} elements; {outcome}"


def table_row(result: RunResult) -> list[object]:
    """The cells of `TABLE_COLUMNS`. A figure that does not apply is None, never 0."""
    cells = {
        "targets": " ".join(map(str, result.targets)),
        "trials": (result.judged or None) if result.report_count is None else len(result.decisions),
        "correct": result.correct if result.judged else None,
        "judged": result.judged or None,
        "differs_from_recording": None if result.recorded_text is None else int(bool(result.differences)),
        "chain": " ".join(result.chain),
        "warnings": " | ".join(result.warnings).replace("\n", " "),
        "error": result.error and result.error.replace("\n", " "),
    }
    return [cells[name] if name in cells else getattr(result, name) for name in TABLE_COLUMNS]
