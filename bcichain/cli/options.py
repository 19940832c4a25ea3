"""Options that several commands share."""

from __future__ import annotations

import click

from bcichain.cli.patterns import expand
from bcichain.errors import ConfigurationError, quoted
from bcichain.files import check_output, identity

prm = click.option(
    "--prm",
    "prm_files",
    multiple=True,
    metavar="FILE",
    callback=expand,
    help="Parameter file to lay over the header. Repeatable.",
)
set_values = click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="NAME=VALUE",
    help="Parameter to lay over the header and files. Repeatable.",
)
chain = click.option("--chain", metavar="A,B,C", help="Run exactly these filters.")
plugin = click.option(
    "--plugin",
    "plugin_files",
    multiple=True,
    metavar="FILE.py",
    callback=expand,
    help="File with Filter classes. Repeatable.",
)
layout = click.option(
    "--layout", metavar="FILE", callback=expand, help="File with each code's targets, or columns-first."
)
group_states = click.option(
    "--group-states",
    metavar="FIRST:LAST",
    help="States that hold each flash's targets, such as Targ01:Targ19.",
)
force = click.option("--force", is_flag=True, help="Let an output file replace a recording.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")


def share(ctx: click.Context, param: click.Parameter, value: str | None) -> float | None:
    """Read a share such as 5% or 0.05."""
    if value is None:
        return None
    try:
        return float(value.rstrip("% ").replace(",", ".")) / (100 if "%" in value else 1)
    except ValueError:
        raise click.BadParameter(f"{quoted(value)} is not a share. Write it like 5% or 0.05.") from None


def check_outputs(outputs: list[str | None], inputs: list[str | None], *, force: bool) -> None:
    """Refuse, before the work starts, an output that would take the place of something else."""
    taken = {identity(name): False for name in inputs if name}
    for name in (name for name in outputs if name is not None):
        check_output(name, force=force)
        if (is_output := taken.get(identity(name))) or (is_output is not None and not force):
            clash = (
                "two results would both be written to it"
                if is_output
                else "it is an input, and would be lost"
            )
            raise ConfigurationError(f"{name}: {clash}. Choose another name.")
        taken[identity(name)] = True
