"""`bcichain check`."""

from __future__ import annotations

import json

import click

from bcichain.checking.checker import check
from bcichain.checking.findings import count_findings
from bcichain.cli import options
from bcichain.cli.patterns import expand
from bcichain.files import is_recording
from bcichain.filters.plugins import load_plugins
from bcichain.text import plain_table, printable


@click.command("check")
@click.argument("files", nargs=-1, metavar="[W.prm]...", callback=expand)
@click.option("--like", metavar="RUN.dat", callback=expand, help="A run from the same set-up.")
@options.prm
@options.set_values
@options.chain
@options.plugin
@options.layout
@options.group_states
@click.option("--strict", is_flag=True, help="Fail on warnings too.")
@options.as_json
def command(
    files: tuple[str, ...],
    like: str | None,
    prm_files: tuple[str, ...],
    assignments: tuple[str, ...],
    chain: str | None,
    plugin_files: tuple[str, ...],
    layout: str | None,
    group_states: str | None,
    strict: bool,
    as_json: bool,
) -> None:
    """Check that parameters work on a montage, rate and speller, and report every problem at once.

    The files are laid over the run's header in turn. The exit status is 1 if there is an error.
    """
    if like is None and len(runs := [name for name in files if is_recording(name)]) == 1:
        like, files = runs[0], tuple(name for name in files if name not in runs)
    result = check(
        [*files, *prm_files],
        like=like,
        overrides=assignments,
        chain=chain,
        plugins=load_plugins(plugin_files),
        layout=layout,
        group_states=group_states,
    )
    if as_json:
        record = {"ok": result.ok, "errors": result.errors, "warnings": result.warnings}
        click.echo(json.dumps(record | {"facts": dict(result.facts), "verdict": result.verdict}, indent=2))
    else:
        if result.facts:
            click.echo(plain_table(result.facts) + "\n")
        for kind, problems in (("Error", result.errors), ("Warning", result.warnings)):
            for problem in problems:
                click.echo(f"{kind}: " + printable(problem, keep="\n").replace("\n", "\n  "))
        if result.ok and not (strict and result.warnings):
            click.echo(result.verdict)
        else:
            raise click.ClickException(f"The check failed: {count_findings(result.errors, result.warnings)}")
    if not result.ok or (strict and result.warnings):
        raise click.exceptions.Exit(1)
