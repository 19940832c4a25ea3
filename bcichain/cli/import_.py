"""`bcichain import`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import click

from bcichain.batch.discovery import Found, search
from bcichain.bci2000_io import Recording, write_dat
from bcichain.cli import options
from bcichain.cli.patterns import expand
from bcichain.errors import BcichainError, FormatError, describe_error
from bcichain.exchange.events import find_events
from bcichain.exchange.formats import SUFFIXES, read_recording
from bcichain.files import check_output, is_recording
from bcichain.text import counted, printable


@click.command("import")
@click.argument("runs", nargs=-1, required=True, metavar="FILE...")
@click.option("-o", "--output", required=True, metavar="RUN.dat", help="The file to write, or a folder.")
@click.option(
    "--event", "events", multiple=True, metavar="LABEL=CODE", help="An annotation that is a stimulus."
)
@click.option("--target", "targets", multiple=True, metavar="LABEL", help="One that is an attended stimulus.")
@click.option(
    "--trial", "trials", multiple=True, metavar="LABEL=CODE", help="One that is a sensorimotor trial."
)
@click.option(
    "--eloc",
    metavar="FILE",
    callback=expand,
    help="Channel names. For a competition's run: eloc64.txt beside it.",
)
@click.option(
    "--gain", metavar="MICROVOLTS", type=float, help="Microvolts per unit of the file.  [default: 1]"
)
@click.option("--rate", metavar="HZ", type=float, help="Sampling rate.  [competitions: 240; BNCI: 256]")
@click.option("--text", help="What was spelled, for a competition's run without StimulusType.")
@click.option("--session", metavar="N", type=click.IntRange(1), help="One session of a BNCI file.")
@options.force
def command(runs: tuple[str, ...], output: str, rate: float | None, force: bool, **reading: Any) -> None:
    """Convert EDF, BDF, GDF, BrainVision, MATLAB and .fif recordings to .dat files.

    The format follows from the file. A FILE may be a folder or a pattern: -o is then a folder, which gets the
    same subfolders. --event, --target and --trial may be repeated.
    """
    found = search(runs, SUFFIXES[1:])
    if problem := next((entry.problem for entry in found if entry.problem), None):
        raise BcichainError(problem)
    is_folder = os.path.isdir(output) or output.endswith(("/", os.sep))
    is_named = output.lower().endswith(".dat") and not is_folder
    if len(found) > 1 and (reading["text"] is not None or is_named):
        raise click.UsageError("With several runs, give a folder to -o, and no --text.")
    is_folder |= not is_named and [entry.path for entry in found] != [runs[0]]
    targets = [Path(output, _name(entry)) if is_folder else Path(output) for entry in found]
    if len({os.path.normcase(target) for target in targets}) < len(targets):
        raise click.UsageError("Two runs have the same name. Import them into different folders.")
    for target in targets:
        check_output(target, force=force)
    failed = 0
    for entry, target in zip(found, targets, strict=True):
        try:
            if is_recording(entry.path):
                raise FormatError(f"{entry.path}: is a BCI2000 recording already. Use it as it is.")
            recording = read_recording(entry.path, sampling_rate=rate, **reading)
            write_dat(target, recording, force=force)
        except BcichainError as error:
            if len(found) == 1:
                raise
            failed += 1
            click.echo(f"Error: {printable(describe_error(error), keep=chr(10))}", err=True)
        else:
            click.echo(printable(f"{target}: {_summary(recording)}"))
    if failed:
        raise BcichainError(
            f"{failed} of {len(found)} files could not be imported. The errors above say why."
        )


def _name(entry: Found) -> Path:
    return Path(os.path.relpath(entry.path, entry.base or os.curdir)).with_suffix(".dat")


def _summary(run: Recording) -> str:
    parameters, events = run.parameters, find_events(run)
    unnamed = "" if any(parameters["ChannelNames"].values) else "unnamed "
    facts = [
        f"{counted(run.n_channels, unnamed + 'channel')} at {run.sampling_rate:g} Hz",
        f"{run.duration:.0f} s",
    ]
    if events and "TargetDefinitions" in parameters:
        sequences, text = (str(parameters.get(name, "")) for name in ("NumberOfSequences", "TextToSpell"))
        facts += [f"{len(events)} flashes" if sequences in ("", "1") else f"{sequences} sequences a letter"]
        facts += [f"spells {text}" if text else "text unknown"]
    elif events and events[0].tag != "TargetCode":
        facts += [f"{len(events):,} stimuli", counted(sum(event.is_target for event in events), "target")]
    else:
        facts += [counted(len(events), "trial") if events else "no stimuli or trials"]
    if "ImportedFormat" in parameters:
        facts += [f"from {parameters['ImportedFormat']}"]
    return ", ".join(facts)
