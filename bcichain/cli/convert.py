"""`bcichain convert`."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

import click

from bcichain.cli import options
from bcichain.cli.patterns import expand
from bcichain.conversion.cells import DECIMAL_MARKS
from bcichain.conversion.from_parameters import holds_parameters, read_weights
from bcichain.conversion.to_parameters import convert
from bcichain.conversion.weights import ORDERS, SUFFIXES
from bcichain.text import printable


def _milliseconds(ctx: click.Context, param: click.Parameter, value: str | None) -> float | None:
    return None if value is None else click.FLOAT(value.lower().removesuffix("ms"), param, ctx)


@click.command("convert")
@click.argument("weights", metavar="WEIGHTS", callback=expand)
@click.option(
    "-o", "--output", required=True, metavar="W.prm", help="A .prm file, or .npy, .npz, .mat or .csv."
)
@click.option(
    "--like",
    metavar="RUN.dat",
    callback=expand,
    help="A run with the montage and rate that the weights are for.",
)
@click.option("--channels", metavar="Oz,Cz", help="The channel of each row.  [default: as labelled, or all]")
@click.option("--decimation", type=int, metavar="SAMPLES", help="Samples in a bin.  [default: 1]")
@click.option(
    "--order", type=click.Choice(ORDERS), help="Of a flat vector. A time-major table is (bins, channels)."
)
@click.option(
    "--start", "start_ms", metavar="MS", callback=_milliseconds, help="Start of the first bin.  [default: 0]"
)
@click.option("--subsample", is_flag=True, help="The weights are for a bin's first sample, not its mean.")
@click.option("--car", is_flag=True, help="The weights follow a common average reference of their channels.")
@click.option("--variable", metavar="NAME", help="The array to take from a .npz or .mat file.")
@click.option("--decimal", type=click.Choice(list(DECIMAL_MARKS)), help="Decimal mark of an ambiguous table.")
@options.prm
@options.set_values
@options.force
def command(
    weights: str,
    output: str,
    prm_files: tuple[str, ...],
    assignments: tuple[str, ...],
    force: bool,
    **given: Any,
) -> None:
    """Turn weights trained elsewhere into a .prm file, or a .prm file back into an array.

    WEIGHTS is a .npy, .npz, .mat or .csv file of (channels, bins), a .prm or .dat file of BCI2000 version 1
    with a MUD matrix, or a .prm or .dat file with a Classifier.
    """
    if os.path.exists(output) and os.path.exists(weights) and os.path.samefile(weights, output):
        raise click.UsageError("The output would replace the weights. Give -o another name.")
    if Path(output).suffix.lower() not in SUFFIXES:
        written = convert(weights, output, parameters=prm_files, overrides=assignments, force=force, **given)
        for sentence in [
            *re.split(r"(?<=\.) (?=[A-Z][a-z])", written["Classifier"].comment),
            f"Wrote {output}.",
        ]:
            click.echo(printable(sentence))
        return
    like, channels, decimation = (given.pop(name) for name in ("like", "channels", "decimation"))
    if not holds_parameters(weights):
        raise click.UsageError("An array is written only from a .prm or .dat file. Give -o a .prm file.")
    if prm_files or assignments or any(v is not None and v is not False for v in given.values()):
        raise click.UsageError("Writing an array takes only --like, --channels and --decimation.")
    found = read_weights(
        weights, like=like, channels=channels, decimation=1 if decimation is None else decimation, exact=False
    )
    found.write(output, force=force)
    click.echo(printable(f"Wrote {output}: {found.describe()}. The rows are {','.join(found.channels)}."))
