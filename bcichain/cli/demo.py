"""`bcichain demo`."""

from __future__ import annotations

import tempfile
from pathlib import Path

import click

from bcichain.bci2000_io import write_dat
from bcichain.bci2000_io.simulation import simulate
from bcichain.cli import options, replay_view
from bcichain.files import check_output
from bcichain.playback.replay import replay
from bcichain.training.trainer import train

_CALIBRATION_TEXT, _TEST_TEXT = "THE QUICK FOX", "HELLO WORLD"


@click.command("demo")
@click.option("-o", "--output", metavar="DIR", help="Folder for the files. By default a new temporary one.")
@options.force
def command(output: str | None, force: bool) -> None:
    """Simulate two speller runs, train on the first, and replay the second with the new weights."""
    folder = Path(output or tempfile.mkdtemp(prefix="bcichain-demo-"))
    first, second = (folder / f"simulatedS001R0{run}.dat" for run in (1, 2))
    weights = folder / "weights.prm"
    for path in (first, second, weights):
        check_output(path, force=force)
    for seed, (path, text) in enumerate(((first, _CALIBRATION_TEXT), (second, _TEST_TEXT))):
        write_dat(path, simulate(text, seed=seed), force=force)
    click.echo(f"Two simulated runs, which are no person's EEG, are in {folder}\n")
    click.secho(f'$ bcichain train "{first}" -o "{weights}"', bold=True)
    click.echo(train(first, weights).summary())
    click.secho(f'\n$ bcichain replay "{second}" --prm "{weights}"', bold=True)
    click.echo(replay_view.as_text(replay(second, weights)))
