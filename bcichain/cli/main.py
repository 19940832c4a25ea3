"""The `bcichain` command. Each subcommand is loaded only when it is run."""

from __future__ import annotations

import gc
import importlib
import keyword
import sys
from typing import Any

import click

from bcichain import __version__
from bcichain.cli.console import user_messages
from bcichain.cli.patterns import Command
from bcichain.errors import suggest

COMMANDS = {
    "demo": "Simulate a speller session, train on it and replay it.",
    "info": "Describe a recording or a parameter file.",
    "replay": "Run recordings through a filter chain, to spelled text.",
    "train": "Train a classifier, and write it as a .prm file.",
    "decoder": "Build a decoder that spells faster, and write it as a .prm file.",
    "convert": "Turn weights trained elsewhere into a .prm file, and back.",
    "check": "Check that parameters fit a montage, rate and speller.",
    "repair": "Mend a .prm file of the first release that BCI2000 misreads.",
    "laplacian": "Write a Laplacian spatial filter as a .prm file.",
    "study": "Compare methods and settings, and write a report.",
    "import": "Convert EDF, BrainVision, MATLAB and other runs to .dat files.",
    "export": "Convert runs to EDF, BrainVision, BIDS, MNE, MATLAB or NumPy.",
    "install": "Add the live module to a BCI2000 installation.",
}


def _loaded(module: str) -> Any:
    """What imports make lives as long as the command. Searching it for garbage would slow start and exit."""
    if module in sys.modules or not gc.isenabled():
        return importlib.import_module(module)
    gc.disable()
    try:
        return importlib.import_module(module)
    finally:
        gc.freeze()
        gc.enable()


class _Commands(Command, click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            raise click.UsageError(f"There is no command {cmd_name}.{suggest(cmd_name, COMMANDS)}", ctx)
        module = cmd_name + "_" * keyword.iskeyword(cmd_name)
        return _loaded(f"bcichain.cli.{module}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        with user_messages():
            return super().invoke(ctx)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="bcichain")
def main() -> None:
    """Replay, train and run BCI2000 filter chains."""
