"""`bcichain info`."""

from __future__ import annotations

import json
from collections import Counter
from typing import Any

import click

from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.parts import group_parts
from bcichain.bci2000_io.summary import parameter_values, recording_facts
from bcichain.cli import options
from bcichain.cli.patterns import matching_files
from bcichain.errors import listing
from bcichain.exchange.opening import open_run
from bcichain.files import is_recording
from bcichain.filters.registry import named_filters
from bcichain.parameters import Parameter, read_prm
from bcichain.selector.trials import find_trials
from bcichain.text import plain_table

_SHOWN = (
    "SubjectName",
    "SubjectSession",
    "SubjectRun",
    "StorageTime",
    "TargetNames",
    "TransmitChList",
    "SpatialFilterType",
    "EpochLength",
    "EpochsToAverage",
    "Classifier",
    "NumberOfSequences",
    "NumMatrixRows",
    "NumMatrixColumns",
    "InterpretMode",
    "TextToSpell",
)


@click.command("info")
@click.argument("names", nargs=-1, required=True, metavar="FILE...")
@options.as_json
def command(names: tuple[str, ...], as_json: bool) -> None:
    """Describe recordings of any format, or parameter files.

    With --json, all parameters are included, and several files or a pattern give a list.
    """
    files = [file for name in names for file in matching_files(name)]
    is_single = files == [names[0]]
    found = [_read(file, as_json, is_single) for file in files]
    click.echo(json.dumps(found[0] if is_single else found, indent=2) if as_json else "\n\n".join(found))


def _read(file: str, as_json: bool, is_single: bool) -> Any:
    if file.lower().endswith(".prm") and not is_recording(file):
        parameters = read_prm(file)
        facts: dict[str, Any] = {"file": file, "parameters": parameter_values(parameters)}
        rows = [[parameter.name, _brief(parameter)] for parameter in parameters.stored()]
        text = plain_table(rows if is_single else [["File", file], *rows])
    else:
        is_dat = is_recording(file)
        with open_run([file]) as recording:
            facts = recording_facts(recording)
            other = recording.parameters.get("ImportedFormat", "BCI Competition (MATLAB)")
            facts["format"] = f"BCI2000 {recording.layout.version}" if is_dat else str(other)
            text = "" if as_json else _describe(recording, facts, is_dat)
    return facts if as_json else text


def _brief(parameter: Parameter) -> str:
    if parameter.is_matrix:
        return f"a matrix of {parameter.shape[0]} x {parameter.shape[1]}"
    return listing(parameter.values) if parameter.is_list else str(parameter)


def _describe(recording: Recording, facts: dict[str, Any], is_dat: bool) -> str:
    parameters = recording.parameters
    rows = [
        ["File", recording.name],
        ["Format", f"{facts['format']}, {recording.data_format}"],
        ["Channels", f"{recording.n_channels}: {listing(recording.channel_labels)}"],
        ["Sampling", f"{recording.sampling_rate:g} Hz, in blocks of {recording.block_size}"],
        ["Length", f"{recording.n_samples} samples, {recording.duration:.1f} s"],
    ]
    if not is_dat:
        rows.insert(2, ["Use", "train and replay take it as it is; bcichain import writes it as a .dat file"])
    if len(parts := group_parts([recording.name])[0]) > 1:
        rows.append(["Parts", f"The run goes on in {listing(parts[1:], most=4)}"])
    names, origin = named_filters(parameters)
    if origin:
        rows.append(["Chain", listing(names)])
    if trials := find_trials(recording):
        rows.append(["Stimuli", f"{sum(len(trial.samples) for trial in trials)} in {len(trials)} trials"])
    elif "TargetCode" in recording.states:
        codes = Counter(code for code in recording.state_changes("TargetCode")[1].tolist() if code)
        rows.append(["Trials", listing(f"{codes[code]} of TargetCode {code}" for code in sorted(codes))])
    rows += [[name, _brief(parameters[name])] for name in _SHOWN if name in parameters]
    ranges = [
        [
            name,
            state["bits"],
            " to ".join(str(v) for v in dict.fromkeys((state["min"], state["max"])) if v is not None),
        ]
        for name, state in facts["states"].items()
        if not name.startswith("__pad")
    ]
    return f"{plain_table(rows)}\n\n{plain_table([['State', 'Bits', 'Values'], *ranges])}"
