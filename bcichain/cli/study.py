"""`bcichain study`."""

from __future__ import annotations

import os
from typing import Any

import click

from bcichain.cli import engine_options, options
from bcichain.cli.patterns import expand
from bcichain.studies.run import study
from bcichain.text import counted, printable

_INTERRUPTED = 130


@click.command("study")
@click.argument("file", metavar="STUDY.yaml", callback=expand)
@click.option("--output", "-o", required=True, metavar="DIR", help="Folder for results.csv and report.html.")
@click.option("--write-prm", is_flag=True, help="Also write each subject's recommended classifier.")
@click.option("--data", metavar="DIR", help="Folder that holds the runs, in place of the file's.")
@click.option("--seed", type=int, metavar="N", help="Seed in place of the file's.")
@options.plugin
@click.option("--no-resume", is_flag=True, help="Do all the work afresh, and keep nothing in the cache.")
@engine_options.jobs
@engine_options.scheduler
def command(file: str, output: str, no_resume: bool, **given: Any) -> None:
    """Compare methods and settings, and write a report.

    \b
    A study file in its shortest form:
      subjects:
        p01: {sessions: [p01/monday/*.dat, p01/friday/*.dat]}
      protocol: first-session
      methods: [swlda, blda, toeplitz]

    docs/studies.md lists every setting.
    """
    earlier = _stamp(output)
    try:
        result = study(file, output, resume=not no_resume, progress=True, **given)
        if result.resumed:
            click.echo(f"Resumed: {counted(result.resumed, 'result')} done already, and unchanged.", err=True)
        click.echo(printable(result.summary(), keep="\n"))
        click.echo(f"\nThe tables and report.html are in {printable(output)}")
    except KeyboardInterrupt:
        advice = " Repeat the command to go on from here." * (not no_resume)
        if _stamp(output) != earlier:
            kept, advice = f"All of this study's files were written to {output} before that.", ""
        elif earlier:
            kept = f"Nothing was replaced: the earlier study's files in {output} are kept as they were."
        else:
            kept = f"Nothing was written to {output}."
        click.echo(printable(f"\nInterrupted. {kept}{advice}", keep="\n"), err=True)
        raise click.exceptions.Exit(_INTERRUPTED) from None
    if result.failures:
        lines = [*result.failures, "The results are written without these."]
        raise click.ClickException(printable("\n".join(lines), keep="\n"))


def _stamp(folder: str) -> tuple[int, int] | None:
    """What tells one study's report from the next one's."""
    try:
        status = os.stat(os.path.join(folder, "report.html"))
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns
