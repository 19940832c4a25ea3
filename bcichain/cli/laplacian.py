"""`bcichain laplacian`."""

from __future__ import annotations

import click

from bcichain.cli import options
from bcichain.cli.patterns import expand
from bcichain.errors import listing
from bcichain.parameters import write_prm
from bcichain.sensorimotor.laplacian import laplacian
from bcichain.text import printable


@click.command("laplacian")
@click.option(
    "--like", required=True, metavar="RUN.dat", callback=expand, help="A run with the channels to filter."
)
@click.option("-o", "--output", required=True, metavar="L.prm", help="Write the parameters here.")
@click.option(
    "--size",
    type=click.Choice(["small", "large"], case_sensitive=False),
    default="large",
    show_default=True,
    help="Neighbours 3 cm or 6 cm away.",
)
@click.option("--channels", metavar="C3,C4", help="The outputs.  [default: all that have three neighbours]")
@click.option(
    "--montage", metavar="NAME", help="MNE's name for a cap without 10-10 names, such as biosemi128."
)
@options.force
def command(
    like: str, output: str, size: str, channels: str | None, montage: str | None, force: bool
) -> None:
    """Write a Laplacian spatial filter as a .prm file."""
    parameters = laplacian(
        like, size=size, channels=channels.split(",") if channels else None, montage=montage
    )
    write_prm(output, parameters, force=force)
    outputs = listing(dict.fromkeys(parameters["SpatialFilter"].texts[1::3]))
    click.echo(printable(f"Wrote {output}: a {size} Laplacian of {outputs}."))
