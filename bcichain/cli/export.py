"""`bcichain export`."""

from __future__ import annotations

import click

from bcichain.cli import options
from bcichain.exchange.export import export
from bcichain.text import printable


@click.command("export")
@click.argument("run", metavar="RUN.dat")
@click.option("-o", "--output", required=True, metavar="FILE", help="A .mat, .npz or .fif file.")
@options.force
def command(run: str, output: str, force: bool) -> None:
    """Convert a recording for MATLAB (.mat), NumPy (.npz) or MNE (.fif).

    The signal is in microvolts, and in volts for MNE.
    """
    export(run, output, force=force)
    click.echo(printable(f"Wrote {output}."))
