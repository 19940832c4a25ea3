"""The `bcichain-module` command."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable

import click

from bcichain import __version__
from bcichain.cli import options
from bcichain.cli.console import user_messages
from bcichain.cli.patterns import Command

_OPERATOR_PORT = 4001
_IGNORED = ("autostart", "--allowmultipleinstances", "--local")
_ADDRESSES = ("listeningaddress", "signalprocessingip", "operatorip")


@click.command(
    "bcichain-module",
    cls=Command,
    context_settings={"ignore_unknown_options": True, "help_option_names": ["-h", "-?", "--help"]},
)
@click.argument("words", nargs=-1, type=click.UNPROCESSED, metavar="[HOST[:PORT]] [--NAME=VALUE]...")
@options.chain
@options.plugin
@click.option("--local", is_flag=True, help="Listen on 127.0.0.1 only. This is the default.")
@click.option(
    "--ListeningAddress",
    "--SignalProcessingIP",
    "listening",
    metavar="IP",
    help="Listen for the source here.",
)
@click.option("--OperatorIP", "operator_ip", metavar="HOST[:PORT]", help="The Operator, instead of HOST.")
@click.option("--Extensions", "lists_filters", is_flag=True, help="List the plug-in filters and exit.")
@click.version_option(__version__, "--version", "-v", prog_name="bcichain-module")
def main(
    words: tuple[str, ...],
    chain: str | None,
    plugin_files: tuple[str, ...],
    local: bool,
    listening: str | None,
    operator_ip: str | None,
    lists_filters: bool,
) -> None:
    """Run bcichain's filters as the signal-processing module of BCI2000.

    HOST is the Operator, by default 127.0.0.1:4001. Any other --NAME=VALUE becomes a parameter.
    """
    # Waking a pool of threads costs more than a block's sums, and takes cores from the stimuli.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    from bcichain.filters.plugins import load_plugins
    from bcichain.online.connection import LOOPBACK, Address
    from bcichain.online.module import run_module

    hosts, values = _sort_words(words)
    if len(hosts) > 1:
        raise click.UsageError(
            f"{' and '.join(hosts)} cannot all be the Operator. Write values as --NAME=VALUE."
        )
    addresses = {name.lower(): values.pop(name) for name in list(values) if name.lower() in _ADDRESSES}
    listening = listening or addresses.get("listeningaddress") or addresses.get("signalprocessingip")
    operator = operator_ip or addresses.get("operatorip") or (*hosts, LOOPBACK)[0]
    with user_messages():
        if lists_filters:
            click.echo("\n".join(["Extensions:", *(kind.__name__ for kind in load_plugins(plugin_files))]))
            return
        run_module(
            Address.parse(operator, _OPERATOR_PORT),
            listening=Address.parse(listening, 0) if listening else None,
            chain=chain,
            plugin_files=plugin_files,
            arguments=[f"{name}={value}" for name, value in values.items()],
        )


def _sort_words(words: Iterable[str]) -> tuple[list[str], dict[str, str]]:
    """Part addresses from parameters. As in BCI2000, `-` or `:` may stand for the `=`."""
    hosts, values = [], {}
    for word in words:
        if word.lower() in _IGNORED:
            continue
        if match := re.fullmatch(r"--(\w+)(?:[-=:](.*))?", word, re.DOTALL):
            if match[1].lower() in ("chain", "chains", "plugin", "plugins", "prm", "set"):
                raise click.UsageError(
                    f"{word} is not an option. Filters are given with --chain and --plugin, a value with "
                    "--NAME=VALUE, and a .prm file is loaded in the Operator."
                )
            values[match[1]] = match[2] or ""
        elif word.startswith("-"):
            raise click.NoSuchOption(word)
        else:
            hosts.append(word)
    return hosts, values


if __name__ == "__main__":
    main()
