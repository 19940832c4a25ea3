"""`bcichain demo`."""

from __future__ import annotations

import importlib.util
import tempfile
from pathlib import Path

import click

from bcichain.bci2000_io import write_dat
from bcichain.bci2000_io.simulation import simulate
from bcichain.cli import options, replay_view
from bcichain.files import check_output
from bcichain.playback.replay import replay
from bcichain.training.data.loading import load_epochs
from bcichain.training.decoder.building import build_decoder
from bcichain.training.trainer import train

_CALIBRATION_TEXT, _TEST_TEXT = "THE QUICK FOX", "HELLO WORLD"


@click.command("demo")
@click.option("-o", "--output", metavar="DIR", help="Folder for the files. By default a new temporary one.")
@options.force
def command(output: str | None, force: bool) -> None:
    """Simulate two speller runs, train on the first, and replay the second with weights and the decoder."""
    folder = Path(output or tempfile.mkdtemp(prefix="bcichain-demo-"))
    first, second = (folder / f"simulatedS001R0{run}.dat" for run in (1, 2))
    weights, decoder = folder / "weights.prm", folder / "decoder.prm"
    for path in (first, second, weights, decoder):
        check_output(path, force=force)
    for seed, (path, text) in enumerate(((first, _CALIBRATION_TEXT), (second, _TEST_TEXT))):
        write_dat(path, simulate(text, seed=seed), force=force)
    click.echo(f"Two simulated runs, which are no person's EEG, are in {folder}\n")
    click.secho(f'$ bcichain train "{first}" -o "{weights}"', bold=True)
    click.echo(train(first, weights).summary())
    click.secho(f'\n$ bcichain replay "{second}" --prm "{weights}"', bold=True)
    click.echo(replay_view.as_text(fixed := replay(second, weights)))

    language = "en" if importlib.util.find_spec("wordfreq") else None
    click.secho(
        f'\n$ bcichain decoder "{first}" -o "{decoder}"' + " --language en" * bool(language), bold=True
    )
    click.echo(build_decoder(first, decoder, language=language, force=force).summary())
    click.secho(f'\n$ bcichain replay "{second}" --prm "{decoder}"', bold=True)
    click.echo(replay_view.as_text(decoded := replay(second, decoder)))
    run, sequences = load_epochs(second).runs[0], fixed.decisions[0].sequences
    seconds = sequences * run.sequence_seconds + run.pause_seconds
    click.echo(
        f"\nWith {sequences} fixed sequences a letter takes {seconds:.1f} s, and {fixed.correct} of "
        f"{fixed.judged} are right.\nWith the decoder it takes {decoded.seconds_a_letter:.1f} s, and "
        f"{decoded.correct} of {decoded.judged} are right."
    )
    if not language:
        click.echo(
            'A language makes the decoder faster still. In the bcichain folder: pip install ".[language]"'
        )
