"""The `bcichain install` command."""

from __future__ import annotations

import click

from bcichain.cli import options
from bcichain.cli.patterns import expand
from bcichain.online.install import install, uninstall
from bcichain.text import plain_table

_WORDS = {
    "add": ("added", "would add"),
    "remove": ("removed", "would remove"),
    "present": ("already there", "already there"),
    "keep": ("differs, kept", "differs, would keep"),
}


@click.command("install")
@click.argument("folder", metavar="BCI2000_DIR")
@click.option(
    "--from",
    "scripts",
    multiple=True,
    metavar="SCRIPT",
    callback=expand,
    help="A launch script of yours, to copy with its signal processing swapped. Repeatable.",
)
@options.chain
@options.plugin
@click.option("--dry-run", is_flag=True, help="Say what would be done, and change nothing.")
@click.option("--undo", "--uninstall", is_flag=True, help="Remove what was added, except files edited since.")
def command(
    folder: str,
    scripts: tuple[str, ...],
    chain: str | None,
    plugin_files: tuple[str, ...],
    dry_run: bool,
    undo: bool,
) -> None:
    """Add the live module to a BCI2000 installation.

    Writes launch scripts under batch and parameter fragments under parms. No file is overwritten.
    """
    if undo and (scripts or chain or plugin_files):
        raise click.UsageError("--undo removes all that was added. Leave out --from, --chain and --plugin.")
    if undo:
        changes = uninstall(folder, dry_run=dry_run)
    else:
        changes = install(folder, scripts=scripts, chain=chain, plugin_files=plugin_files, dry_run=dry_run)
    rows = [(_WORDS[change.action][dry_run], change.path) for change in changes]
    click.echo(plain_table(rows) if rows else f"Nothing of bcichain's is in {folder}.")
    if not (undo or scripts or dry_run):
        click.echo(
            "\nThat script spells on a generated signal. For your amplifier, add --from YOUR_SCRIPT.bat.",
            err=True,
        )
