"""From parameters back to an array of weights."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bcichain import limits
from bcichain.arrays import Floats
from bcichain.bci2000_io import Recording, read_dat
from bcichain.bci2000_io.gains import bare_among_units
from bcichain.bci2000_io.recording import unique_labels
from bcichain.conversion.weights import Weights, checked_decimation
from bcichain.errors import ConfigurationError, collect_warnings, listing, warn
from bcichain.exchange.opening import opened
from bcichain.files import StrPath, is_recording
from bcichain.filters import SignalProperties, States
from bcichain.filters.onsets import epoch_elements
from bcichain.filters.registry import P300_CHAIN, make_chain, named_filters
from bcichain.filters.stock.linear_classifier import read_classifier
from bcichain.filters.stock.transmission import transmitted_channels
from bcichain.parameters import Parameter, Parameters, units
from bcichain.playback.first_release import misread_weights
from bcichain.playback.options import RunOptions, read_layers
from bcichain.playback.settings import layered_parameters
from bcichain.playback.streaming import source_properties
from bcichain.training.data.channel_choice import channel_positions
from bcichain.training.data.channel_naming import training_names

ParameterSource = StrPath | Mapping[str, Any] | Recording

_UNNAMED = re.compile("Ch[0-9]+")
_NEEDS_RUN = "Name a run with --like."


def holds_parameters(source: object) -> bool:
    """Whether `source` is parameters, a .prm file or a recording."""
    if isinstance(source, str | os.PathLike):
        return Path(source).suffix.lower() == ".prm" or is_recording(source)
    return isinstance(source, Recording | Parameters | dict)


def parameters_of(source: ParameterSource) -> tuple[Parameters, str]:
    """The parameters of a .prm file, a recording or a mapping, and what to call them."""
    if isinstance(source, Recording):
        return source.parameters, source.name
    if isinstance(source, Mapping):
        return Parameters(source), "The parameters"
    if is_recording(source):
        with read_dat(source) as recording:
            return recording.parameters, str(source)
    return read_layers(source)[0], str(source)


def read_weights(
    parameters: ParameterSource,
    *,
    like: Recording | StrPath | None = None,
    channels: str | Sequence[str | int] | None = None,
    decimation: int = 1,
    exact: bool = True,
) -> Weights:
    """Return the weights of a `Classifier`, as `convert` takes them. `numpy.asarray` gives the bare array.

    The spatial filter is folded in and the outputs are added up, as the speller adds them, so the weights
    apply to the transmitted channels as they were recorded, in the microvolts of `Recording.signal`.

    Parameters
    ----------
    parameters
        A .prm file, parameters by name, or a recording whose header holds a classifier.
    like
        A run that the parameters are for. It is needed where they leave the montage or the rate open.
    channels
        The rows to return, in order. Those left out must have no weight.
    decimation
        Samples in a bin.
    exact
        Refuse weights that change within a bin. Otherwise they are evened out there, with a warning.
    """
    given, name = parameters_of(parameters)
    if "Classifier" not in given:
        reason = (
            "Convert its MUD to a .prm file first." if "MUD" in given else "Give a file with linear weights."
        )
        raise ConfigurationError(f"{name}: holds no Classifier. {reason}")
    width = checked_decimation(decimation)
    if like is None and not isinstance(parameters, Mapping) and _is_run(parameters):
        like = parameters
    if like is None:
        given, source = _stand_in(given, name)
        labels = unique_labels(source.channel_labels)
        if all(map(_UNNAMED.fullmatch, labels)):
            labels = tuple(label.removeprefix("Ch") for label in labels)
        factors = np.ones((source.channels, 1))
    else:
        with opened(like) as run:
            given = layered_parameters(run, RunOptions([given]))
            for message in misread_weights(given, run):
                warn(message)
            source, labels = source_properties(run, given), training_names(run, given)
            factors = live_factors(given, source.channels)
    chain = named_filters(given)[0]
    if missing := [step for step in P300_CHAIN[1:] if step.lower() not in map(str.lower, chain)]:
        raise ConfigurationError(
            f"{name}: the chain lacks {listing(missing)}, so Classifier does not weigh the samples of an "
            "epoch."
        )
    if others := [step for step in chain if step.lower() not in map(str.lower, P300_CHAIN)]:
        warn(
            f"{name}: the weights hold only together with {listing(others)}, which the array does not "
            "include."
        )
    values = source_weights(given, source) * factors
    if channels is None:
        rows = list(dict.fromkeys(_transmitted(given, source)))
    else:
        wanted = channels.split(",") if isinstance(channels, str) else channels
        rows = channel_positions(wanted, unique_labels(source.channel_labels), picked=like is None)
    if lost := [labels[row] for row in np.flatnonzero(values.any(axis=1)) if row not in rows]:
        raise ConfigurationError(f"{name}: has weights on {listing(lost)} too. Add them to --channels.")
    rate = source.sampling_rate if "SamplingRate" in given else None
    return Weights(_binned(values[rows], width, name, exact), tuple(labels[row] for row in rows), width, rate)


def live_factors(parameters: Parameters, channels: int) -> Floats:
    """(channels, 1): what a session's filters see for a microvolt. A gain read as volts gives a million."""
    return np.where(np.isin(np.arange(channels), bare_among_units(parameters, channels)), 1e6, 1.0)[:, None]


def _is_run(source: StrPath | Recording) -> bool:
    return isinstance(source, Recording) or is_recording(source)


def _transmitted(parameters: Parameters, source: SignalProperties) -> list[int]:
    with collect_warnings():
        return transmitted_channels(
            parameters.get("TransmitChList", Parameter.of("TransmitChList", ["*"])), source
        )


def source_weights(parameters: Parameters, source: SignalProperties) -> Floats:
    """(source channels, epoch samples): what each sample adds to the P300 chain's score."""
    chain = make_chain(["TransmissionFilter", "SpatialFilter"])
    count = source.channels
    mixed = chain.configure(parameters, source.replace(elements=count))
    mixing = np.asarray(chain.process(np.eye(count)[None], States((1, count))))[0]
    lengths = make_chain(["P3TemporalFilter"]).defaults().layered(parameters)
    epoch = mixed.replace(elements=epoch_elements(lengths, source), is_stream=False)
    rows = read_classifier(parameters["Classifier"], epoch)
    weights = np.zeros(epoch.shape)
    np.add.at(weights, (rows.channels, rows.elements), rows.weights)
    return mixing.T @ weights


def _binned(values: Floats, width: int, name: str, exact: bool) -> Floats:
    last = int(np.flatnonzero(values.any(axis=0)).max(initial=0)) + 1
    bins = max(-(-last // width), values.shape[1] // width)
    padded = np.zeros((len(values), bins * width))
    padded[:, : values.shape[1]] = values[:, : bins * width]
    cut = padded.reshape(len(values), bins, width)
    if (uneven := np.argwhere(np.ptp(cut, axis=2) > 1e-9 * np.abs(cut).max())).size:
        first = int(uneven[0, 1]) * width + 1
        problem = f"{name}: the weights change within samples {first} to {first + width - 1}, so"
        remedy = "Leave out --decimation to get the exact weight of each sample."
        if exact:
            raise ConfigurationError(f"{problem} they are not for bins of {width}. {remedy}")
        lost = np.linalg.norm(cut - cut.mean(axis=2, keepdims=True)) / np.linalg.norm(cut)
        warn(
            f"{problem} bins of {width} only come near them: evened out within each bin, they are off by "
            f"{100 * lost:.2g}%, and give other scores. {remedy}"
        )
        return np.asarray(cut.sum(axis=2))
    return np.asarray(cut[:, :, 0] * width)


def _stand_in(given: Parameters, name: str) -> tuple[Parameters, SignalProperties]:
    """Without a run, take the channels that the parameters name for the montage."""
    elements = list(dict.fromkeys(given["Classifier"].texts[1::4]))
    entries = list(given["TransmitChList"].texts) if "TransmitChList" in given else []
    if not entries or any(re.search(r"[*?\[:!\s-]|^auto$", entry) for entry in entries):
        raise ConfigurationError(
            f"{name}: TransmitChList does not list the channels one by one. {_NEEDS_RUN}"
        )
    # As in a session, a number here is an unnamed channel, and one in Classifier is a position.
    entries = [f"Ch{entry}" if entry.isdecimal() else entry for entry in entries]
    for message in misread_weights(given, None):
        warn(message)
    has_rate = "SamplingRate" in given and not given["SamplingRate"].is_auto
    positions = [units.plain_number(element) for element in elements]
    if not has_rate and None in positions:
        raise ConfigurationError(f"{name}: Classifier names times, and the rate is not given. {_NEEDS_RUN}")
    given = given.layered({"TransmitChList": ["*"], "SampleBlockSize": 1})
    if not has_rate:
        given.pop("SamplingRate", None)
    if not (has_rate and "EpochLength" in given and given["EpochLength"].value.endswith("s")):
        if None in positions:
            raise ConfigurationError(f"{name}: does not give EpochLength as a time. {_NEEDS_RUN}")
        last = max((position for position in positions if position), default=1)
        given["EpochLength"] = max(min(round(last), limits.BLOCK_VALUES), 1)
    return given, SignalProperties.stream(entries, 1, given.sampling_rate if has_rate else 1.0)
