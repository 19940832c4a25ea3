"""`bcichain export`."""

from __future__ import annotations

from typing import Any

import click

from bcichain.cli import options
from bcichain.cli.patterns import matching_files
from bcichain.errors import listing, quoted
from bcichain.exchange.channel_types import KINDS
from bcichain.exchange.export import MAT_LAYOUTS, export
from bcichain.text import printable


def _types(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    if wrong := [text for text in texts if "=" not in text]:
        raise click.BadParameter(f"{quoted(wrong[0])} names no channel and type. Write it like Ch9=eog.")
    return {text.rpartition("=")[0]: text.rpartition("=")[2] for text in texts}


@click.command("export")
@click.argument("runs", nargs=-1, required=True, metavar="RUN.dat...")
@click.option("-o", "--output", metavar="FILE", help="An .edf, .vhdr, .fif, .mat or .npz file, for one run.")
@click.option("--bids", metavar="DIR", help="A BIDS data set to make, or to add the runs to.")
@click.option("--events", multiple=True, metavar="STATE", help="A state that holds events. May be repeated.")
@click.option(
    "--channel-type",
    "channel_types",
    multiple=True,
    metavar="NAME=TYPE",
    callback=_types,
    help=f"For a channel whose name does not tell: {listing(KINDS)}.",
)
@click.option("--anonymize", is_flag=True, help="Leave out names and dates.")
@click.option("--mat-layout", type=click.Choice(MAT_LAYOUTS), default=MAT_LAYOUTS[0], help="Of a .mat file.")
@click.option("--task", metavar="NAME", help="BIDS: the task's label, such as speller.")
@click.option("--subject", metavar="LABEL", help="BIDS: the subject.  [default: from the file]")
@click.option("--session", metavar="LABEL", help="BIDS: the session.  [default: from the file]")
@click.option("--line-frequency", metavar="HZ", type=click.FloatRange(1, 1000), help="BIDS: of the mains.")
@options.layout
@options.group_states
@options.force
def command(
    runs: tuple[str, ...],
    output: str | None,
    bids: str | None,
    events: tuple[str, ...],
    mat_layout: str,
    **given: Any,
) -> None:
    """Convert a recording to EDF+, BrainVision, MNE, MATLAB or NumPy, or an archive to BIDS.

    The ending of FILE names the format. With --bids, a RUN.dat may be a folder or a pattern. The events are
    the flashes of StimulusCode, or else the trials of TargetCode.
    """
    common = {name: given.pop(name) for name in ("channel_types", "anonymize", "force")}
    common["events"] = ",".join(events)
    if (output is None) == (bids is None):
        raise click.UsageError("Give either -o FILE, or --bids DIR with --task NAME.")
    if bids is not None:
        if given["task"] is None or mat_layout != MAT_LAYOUTS[0]:
            raise click.UsageError("--bids needs a label such as --task speller, and takes no --mat-layout.")
        from bcichain.batch.bids import export_bids

        for name, path in export_bids(runs, bids, **common, **given):
            click.echo(printable(f"{name}: wrote {path}"))
        return
    if unused := [f"--{name.replace('_', '-')}" for name, value in given.items() if value is not None]:
        raise click.UsageError(f"{listing(unused)} applies to --bids only. Leave it out.")
    if len(files := [file for name in runs for file in matching_files(name)]) > 1:
        raise click.UsageError("-o takes one run. Export them one by one, or together with --bids DIR.")
    written = export(files[0], str(output), mat_layout=mat_layout, **common)
    click.echo(printable(f"Wrote {listing([output, *written[1:]])}."))
    if written[0].suffix.lower() == ".edf":
        click.echo("In MNE, read it with infer_types=True, or the states are taken for EEG.")
