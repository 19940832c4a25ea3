"""All that a stored signal goes through before epochs are cut from it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bcichain.arrays import Floats
from bcichain.bci2000_io import Recording
from bcichain.errors import ConfigurationError, collect_warnings, listing, quoted, warn
from bcichain.filters import Filter
from bcichain.filters.registry import P300_CHAIN, SOURCE_CHAIN, find_filter, make_chain, named_filters
from bcichain.parameters import Parameters
from bcichain.playback.options import RunOptions
from bcichain.playback.settings import layered_parameters, resolve_settings
from bcichain.playback.streaming import filtered_signal, source_properties
from bcichain.training.data.channel_naming import transmit_list

_EPOCH_FILTER = "P3TemporalFilter"
_STOCK = {name.lower() for name in (*SOURCE_CHAIN, *P300_CHAIN, "ModelClassifier", "SourceFilter")}
# Facts of the recording and the speller. A parameter file repeats them only where the user changed them.
_FACTS = ("ChannelNames", "SourceChGain", "SourceChOffset", "SampleBlockSize", "SingleEpochMode")


@dataclass(frozen=True)
class Preprocessing:
    """How one recording is read.

    `parameters` is its header under the user's layers. `filters` names those that run between the spatial
    filter and P3TemporalFilter, and `needs` holds each parameter that the epochs depend on.
    """

    parameters: Parameters
    filters: tuple[str, ...]
    needs: Parameters
    plugins: tuple[type[Filter], ...]

    def signal(self, recording: Recording, channels: Sequence[str]) -> Floats:
        """(channels, samples): the microvolts that P3TemporalFilter gets without a spatial filter."""
        transmit, expected = transmit_list(channels, source_properties(recording, self.parameters))
        parameters = self.parameters.layered([transmit])
        signal, found = filtered_signal(
            recording, parameters, make_chain([*SOURCE_CHAIN, *self.filters], self.plugins)
        )
        if (found.channel_labels, found.elements) != (expected.channel_labels, expected.elements):
            raise ConfigurationError(
                f"{recording.name}: training cannot follow {listing(self.filters)} in changing the channels "
                "or the sampling rate. Set Downsample to 0, or leave the filter out of FilterChain."
            )
        if self.filters:  # a filter rings on a flat channel, which would then pass for a live one
            stored = filtered_signal(recording, parameters, make_chain(["TransmissionFilter"]))[0]
            signal[np.all(stored == stored[:, :1], axis=1)] = 0
        return signal


def plan_preprocessing(
    recording: Recording, options: RunOptions, bandpass: tuple[float, float] | None = None
) -> Preprocessing:
    """Lay the user's parameters over the header, and keep the filters that they put ahead of the epochs."""
    plugins = options.plugins
    if bandpass is not None:
        options = replace(options, layers=[*options.layers, _bandpass(bandpass, recording.sampling_rate)])
    with collect_warnings():  # they come again below, once the chain is known
        names, later = _extra_filters(layered_parameters(recording, options))
    if later:
        warn(
            f"{recording.name}: its chain runs {listing(later)} after {_EPOCH_FILTER}. The weights are made "
            "for a chain without that, and FilterChain says so."
        )
    if bandpass is not None and "iirbandpass" not in map(str.lower, names):
        names.append("IIRBandpass")
    for name in names:
        try:
            find_filter(name, plugins)
        except ConfigurationError:
            raise ConfigurationError(
                f"{recording.name}: its chain runs {quoted(name)} ahead of {_EPOCH_FILTER}, and bcichain "
                "has no such filter. Load it with --plugin, or train for the stock chain with --set "
                f"FilterChain={','.join(P300_CHAIN)}."
            ) from None
    chain = [*SOURCE_CHAIN, "SpatialFilter", *names, *P300_CHAIN[1:]]
    settings = resolve_settings(recording, replace(options, chain=chain))
    parameters, front = settings.parameters, make_chain(["AlignmentFilter", *names], plugins)
    defaults = front.defaults().layered([settings.chain.defaults()["OnsetExpression"]])
    needs = Parameters()
    for default in defaults.stored():
        value = parameters.get(default.name, default)
        cells = {field: getattr(value, field) for field in ("values", "shape", "row_labels", "column_labels")}
        needs.add(default.replace(**cells))
    if needs["AlignChannels"].integer() != 1:
        del needs["SourceChTimeOffset"]
    for name in _FACTS:
        if name in parameters and name in recording.parameters:
            is_changed = parameters[name].values != recording.parameters[name].values
        else:
            is_changed = name in parameters and name != "SampleBlockSize"
        if is_changed:
            needs.add(parameters[name].replace(path=""))
    return Preprocessing(parameters, tuple(front.names[1:]), needs, plugins)


def _extra_filters(parameters: Parameters) -> tuple[list[str], list[str]]:
    """The filters beyond the stock ones that parameters name before P3TemporalFilter, and after it."""
    names = named_filters(parameters)[0]
    lowered = [name.lower() for name in names]
    if _EPOCH_FILTER.lower() not in lowered:
        return [], []
    place = lowered.index(_EPOCH_FILTER.lower())
    before, after = (
        [name for name in part if name.lower() not in _STOCK] for part in (names[:place], names[place:])
    )
    return before, after


def _bandpass(corners: tuple[float, float], rate: float) -> Parameters:
    low, high = corners
    if not (math.isfinite(high) and 0 <= low < high < rate / 2):
        raise ConfigurationError(
            f"The band-pass is {low:g} to {high:g} Hz. Give a lower and a higher corner from 0 to under "
            f"{rate / 2:g} Hz, half the sampling rate."
        )
    corners_in_hertz = {"HighPassCorner": f"{low:.10g}Hz", "LowPassCorner": f"{high:.10g}Hz"}
    return Parameters({**corners_in_hertz, "Downsample": 0, "Rectification": 0})
