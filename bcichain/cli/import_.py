"""`bcichain import`."""

from __future__ import annotations

import os
from pathlib import Path

import click

from bcichain.bci2000_io import write_dat
from bcichain.cli import options
from bcichain.exchange.competition import SAMPLING_RATE, read_competition
from bcichain.files import check_output
from bcichain.text import printable


@click.command("import")
@click.argument("runs", nargs=-1, required=True, metavar="RUN.mat...")
@click.option("-o", "--output", required=True, metavar="RUN.dat", help="The file to write, or a folder.")
@click.option("--eloc", metavar="FILE", help="Channel names. Default: eloc64.txt beside the run.")
@click.option("--text", help="What was spelled, for a run without StimulusType.")
@click.option(
    "--gain", metavar="MICROVOLTS", default=1.0, show_default=True, help="Microvolts per stored unit."
)
@click.option(
    "--rate", metavar="HZ", default=SAMPLING_RATE, show_default=True, help="Sampling rate in hertz."
)
@options.force
def command(
    runs: tuple[str, ...],
    output: str,
    eloc: str | None,
    text: str | None,
    gain: float,
    rate: float,
    force: bool,
) -> None:
    """Convert BCI Competition speller runs to .dat files, with today's states and rows-first codes."""
    is_folder = os.path.isdir(output) or output.endswith(("/", os.sep))
    if len(runs) > 1 and (text is not None or (not is_folder and output.lower().endswith(".dat"))):
        raise click.UsageError("With several runs, give a folder to -o, and no --text.")
    targets = [
        Path(output, Path(run).stem + ".dat") if is_folder or runs[1:] else Path(output) for run in runs
    ]
    if len(set(targets)) < len(targets):
        raise click.UsageError("Two runs have the same name. Import them into different folders.")
    for target in targets:
        check_output(target, force=force)
    for run, target in zip(runs, targets, strict=True):
        recording = read_competition(run, eloc=eloc, text=text, gain=gain, sampling_rate=rate)
        write_dat(target, recording, force=force)
        parameters = recording.parameters
        spelled = parameters["TextToSpell"].value
        click.echo(
            printable(
                f"{target}: {recording.n_channels} {'' if parameters['ChannelNames'].values else 'unnamed '}"
                f"channels at {rate:g} Hz, {recording.duration:.0f} s, {parameters['NumberOfSequences']} "
                f"sequences a letter, {f'spells {spelled}' if spelled else 'text unknown'}"
            )
        )
