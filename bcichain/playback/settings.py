"""The parameters and the chain that apply to a recording: its header, then files, then single values."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.old_headers import header_of
from bcichain.errors import listing, suggest, warn
from bcichain.filters.base import Filter
from bcichain.filters.chain import Chain
from bcichain.filters.plugins import installed_plugins
from bcichain.filters.registry import (
    FILTER_CHAIN,
    SOURCE_CHAIN,
    default_chain,
    make_chain,
    unlike_training,
)
from bcichain.parameters import Parameter, Parameters, parse_assignment
from bcichain.parameters.old_versions import is_version1, todays_parameters, weights_of
from bcichain.playback.first_release import misread_weights
from bcichain.playback.options import Overrides, RunOptions
from bcichain.selector.paradigm import APPLICATION_TIMING, SELECTOR_DEFAULTS

_SOURCE = Parameters(
    {"SamplingRate": 1, "SampleBlockSize": 1, "SourceChGain": [], "SourceChOffset": [], "ChannelNames": []}
)
_ALWAYS_READ = _SOURCE.layered(
    SELECTOR_DEFAULTS,
    APPLICATION_TIMING,
    [FILTER_CHAIN],
    {"SignalProcessingFilterChain": [["", ""]], "ClassMode": 1},
)
_SAME_RATE = 1e-6
"""Readers of EDF files give rates such as 256.00009 Hz for 256."""

_installed_plugins = cache(installed_plugins)


class Settings(NamedTuple):
    """The outcome of layering: a chain that is not yet configured, and its parameters."""

    parameters: Parameters
    """The header with all layers over it. The filters' defaults are not included."""
    chain: Chain


def resolve_settings(recording: Recording, options: RunOptions | None = None) -> Settings:
    """Lay the options' layers and then their overrides over a recording's header, and choose the chain.

    Unless they give a chain, it is alignment and transmission, then the filters that the parameters name,
    and the weights may be those of version 1.
    """
    options = options or RunOptions()
    given, overrides, chain, loaded = options.layers, options.overrides, options.chain, options.plugins
    plugins = [*_installed_plugins(), *loaded]
    given = [todays_parameters(layer) if is_version1(layer) else layer for layer in given]
    parameters = header_of(recording).layered(*(_fitted(layer, recording) for layer in given))
    if "SampleBlockSize" not in parameters:
        parameters["SampleBlockSize"] = recording.block_size
    if chain is None:
        parameters = parameters.layered(_version1_weights([recording.parameters, *given], overrides))
    known = _ALWAYS_READ
    naming = _assignments(overrides, known, only=(FILTER_CHAIN.name, "SignalProcessingFilterChain"))
    if chain is None:
        filters = default_chain(parameters.layered(naming), plugins)
    else:
        filters = make_chain(chain, plugins)
    known = known.layered(filters.defaults())
    assigned = _assignments(overrides, parameters.layered(known) if overrides else known)
    for parameter in assigned:
        if parameter.name not in known and not filters.reads(parameter.name):
            runs = f" The chain is {listing(filters.names)}." if filters.names else ""
            hint = suggest(parameter.name, known) or runs
            warn(f"{parameter.origin}: nothing reads {parameter.name}, so it changes no result.{hint}")
    for layer in given:
        for message in misspellings(layer, known, recording.parameters, _is_slip):
            warn(message)
    if filters.filters:
        is_chosen = chain is not None and any(type(step) in loaded for step in filters.filters)
        _check_for_effect(given, () if is_chosen else loaded, known, filters)
    if weighted := [index for index, layer in enumerate(given) if "Classifier" in layer]:
        is_named = bool(naming) or any(FILTER_CHAIN.name in layer for layer in given[weighted[-1] :])
        _check_weights(given[weighted[-1]], filters, is_inherited=chain is None and not is_named)
    parameters = parameters.layered(assigned)
    for message in misread_weights(parameters, recording) if chain is None else ():
        warn(message)
    return Settings(parameters, filters)


def layered_parameters(recording: Recording, options: RunOptions) -> Parameters:
    """The header under the options' layers and overrides, for work that runs no chain."""
    return resolve_settings(recording, replace(options, chain=(), plugins=())).parameters


def _version1_weights(layers: list[Parameters], overrides: Overrides) -> Parameters:
    """`MUD` in today's terms, if the last weights among the layers and the overrides are those."""
    weighted = [layer for layer in layers if "Classifier" in layer or "MUD" in layer]
    if not weighted or "Classifier" in weighted[-1]:
        return Parameters()
    known = Parameters({"Classifier": [[""]]})
    assigned = Parameters(_assignments(overrides, known, only=("ClassMode", "Classifier")))
    return Parameters() if "Classifier" in assigned else weights_of(weighted[-1].layered(assigned))


def _check_for_effect(
    layers: list[Parameters], plugins: Sequence[type[Filter]], known: Parameters, filters: Chain
) -> None:
    for layer in layers:
        files = {parameter.file for parameter in layer.stored()} - {None}
        if files and not any(name in known or filters.reads(name) for name in layer):
            warn(
                f"{listing(files)}: holds nothing that the chain or the selector reads, so it changes no "
                "result. Check that this is the file you meant."
            )
    placed = {type(step).__module__ for step in filters.filters}
    if idle := [plugin.__name__ for plugin in plugins if plugin.__module__ not in placed]:
        own = [name for name in filters.names if name not in SOURCE_CHAIN]
        example = ",".join([*own[:1], idle[0], *own[1:]])
        warn(
            f"--plugin: {listing(idle)} is loaded, but is not in the chain, so it never runs. "
            f"Place it, for example with --set FilterChain={example}."
        )


def _check_weights(layer: Parameters, filters: Chain, *, is_inherited: bool) -> None:
    """A chain that the header or an earlier file named may belong to other weights than these."""
    weights, names = layer["Classifier"], listing(filters.names)
    missing, added = unlike_training(filters.names, weights)
    place = weights.origin or "The parameters"
    if missing:
        warn(
            f"{place}: Classifier was trained behind {listing(missing)}, but the chain is {names}. Add that."
        )
    if is_inherited and not filters.reads("Classifier"):
        warn(
            f"{place}: Classifier is not used, since the chain is {names}. "
            "Name LinearClassifier in FilterChain or with --chain."
        )
    elif is_inherited and added:
        warn(
            f"{place}: the chain runs {listing(added)} ahead of weights that do not say they were trained "
            "behind it. If that is not meant, name the filters with --chain."
        )


def misspellings(
    layer: Parameters, known: Parameters, header: Parameters, is_slip: Callable[[str, str], bool]
) -> Iterator[str]:
    """A file may hold much that is not read, so only a name within a slip of a read one gets a message."""
    for parameter in layer.stored():
        name = parameter.name.lower()
        if name in known or name in header:
            continue
        if meant := [other for other in known if other not in layer and is_slip(name, other.lower())]:
            yield (
                f"{parameter.origin or 'The parameters'}: nothing reads {parameter.name}, so it changes "
                f"no result.{suggest(name, meant)}"
            )


def _is_slip(typed: str, meant: str) -> bool:
    """Whether one letter is missing, added or wrong, or two are swapped."""
    if abs(len(typed) - len(meant)) > 1:
        return False
    while typed and typed[0] == meant[:1]:
        typed, meant = typed[1:], meant[1:]
    return typed[1:] in (meant, meant[1:]) or typed in (meant[1:], meant[1::-1] + meant[2:])


def _assignments(overrides: Overrides, known: Parameters, only: Sequence[str] = ()) -> list[Parameter]:
    def is_wanted(name: str) -> bool:
        return not only or name.strip().lower() in map(str.lower, only)

    if not isinstance(overrides, Mapping):
        texts = [overrides] if isinstance(overrides, str) else overrides or ()
        return [parse_assignment(text, known) for text in texts if is_wanted(text.partition("=")[0])]
    return [
        parse_assignment(f"{name}={value}", known)
        if isinstance(value, str)
        else known.layered({name: value})[name].replace(origin=f"--set {name}")
        for name, value in overrides.items()
        if is_wanted(name)
    ]


def _fitted(layer: Parameters, recording: Recording) -> Parameters:
    """Return a layer less what it says about an amplifier that the recording was not made with."""
    rate = layer.get("SamplingRate")
    if rate and not rate.is_auto and abs(layer.sampling_rate / recording.sampling_rate - 1) > _SAME_RATE:
        raise rate.error(
            f"these parameters are for {layer.sampling_rate:.9g} Hz, but {recording.name} has "
            f"{recording.sampling_rate:.9g} Hz, so weights would fall on the wrong times.\n"
            "Train on a run at this rate. If the file holds no weights, take SamplingRate out of it."
        )
    fitted, misfits, changes = layer.layered(), [], []
    for name in _SOURCE:
        if name not in layer:
            continue
        given, recorded = layer[name], recording.parameters.get(name)
        if given.is_auto or not given.values or name == "SamplingRate":
            del fitted[name]
        elif _SOURCE[name].is_list and len(given.values) != recording.n_channels:
            misfits.append(given)
            del fitted[name]
        elif recorded is not None and recorded.values and recorded.values != given.values:
            changes.append(given)
    if misfits := [
        p for p in misfits if p.values != recording.parameters.get(p.name, _SOURCE[p.name]).values
    ]:
        warn(
            f"{misfits[0].origin or 'The parameters'}: {listing(p.name for p in misfits)} are for another "
            f"number of channels than the {recording.n_channels} recorded. The recording's own are kept."
        )
    if changes:
        warn(
            f"{changes[0].origin or 'The parameters'}: the values of {listing(p.name for p in changes)} "
            "replace those that the run was recorded with. If that is not meant, take them out of the file."
        )
    if "SourceCh" in fitted:
        del fitted["SourceCh"]
    return fitted
