"""`bcichain train`."""

from __future__ import annotations

import json
import re
import sys
from pathlib import Path
from typing import Any

import click

from bcichain.batch.discovery import find_recordings
from bcichain.cli import options, train_rhythms
from bcichain.cli.patterns import expand, matching_files
from bcichain.errors import ConfigurationError, quoted
from bcichain.filters.plugins import load_plugins
from bcichain.text import printable
from bcichain.training import summary
from bcichain.training.data.features import Features
from bcichain.training.methods import DEFAULT_METHOD, METHODS
from bcichain.training.trainer import train

_NUMBER = r"\s*(-?[0-9]*\.?[0-9]+)\s*"


def _range(ctx: click.Context, param: click.Parameter, value: str | None) -> tuple[float, float] | None:
    """Two numbers, as in 0:800, 0-800ms or 0,800."""
    unit, example = ("Hz", "0.5:15") if param.name == "bandpass" else ("ms", "0:800")
    match = re.fullmatch(f"{_NUMBER}(?:{unit})?[-:, ]{_NUMBER}(?:{unit})?", value or "", re.IGNORECASE)
    if value is not None and match is None:
        raise click.BadParameter(f"{quoted(value)} is not two numbers in {unit}. Write it like {example}.")
    return (float(match[1]), float(match[2])) if match else None


def _method_options(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    found = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise click.BadParameter(f"{quoted(text)} is not NAME=VALUE. Write it like max_features=30.")
        try:
            found[name] = json.loads(value.lower().replace("none", "null"))
        except (ValueError, RecursionError):
            found[name] = float(value) if re.fullmatch(_NUMBER, value) else value
    return found


_SECTIONS = {
    "Common options": "output method channels sequences target_error test report plot",
    "Reading the runs": "text layout group_states prm_files assignments plugin_files",
    "Features": "window_ms decimation subsample smooth car demean zscore average reject bandpass",
    "Fitting": "method_options ini folds seed",
    "Sensorimotor runs": " ".join(train_rhythms.OPTION_NAMES),
}
_FAMILIES = {  # by whether a method is linear, and whether it is one of Wang's
    (True, False): "Methods that run in stock BCI2000",
    (False, False): "Methods that need bcichain-module",
    (True, True): "Wang's methods that run in stock BCI2000",
    (False, True): "Wang's methods that need bcichain-module",
}


class _Train(click.Command):
    """Lists the options by subject, and then the methods."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        known = [param for param in self.get_params(ctx) if isinstance(param, click.Option)]
        rows = {option.name: row for option in known if (row := option.get_help_record(ctx))}
        sections = {title: [rows.pop(name) for name in names.split()] for title, names in _SECTIONS.items()}
        sections["Other options"] = list(rows.values())
        for method in sorted(METHODS.values(), key=lambda method: method.name != DEFAULT_METHOD):
            family = _FAMILIES[method.linear, method.target.startswith("wang")]
            sections.setdefault(family, []).append((method.name, method.summary.removeprefix("Wang's ")))
        for title, section in sections.items():
            with formatter.section(title):
                formatter.write_dl(section)


@click.command("train", cls=_Train)
@click.argument("files", nargs=-1, required=True, metavar="RUN.dat...")
@click.option("-o", "--output", metavar="W.prm", help="Write the classifier here. Without it, only evaluate.")
@click.option("--method", metavar="NAME", help=f"One of those listed below.  [default: {DEFAULT_METHOD}]")
@click.option(
    "--option",
    "method_options",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_method_options,
    help="Option of the method. Repeatable.",
)
@click.option(
    "--ini", metavar="F.ini", callback=expand, help="Settings file of P300Classifier. Implies swlda."
)
@click.option("--text", multiple=True, help="What the user meant, for free spelling. Once, or once a run.")
@click.option(
    "--channels",
    metavar="Cz,Pz",
    help="Channels to train on, by name or number, as in Cz, 2 or Ch2.  [default: all]",
)
@click.option(
    "--window",
    "window_ms",
    callback=_range,
    metavar="FROM:TO",
    help="Epoch, in ms from the flash.  [default: 0:800]",
)
@click.option("--decimation", type=int, metavar="SAMPLES", help="Samples in a bin.  [default: by method]")
@click.option("--subsample", is_flag=True, default=None, help="Take a bin's first sample, not its mean.")
@click.option(
    "--smooth/--no-smooth", default=None, help="Triangular bins, two bins wide.  [default: by method]"
)
@click.option("--car", is_flag=True, default=None, help="Common average reference of the chosen channels.")
@click.option(
    "--demean/--no-demean",
    default=None,
    help="Take out each epoch's mean.  [default: by method, or if offsets are large]",
)
@click.option("--zscore/--no-zscore", default=None, help="Standardise each feature.  [default: by method]")
@click.option("--average", type=int, metavar="K", help="Train on balanced averages of K random responses.")
@click.option(
    "--reject/--no-reject",
    default=None,
    help="Leave epochs with artefacts out of the fit.  [default: by method]",
)
@click.option("--bandpass", callback=_range, metavar="LOW:HIGH", help="Causal IIRBandpass, in Hz.")
@click.option("--sequences", type=int, metavar="N", help="Write this number of sequences into the file.")
@click.option(
    "--target-error", metavar="5%", callback=options.share, help="Write a stopping rule for this error rate."
)
@click.option("--test", multiple=True, metavar="RUN.dat", help="Run to try the result on. Repeatable.")
@click.option(
    "--folds",
    type=int,
    metavar="N",
    default=10,
    show_default=True,
    help="Most folds of the cross-validation.",
)
@click.option(
    "--seed",
    type=click.IntRange(0, 2**32 - 1),
    default=0,
    metavar="N",
    help="Seed of all random draws.  [default: 0]",
)
@options.prm
@options.set_values
@options.plugin
@options.layout
@options.group_states
@click.option(
    "--plot", is_flag=False, flag_value="", metavar="[F.png]", help="Draw responses, signed r² and weights."
)
@click.option("--report", metavar="F.html", help="Write the results and pictures as one page.")
@train_rhythms.options
@options.as_json
@options.force
def command(
    files: tuple[str, ...],
    output: str | None,
    ini: str | None,
    text: tuple[str, ...],
    test: tuple[str, ...],
    method_options: dict[str, Any],
    prm_files: tuple[str, ...],
    assignments: tuple[str, ...],
    plugin_files: tuple[str, ...],
    plot: str | None,
    report: str | None,
    as_json: bool,
    force: bool,
    **given: Any,
) -> None:
    """Train a classifier on calibration runs, cross-validate it, and write it as a .prm file.

    A RUN.dat is a file, a folder or a pattern. Speller runs give weights for P3SignalProcessing, and runs
    of a cursor task give them for ARSignalProcessing.
    """
    inis = [file for name in files if name.lower().endswith(".ini") for file in matching_files(name)]
    runs = find_recordings(name for name in files if not name.lower().endswith(".ini"))
    if len(inis) + (ini is not None) > 1:
        raise ConfigurationError("There are several .ini files. Give one.")
    if plot is not None:
        from bcichain.reports import training_figures as plots

        plot = plot or str(Path(output or "training").with_suffix(".png"))
        plots.figure_format(plot)
    options.check_outputs([output, plot, report], [*prm_files, *plugin_files, *inis, ini], force=force)
    if train_rhythms.is_wanted(runs):
        return train_rhythms.run(runs)
    given = {name: value for name, value in given.items() if name not in train_rhythms.OPTION_NAMES}
    features = {name: value for name in vars(Features()) if (value := given.pop(name, None)) is not None}
    if sys.stderr.isatty():
        click.echo("Training and cross-validating...", err=True)
    training = train(
        runs,
        features=features,
        options=method_options,
        ini=inis[0] if inis else ini,
        parameters=prm_files,
        overrides=assignments,
        text=text[0] if len(text) == 1 else text or None,
        test=find_recordings(test) or None,
        plugins=load_plugins(plugin_files),
        **given,
    )
    written = [str(path) for path in training.write(output, force=force)] if output is not None else []
    if plot is not None:
        plots.save_figure(plots.training_figure(training), plot)
        written.append(plot)
    if report is not None:
        from bcichain.reports.training import write_training_report

        write_training_report(training, report, output=output, force=force)
        written.append(report)
    if as_json:
        click.echo(json.dumps({**summary.record(training), "files": written}, indent=2))
    else:
        ending = f"Wrote {', '.join(written)}." if written else "Nothing was written: name a file with -o."
        click.echo(printable(f"{training.summary()}\n{ending}", keep="\n"))
