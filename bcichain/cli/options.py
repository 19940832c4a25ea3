"""Options that several commands share."""

from __future__ import annotations

import click

prm = click.option(
    "--prm",
    "prm_files",
    multiple=True,
    metavar="FILE",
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
    "--plugin", "plugin_files", multiple=True, metavar="FILE.py", help="File with Filter classes. Repeatable."
)
layout = click.option("--layout", metavar="FILE", help="File with each code's targets, or columns-first.")
group_states = click.option(
    "--group-states",
    metavar="FIRST:LAST",
    help="States that hold each flash's targets, such as Targ01:Targ19.",
)
force = click.option("--force", is_flag=True, help="Let an output file replace a recording.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
