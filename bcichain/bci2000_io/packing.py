"""Turns bare arrays into the samples and parameters of a .dat file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain import limits
from bcichain.bci2000_io.gains import Calibration, full_scale_gains
from bcichain.bci2000_io.header import DATA_FORMATS, Layout
from bcichain.bci2000_io.states import STANDARD_BITS, StateDefinition, append_states, vector_length
from bcichain.errors import ConfigurationError, listing
from bcichain.parameters import Parameter, Parameters

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


def pack(
    signal: ArrayLike,
    sampling_rate: float | None,
    *,
    states: Mapping[str, ArrayLike],
    channel_names: Sequence[str] | None,
    parameters: Parameters,
    block_size: int | None,
    data_format: str,
    gains: ArrayLike | None,
    offsets: ArrayLike | None,
    state_bits: Mapping[str, int],
) -> tuple[NDArray[np.void], Layout, Parameters]:
    """Return the records, their layout and the parameters. See `Recording` for the arguments."""
    microvolts = np.asarray(signal, dtype=np.float64)
    if microvolts.ndim != 2 or not 1 <= len(microvolts) <= limits.CHANNELS:
        raise ConfigurationError(
            f"The signal has the shape {microvolts.shape}. Give it as (channels, samples), "
            f"with 1 to {limits.CHANNELS:,} channels."
        )
    if data_format not in DATA_FORMATS:
        raise ConfigurationError(f"data_format is {data_format!r}. Choose from {listing(DATA_FORMATS)}.")
    channels, samples = microvolts.shape
    dtype = np.dtype(DATA_FORMATS[data_format])

    facts: dict[str, Any] = {"SourceCh": channels}
    if block_size is not None or "SampleBlockSize" not in parameters:
        facts["SampleBlockSize"] = 1 if block_size is None else block_size
    if sampling_rate is not None:
        facts["SamplingRate"] = float(sampling_rate)
    elif "SamplingRate" not in parameters:
        raise ConfigurationError("The recording has no sampling rate. Pass sampling_rate, in hertz.")
    if channel_names is not None:
        facts["ChannelNames"] = _for_each_channel("channel_names", list(channel_names), channels)
    elif "ChannelNames" not in parameters:
        facts["ChannelNames"] = []
    gains = full_scale_gains(microvolts, dtype) if gains is None else gains
    facts["SourceChOffset"] = _for_each_channel("offsets", 0 if offsets is None else offsets, channels)
    facts["SourceChGain"] = _for_each_channel("gains", gains, channels)
    types = {"SourceChOffset": "floatlist", "SourceChGain": "floatlist"}
    declared = [
        Parameter.of(name, value, section="Source", type=types.get(name)) for name, value in facts.items()
    ]
    parameters = Parameters(declared).layered(parameters, facts)

    states = _with_running_and_time(states, samples, parameters)
    widths = {name.lower(): bits for name, bits in state_bits.items()}
    definitions = append_states((), (_define(name, values, widths) for name, values in states.items()))
    layout = Layout("1.1", channels, data_format, vector_length(definitions), definitions)
    records = np.zeros(samples, layout.dtype)
    records["raw"] = Calibration.from_parameters(parameters, channels, "").to_raw(microvolts, dtype)
    for definition, values in zip(definitions, states.values(), strict=True):
        if np.shape(values) not in ((), (samples,)):
            raise ConfigurationError(
                f"The state {definition.name} has the shape {np.shape(values)}, but the signal has "
                f"{samples} samples. Give one value for each sample, and the signal as (channels, samples)."
            )
        definition.encode(records["vector"], values)
    return records, layout, parameters


def _for_each_channel(what: str, values: Any, channels: int) -> list[Any]:
    entries = [values] * channels if np.ndim(values) == 0 else list(values)
    if len(entries) != channels:
        raise ConfigurationError(
            f"{what} has {len(entries)} entries, but the signal has {channels} channels. "
            "Give one for each channel, and the signal as (channels, samples)."
        )
    return entries


def _with_running_and_time(
    states: Mapping[str, ArrayLike], samples: int, parameters: Parameters
) -> dict[str, ArrayLike]:
    """BCI2000's tools process only samples that are `Running`, and its viewers expect a `SourceTime`."""
    given = {name.lower() for name in states}
    block_starts = np.arange(samples) // parameters.block_size * parameters.block_size
    usual: dict[str, ArrayLike] = {
        "Running": 1,
        "SourceTime": np.rint(block_starts * 1000.0 / parameters.sampling_rate) % 2**16,
    }
    return {**states, **{name: values for name, values in usual.items() if name.lower() not in given}}


def _define(name: str, values: ArrayLike, widths: Mapping[str, int]) -> StateDefinition:
    needed = int(StateDefinition(name, 32).checked(values).max(initial=1)).bit_length()
    return StateDefinition(name, widths.get(name.lower(), max(needed, STANDARD_BITS.get(name.lower(), 1))))
