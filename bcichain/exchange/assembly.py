"""Makes a `Recording` of what a reader found."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from bcichain import limits
from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.gains import Calibration
from bcichain.bci2000_io.states import STANDARD_BITS
from bcichain.errors import BcichainError, ConfigurationError, FormatError, collect_warnings
from bcichain.exchange import channel_types
from bcichain.exchange.application import describe, section
from bcichain.exchange.electrodes import names_from
from bcichain.exchange.markers import marked_states
from bcichain.exchange.mne_processing import PROCESSING
from bcichain.exchange.privacy import without_personal
from bcichain.exchange.source import Reading, Source, States
from bcichain.parameters import Parameter, Parameters

_OF_THE_SIGNAL = ("SourceChGain", "SourceChOffset", "StorageTime", channel_types.PARAMETER, PROCESSING)


def assemble(source: Source, reading: Reading, path: Path | None) -> Recording:
    """The stored values stay as they are, except that doubles are rounded to float32."""
    name = "The recording" if path is None else str(path)
    if not 1 <= len(source.channels) <= limits.CHANNELS or not source.samples:
        raise FormatError(f"{name}: holds no signal. Check that the file is the one you meant, and is whole.")
    if reading.maps_markers or not source.states:
        source.states |= marked_states(source, reading, name)
    if reading.eloc is not None:
        names = names_from(reading.eloc, len(source.channels), name)
        source.channels = [replace(c, name=new) for c, new in zip(source.channels, names, strict=True)]
    header = without_personal(source.parameters)
    if "SampleBlockSize" in header and (reading.events or reading.targets):  # it describes other stimuli
        header = source.parameters = Parameters(header[key] for key in _OF_THE_SIGNAL if key in header)
    if "SampleBlockSize" not in header:
        header = describe(source, name).layered(header)
    try:
        frame = _frame(source, header)
        header = frame.parameters.layered(_channel_parameters(source, header, reading.gain or 1.0))
    except ConfigurationError as error:
        raise FormatError(f"{name}: {error}") from None
    types = {channel.stored.dtype for channel in source.channels}
    fitting = (kind for kind in ("int16", "int32") if all(np.can_cast(own, kind) for own in types))
    layout = replace(frame.layout, channels=len(source.channels), data_format=next(fitting, "float32"))
    records = np.empty(source.samples, layout.dtype)
    records["vector"] = frame.records["vector"]
    for first in range(0, source.samples, step := max(2**18 // layout.channels, 256)):
        piece = np.array([channel.stored[first : first + step] for channel in source.channels])
        records["raw"][first : first + step] = piece.T
    return Recording.from_records(records, layout, header, path)


def _frame(source: Source, header: Parameters) -> Recording:
    """A recording of one silent channel, which has the run's states."""
    states: States = {}
    bits = {}
    for given, values in source.states.items():
        name = re.sub(r"[^!-~]", "_", given) or "State"
        while name.lower() in map(str.lower, states):  # EDF cuts long names, which can make two alike
            name += "_"
        states[name] = values
        needed = int(np.max(values, initial=1)).bit_length()
        bits[name] = max(source.bits.get(given, STANDARD_BITS.get(name.lower(), 1)), needed)
    notes = {"ImportedFormat": source.format}
    if source.start is not None and "StorageTime" not in header:
        notes["StorageTime"] = f"{source.start:%Y-%m-%dT%H:%M:%S}"
    header = header.layered(section("Storage", notes))
    rate = None if "SamplingRate" in header else source.rate
    return Recording(np.zeros((1, source.samples)), rate, states=states, state_bits=bits, parameters=header)


def _channel_parameters(source: Source, header: Parameters, scale: float) -> list[Parameter]:
    """What the header already says rightly is kept in its own words, since a live session reads units too."""
    channels = source.channels
    names = [channel.name for channel in channels]
    while names and not names[-1]:
        names.pop()
    values = {"SourceCh": len(channels), "ChannelNames": names}
    is_unusual = any(channel.kind not in ("", channel_types.kind_of(channel.name)) for channel in channels)
    if is_unusual or (channel_types.PARAMETER in header and channels[0].kind):
        values[channel_types.PARAMETER] = [c.kind or channel_types.kind_of(c.name) for c in channels]
    if "TransmitChList" not in header:
        values["TransmitChList"] = list(range(1, len(channels) + 1))
    parameters = section("Source", values)
    stated = Calibration((), ())
    with suppress(BcichainError), collect_warnings():
        stated = Calibration.from_parameters(header, len(channels), "")
    for key, old, new in (
        ("SourceChOffset", stated.offsets, tuple(float(channel.offset) for channel in channels)),
        ("SourceChGain", stated.gains, tuple(float(channel.gain * scale) for channel in channels)),
    ):
        is_kept = key in header and old == new
        parameters.append(
            header[key] if is_kept else Parameter.of(key, new, section="Source", type="floatlist")
        )
    return parameters
