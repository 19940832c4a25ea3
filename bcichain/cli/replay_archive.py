"""`bcichain replay` on many recordings: each result is shown as it comes, and each warning at the end."""

from __future__ import annotations

import json
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing

import click

from bcichain.batch.archive import run_archive, run_session
from bcichain.batch.engine import Engine
from bcichain.batch.job import Job, Task
from bcichain.batch.repeats import Repeats
from bcichain.batch.run_result import TABLE_COLUMNS, RunResult, Totals, table_row
from bcichain.batch.tables import write_csv
from bcichain.cli import replay_view
from bcichain.errors import warn
from bcichain.text import printable

_INTERRUPTED = 130


def replay_many(
    job: Job,
    tasks: Sequence[Task],
    engine: Engine | None,
    resume: bool,
    as_json: bool,
    table: str | None,
    report: str | None,
    settings: Mapping[str, Sequence[str]],
) -> None:
    """Replay, print, and write the table and the report. The exit status is 1 if any run failed.

    Without an `engine`, the runs are those of one session.
    """
    resume &= engine is not None
    runs = run_session(job, tasks) if engine is None else run_archive(job, tasks, engine, resume=resume)
    totals, kept = Totals(), list[RunResult]()
    warnings = Repeats()
    width = min(max(len(printable(task.file)) for task in tasks), 72)

    def shown_in_turn() -> Iterator[RunResult]:
        for result in runs:
            totals.add(result)
            warnings.add(result.file, result.warnings)
            if result.error:
                print("Error:", printable(result.error, keep="\n"), file=sys.stderr, flush=True)
            if as_json:
                record = textwrap.indent(json.dumps(replay_view.as_record(result), indent=2), "  ")
                shown = "[\n" * (totals.runs == 1) + record + ("," if totals.runs < len(tasks) else "\n]")
            elif len(tasks) == 1 and not result.error:
                shown = replay_view.as_text(result)
            else:
                shown = replay_view.as_line(result, width)
            print(shown, flush=True)  # click.echo would write underneath the progress bar
            kept.extend([result] if report else [])
            yield result

    try:
        with closing(runs):
            if table:
                write_csv(table, TABLE_COLUMNS, map(table_row, shown_in_turn()), force=job.force)
            else:
                for _ in shown_in_turn():
                    pass
    except KeyboardInterrupt:
        advice = " Repeat the command to go on from here." * resume
        click.echo(f"\nInterrupted after {totals.runs} of {len(tasks)} recordings.{advice}", err=True)
        raise click.exceptions.Exit(_INTERRUPTED) from None
    finally:
        for text, _ in warnings.merged():
            warn(text)
    if report:
        from bcichain.reports.replay import archive_report

        archive_report(kept, settings).write(report, force=job.force)
    if totals.resumed:
        click.echo(
            f"Resumed: {totals.resumed} of {totals.runs} were done already, and are unchanged.", err=True
        )
    if len(tasks) > 1:
        click.echo(replay_view.as_summary(totals), err=as_json)
    if totals.failed:
        raise click.exceptions.Exit(1)
