"""`bcichain repair`."""

from __future__ import annotations

import click

from bcichain.checking.repair import repair
from bcichain.cli.patterns import expand
from bcichain.errors import listing
from bcichain.text import printable


@click.command("repair")
@click.argument("file", metavar="OLD.prm", callback=expand)
@click.option("-o", "--output", metavar="NEW.prm", help="Write the result here.  [default: in place]")
@click.option(
    "--like", metavar="RUN.dat", callback=expand, help="A run from the set-up that the file was made for."
)
def command(file: str, output: str | None, like: str | None) -> None:
    """Mend a .prm file of the first release that BCI2000 would refuse or misread.

    A file that is replaced is kept as NAME.before-repair.prm. The exit status is 1 if a fault is left.
    """
    result = repair(file, output, like=like)
    lines = [f"Found: {problem}" for problem in result.problems]
    if result.changed:
        lines.append(f"Wrote {result.written}, with a new {listing(result.changed)}.")
    elif like is None:
        lines.append(f"{file} names its channels rightly. For its gains and sequences, pass --like RUN.dat.")
    elif not result.left:
        lines.append(f"{file} needs no repair.")
    if result.written and not result.changed:
        lines.append(f"Wrote {result.written}, with the same parameters.")
    if result.copy:
        lines.append(f"The file that was there is kept as {result.copy}.")
    for line in lines:
        click.echo(printable(line))
    if result.left:
        raise click.ClickException("The fault in the warning cannot be repaired. Train again.")
