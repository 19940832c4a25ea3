"""`bcichain decoder`."""

from __future__ import annotations

from typing import Any

import click

from bcichain.batch.discovery import find_recordings
from bcichain.cli import options
from bcichain.cli.patterns import expand
from bcichain.filters.plugins import load_plugins
from bcichain.text import printable
from bcichain.training.decoder.building import build_decoder
from bcichain.training.decoder.result import model_path


@click.command("decoder")
@click.argument("files", nargs=-1, metavar="[CALIBRATION.dat]...")
@click.option("-o", "--output", metavar="D.prm", help="Write the decoder here. Without it, only evaluate.")
@click.option(
    "--target-error",
    metavar="5%",
    default="5%",
    show_default=True,
    callback=options.share,
    help="Select once the chance of an error is below this.",
)
@click.option(
    "--most-sequences", type=int, metavar="N", default=15, show_default=True, help="Select by then."
)
@click.option("--language", metavar="es", help="Language that the user writes in, by code or name.")
@click.option(
    "--corpus",
    multiple=True,
    metavar="TEXT.txt",
    callback=expand,
    help="The user's own texts, or a folder. Repeatable.",
)
@click.option(
    "--like", metavar="RUN.dat", callback=expand, help="Any run of this set-up, when there is no calibration."
)
@click.option(
    "--pool",
    multiple=True,
    metavar="PATH",
    callback=expand,
    help="Other users' labelled runs, or a folder. Repeatable.",
)
@click.option("--pause", type=float, metavar="SECONDS", help="Time between letters.  [default: the run's]")
@click.option("--quiet-when-away", "quiet", is_flag=True, help="Select nothing while nobody seems to look.")
@click.option(
    "--adapt/--no-adapt", default=True, help="Go on learning while the user spells.  [default: adapt]"
)
@click.option("--text", multiple=True, help="What the user meant, for free spelling. Once, or once a run.")
@click.option("--channels", metavar="Cz,Pz", help="Channels to use, by name or number.  [default: up to 16]")
@options.prm
@options.set_values
@options.plugin
@options.layout
@options.group_states
@options.force
def command(
    files: tuple[str, ...],
    output: str | None,
    pool: tuple[str, ...],
    text: tuple[str, ...],
    prm_files: tuple[str, ...],
    assignments: tuple[str, ...],
    plugin_files: tuple[str, ...],
    **settings: Any,
) -> None:
    """Build a decoder that stops early, knows the language and learns while the user spells.

    It runs in bcichain-module, with BCI2000's own P3Speller. Without calibration runs, give --like, and if
    you can, --pool.
    """
    runs = find_recordings(files) if files else []
    inputs = [*runs, settings["like"], *settings["corpus"], *prm_files, *plugin_files, settings["layout"]]
    if output is not None:
        options.check_outputs([output, str(model_path(output))], inputs, force=settings["force"])
    built = build_decoder(
        runs,
        output,
        pool=pool,
        text=text[0] if len(text) == 1 else text or None,
        parameters=prm_files,
        overrides=assignments,
        plugins=load_plugins(plugin_files),
        **settings,
    )
    click.echo(printable(built.summary(), keep="\n"))
    if output is not None:
        click.echo(printable(f"\nWrote {output} and {model_path(output)}.", keep="\n"))
        if built.runs_live:
            click.echo("Run bcichain-module as the signal-processing module, and load the .prm file last.")
        else:
            click.echo("This decoder serves for replay only.")
