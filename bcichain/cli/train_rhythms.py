"""The part of `bcichain train` that takes sensorimotor runs."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from bcichain.batch.discovery import find_recordings
from bcichain.errors import ConfigurationError, collect_warnings, listing, noted_warnings, quoted
from bcichain.exchange.opening import open_run
from bcichain.files import check_output
from bcichain.sensorimotor.spectra import SPATIAL_FILTERS, is_sensorimotor
from bcichain.text import printable

_F = TypeVar("_F", bound=Callable[..., Any])

OPTION_NAMES = ("state", "targets", "spatial", "montage", "band", "best", "control_channel")
_SHARED = (
    *("files", "output", "channels", "test", "prm_files", "assignments"),
    *("plot", "report", "as_json", "force"),
)


def _pair(ctx: click.Context, param: click.Parameter, value: str | None) -> tuple[float, ...] | None:
    is_band = param.name == "band"
    number = r"\s*([0-9]{1,9}(?:\.[0-9]*)?)\s*(?:hz)?" if is_band else r"\s*([0-9]{1,10})\s*"
    match = re.fullmatch(f"{number}[-:, ]{number}", value or "", re.IGNORECASE)
    if value is not None and match is None:
        example = "8:31" if is_band else "1,2"
        raise click.BadParameter(f"{quoted(value)} is not two numbers. Write it like {example}.")
    return tuple(map(float if is_band else int, match.groups())) if match else None


def options(command: _F) -> _F:
    """Add the options in `OPTION_NAMES`, each None unless given."""

    def option(name: str, metavar: str, text: str, **more: Any) -> Callable[[_F], _F]:
        return click.option(name, metavar=metavar, help=text[0].upper() + text[1:], **more)

    kinds = click.Choice(list(SPATIAL_FILTERS), case_sensitive=False)
    added = [
        option("--state", "NAME", "state with each trial's class.  [default: TargetCode]"),
        option("--targets", "1,2", "its two values to tell apart; 0 is rest.", callback=_pair),
        option(
            "--spatial",
            "KIND",
            "small or large Laplacian, car, none or given.  [default: by cap]",
            type=kinds,
        ),
        option("--montage", "NAME", "MNE's name for a cap without 10-10 names."),
        option("--band", "LOW:HIGH", "where to look for features, in Hz.  [default: 8:31]", callback=_pair),
        option("--best", "N", "features in the classifier.  [default: 8]", type=click.IntRange(1)),
        option(
            "--control-channel", "N", "output channel; 2 is CursorTask's vertical.", type=click.IntRange(1, 3)
        ),
    ]
    for add in reversed(added):
        command = add(command)
    return command


def is_wanted(runs: Sequence[str]) -> bool:
    """Whether one of these options is given, or the first run is a sensorimotor run."""
    given = click.get_current_context().params
    if any(given[name] is not None for name in OPTION_NAMES):
        return True
    with collect_warnings():  # training reads the run again
        for path in runs[:1]:
            with open_run([path]) as recording:
                return is_sensorimotor(recording)
    return False


def run(runs: Sequence[str]) -> None:
    """Train with the options of the current command. The r² map goes beside the .prm file unless named."""
    from bcichain.reports import training_figures as plots
    from bcichain.sensorimotor.rhythms import train_rhythms

    context = click.get_current_context()
    given = context.params
    if unfit := [
        param.opts[-1]
        for param in context.command.params
        if param.name not in (*OPTION_NAMES, *_SHARED)
        and context.get_parameter_source(param.name or "") is ParameterSource.COMMANDLINE
    ]:
        raise ConfigurationError(
            f"Sensorimotor training does not take {listing(unfit)}, as P300 training does. Its own options "
            f"are {listing('--' + name.replace('_', '-') for name in OPTION_NAMES)}."
        )
    output, plot, report, force = (given[name] for name in ("output", "plot", "report", "force"))
    if output or plot is not None:
        plot = plot or str(Path(output or "training").with_suffix(".png"))
        plots.figure_format(plot)
        check_output(plot, force=force)
        if any(Path(plot).resolve() == Path(other).resolve() for other in (output, report) if other):
            raise ConfigurationError(f"{plot}: the picture would go there too. Choose another name.")
    with noted_warnings() as notes:
        training = train_rhythms(
            runs,
            output,
            channels=given["channels"].split(",") if given["channels"] else None,
            parameters=given["prm_files"],
            overrides=given["assignments"],
            test=find_recordings(given["test"]),
            force=force,
            **{name: given[name] for name in OPTION_NAMES if given[name] is not None},
        )
    if plot:
        plots.save_figure(training.figure(), plot)
    if report:
        from bcichain.reports.rhythms import write_rhythm_report

        write_rhythm_report(training, report, runs=runs, output=output, warnings=notes, force=force)
    written = [path for path in (output, plot, report) if path]
    if given["as_json"]:
        click.echo(json.dumps({**training.record(), "files": written}, indent=2))
    else:
        ending = f"Wrote {', '.join(written)}." if written else "Nothing was written: name a file with -o."
        click.echo(printable(f"{training.summary()}\n{ending}", keep="\n"))
