"""`bcichain replay`."""

from __future__ import annotations

import json

import click

from bcichain.batch.replay import replay
from bcichain.cli import options, replay_view
from bcichain.files import check_output


@click.command("replay")
@click.argument("path")
@options.prm
@options.set_values
@options.chain
@options.layout
@options.group_states
@options.as_json
@click.option("--scores", metavar="F.csv", help="Write the chain's output for each stimulus code reported.")
@click.option("--signal", metavar="F.npy", help="Write the chain's whole output: [block, channel, element].")
@click.option("--output", metavar="F.dat", help="Write the recording with the new results and parameters.")
@options.force
def command(
    path: str,
    prm_files: tuple[str, ...],
    assignments: tuple[str, ...],
    chain: str | None,
    layout: str | None,
    group_states: str | None,
    as_json: bool,
    scores: str | None,
    signal: str | None,
    output: str | None,
    force: bool,
) -> None:
    """Run recordings through a filter chain, to spelled text."""
    if scores:
        check_output(scores, force=force)
    result = replay(
        path,
        prm_files,
        overrides=assignments,
        chain=chain,
        layout=layout,
        group_states=group_states,
        signal_file=signal,
        output=output,
        force=force,
    )
    if scores:
        result.write_scores(scores, force=force)
    click.echo(
        json.dumps([replay_view.as_record(result)], indent=2) if as_json else replay_view.as_text(result)
    )
