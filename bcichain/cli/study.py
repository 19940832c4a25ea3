"""`bcichain study`."""

from __future__ import annotations

import click

from bcichain.batch.study.run import study
from bcichain.cli import engine_options
from bcichain.text import printable


@click.command("study")
@click.argument("file", metavar="STUDY.yaml")
@click.option("--output", "-o", required=True, metavar="DIR", help="Folder for results.csv and report.html.")
@click.option("--write-prm", is_flag=True, help="Also write each subject's recommended classifier.")
@click.option("--data", metavar="DIR", help="Folder that holds the runs, in place of the file's.")
@click.option("--seed", type=int, metavar="N", help="Seed in place of the file's.")
@engine_options.jobs
@engine_options.scheduler
def command(
    file: str,
    output: str,
    write_prm: bool,
    data: str | None,
    seed: int | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Compare methods and settings, and write a report.

    \b
    A study file in its shortest form:
      subjects:
        p01: {sessions: [p01/monday/*.dat, p01/friday/*.dat]}
      protocol: first-session
      methods: [swlda, blda, toeplitz]

    docs/studies.md lists every setting.
    """
    result = study(
        file, output, data=data, seed=seed, write_prm=write_prm, jobs=jobs, scheduler=scheduler, progress=True
    )
    click.echo(printable(result.summary(), keep="\n"))
    click.echo(f"\nThe tables and report.html are in {printable(output)}")
    if result.failures:
        lines = [*result.failures, "The results are written without these."]
        raise click.ClickException(printable("\n".join(lines), keep="\n"))
