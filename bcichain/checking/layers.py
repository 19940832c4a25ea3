"""Read and layer parameters, going on past each line that is wrong."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile

import numpy as np

from bcichain import limits
from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.gains import Calibration
from bcichain.checking.findings import Findings
from bcichain.errors import BcichainError, ConfigurationError, FormatError, collect_warnings, listing, suggest
from bcichain.files import StrPath, is_recording, open_to_read, read_text_bytes
from bcichain.filters import Chain, Filter
from bcichain.filters.registry import (
    P300_CHAIN,
    SOURCE_CHAIN,
    ChainSpec,
    find_filter,
    make_chain,
    named_filters,
)
from bcichain.parameters import Parameter, Parameters, parse_parameter, read_prm
from bcichain.playback.options import Layers, Overrides, RunOptions, read_layers
from bcichain.playback.settings import Settings, misspellings, resolve_settings
from bcichain.playback.trained import Trained
from bcichain.selector.paradigm import SELECTOR_DEFAULTS

_MOST_BAD_LINES = 10
_APPLICATION_STATES = (
    *("StimulusCode", "StimulusType", "StimulusBegin", "PhaseInSequence"),
    *("TargetCode", "ResultCode", "Feedback"),
)


def read_all(layers: Layers, findings: Findings) -> list[Parameters]:
    """Read each layer. Every parameter gets an origin, by which its errors are traced."""
    if isinstance(layers, Mapping | Trained):
        given = read_layers(layers)[0].stored()
        return [Parameters(p if p.origin else p.replace(origin=f"The given {p.name}") for p in given)]
    if isinstance(layers, str | os.PathLike):
        return [_read_file(layers, findings)]
    return [parameters for layer in layers or () for parameters in read_all(layer, findings)]


def _read_file(path: StrPath, findings: Findings) -> Parameters:
    with open_to_read(path) as file:
        head = file.read(400)
    if is_recording(path):
        raise FormatError(f"{path}: is a recording, not a parameter file. Pass it with --like.")
    lines = read_text_bytes(path).rstrip(b"\0").split(b"\n")
    if any(b"\0" in line for line in lines):
        return read_prm(path)  # it says that this is not text
    if b"\0" in head:
        findings.warning(
            f"{path}: is UTF-16 text, which bcichain reads and BCI2000 does not. Save it as UTF-8."
        )
    with findings.step():
        parameters = read_prm(path)
        if not parameters:
            findings.warning(f"{path}: holds no parameter. Check that this is the file you meant.")
        return parameters
    parameters, faults = Parameters(), 0
    for number, line in enumerate(lines, 1):
        if line.strip() and not line.lstrip().startswith((b"//", b"#")):
            try:
                with collect_warnings():
                    parameters.add(parse_parameter(line, origin=f"{path}:{number}"))
            except BcichainError as error:
                if (faults := faults + 1) <= _MOST_BAD_LINES:
                    findings.error(str(error))
    return parameters


def stand_in(layers: Sequence[Parameters]) -> Recording:
    """An empty run of the amplifier that a whole session's parameters describe."""
    given = Parameters().layered(*layers)
    needed = ("SourceCh", "SamplingRate", "SampleBlockSize")
    if missing := [name for name in needed if name not in given or given[name].is_auto]:
        raise ConfigurationError(
            f"The parameters leave {listing(missing)} open. Name a run from the same amplifier with --like."
        )
    if not 1 <= (count := given["SourceCh"].integer()) <= limits.CHANNELS:
        raise given["SourceCh"].error(f"SourceCh is {count}. It must be from 1 to {limits.CHANNELS:,}.")
    header = [given[name] for name in (*needed, "ChannelNames") if name in given]
    states = dict.fromkeys(_APPLICATION_STATES, 0)
    run = Recording(np.zeros((count, 0)), given.sampling_rate, block_size=given.block_size, states=states)
    calibration = ("SourceChGain", "SourceChOffset")
    header += [given[name] for name in calibration if name in given and len(given[name].values) >= count]
    run.parameters = run.parameters.layered(parameter for parameter in header if not parameter.is_auto)
    return run


def settle(run: Recording, options: RunOptions, findings: Findings) -> tuple[Settings, list[str]]:
    """Lay over the run's header all that can be, and choose the chain.

    The chain ends ahead of a filter that bcichain lacks. The names are those of all the filters.
    """
    layers, overrides, kept = options.layers, options.overrides, list[Parameters]()
    for layer in layers:
        _check_amplifier(layer, run.n_channels, findings)
        kept.append(layer.layered(_filled_names(layer, run)))
        if not _resolves(run, RunOptions([layer], chain=()), findings):
            kept[-1].pop("SamplingRate", None)
    stock = RunOptions(kept, chain=[*SOURCE_CHAIN, *P300_CHAIN])

    def is_sound(one: Overrides) -> bool:
        return _resolves(run, replace(stock, overrides=one), findings)

    if isinstance(overrides, Mapping):
        overrides = {name: value for name, value in overrides.items() if is_sound({name: value})}
    else:
        overrides = list(filter(is_sound, [overrides] if isinstance(overrides, str) else overrides or ()))
    options, settings = replace(options, layers=kept, overrides=overrides), None
    with findings.step():
        settings = resolve_settings(run, options)
    if settings is not None:
        filters = settings.chain.names
    else:
        with collect_warnings():
            parameters = resolve_settings(run, replace(stock, overrides=overrides)).parameters
            filters = _filter_names(options.chain, parameters)
            known = takewhile(lambda name: _exists(name, options.plugins), filters)
            settings = resolve_settings(run, replace(options, chain=[*known]))
    _check_names(run, layers, settings.chain, findings)
    with findings.step():
        count = Parameters().layered(*layers).get("SourceCh")
        if count is not None and not count.is_auto and count.integer() != run.n_channels:
            findings.error(
                f"{count.describe()}, but {run.name} has {run.n_channels} channels, so the parameters are "
                "for another montage. Take SourceCh out, or check them on a run of theirs.",
                count,
            )
    with findings.step():
        Calibration.from_parameters(settings.parameters, run.n_channels, run.name)
    names = Parameters({"ChannelNames": []}).layered(settings.parameters, *layers)["ChannelNames"]
    if twice := [str(name) for name, count in Counter(names.values).items() if name and count > 1]:
        findings.error(f"ChannelNames has {listing(twice)} twice, which BCI2000 refuses. Rename one.", names)
    return settings, filters


def _filled_names(layer: Parameters, run: Recording) -> list[Parameter]:
    """A replay keeps the recorded names if a file has too few. In a session the others would have none."""
    names, recorded = layer.get("ChannelNames"), run.parameters.get("ChannelNames")
    if names is None or names.is_auto or names.values == (recorded.values if recorded else ()):
        return []
    filled = [*names.values, *[""] * (run.n_channels - len(names.values))]
    return [names.with_value(filled).replace(origin=names.origin)]


def _filter_names(named: ChainSpec | None, parameters: Parameters) -> list[str]:
    if named is None:
        return [*SOURCE_CHAIN, *(name for name in named_filters(parameters)[0] if name not in SOURCE_CHAIN)]
    if isinstance(named, str):
        return named.replace(",", " ").split()
    return [step if isinstance(step, str) else Chain([step]).names[0] for step in named]


def _exists(name: str, plugins: Sequence[type[Filter]]) -> bool:
    with suppress(ConfigurationError):
        return bool(find_filter(name, plugins))
    return False


def _resolves(run: Recording, options: RunOptions, findings: Findings) -> bool:
    try:
        with collect_warnings():  # they come again from all layers together
            resolve_settings(run, options)
    except BcichainError as error:
        findings.error(str(error))
        return False
    return True


def _check_amplifier(layer: Parameters, count: int, findings: Findings) -> None:
    with findings.step():
        if "SourceCh" in layer and not layer["SourceCh"].is_auto:
            count = layer["SourceCh"].integer()
        for name in ("SourceChGain", "SourceChOffset"):
            if (given := layer.get(name)) is not None and not given.is_auto and len(given.values) < count:
                findings.error(
                    f"{name} has {len(given.values)} entries, but SourceCh is {count}, which BCI2000 "
                    "refuses. Give one for each channel.",
                    given,
                )


def _check_names(run: Recording, layers: Sequence[Parameters], chain: Chain, findings: Findings) -> None:
    """BCI2000 passes over a name that it does not know, so a misspelling leaves the old value in force."""
    read = make_chain([*SOURCE_CHAIN, *P300_CHAIN]).defaults().layered(chain.defaults(), SELECTOR_DEFAULTS)
    for layer in layers:
        if "MUD" in layer and "Classifier" not in layer:
            findings.error(
                "MUD is BCI2000 version 1's classifier, which today's ignores. Convert it with bcichain "
                "convert.",
                layer["MUD"],
            )
            continue
        for message in misspellings(layer, read, run.parameters, _is_slip):
            findings.warning(message)


def _is_slip(typed: str, name: str) -> bool:
    """Whether a letter or two set the names apart, wherever they stand."""
    one, other = Counter(typed.lower()), Counter(name.lower())
    return ((one - other) + (other - one)).total() <= 2 and bool(suggest(typed, [name]))
