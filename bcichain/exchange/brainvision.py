"""Reads BrainVision files: standard ones, those of BCI2000Export, and bcichain's own."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain import limits
from bcichain.errors import FormatError, warn
from bcichain.exchange import state_channels
from bcichain.exchange.array_files import explained
from bcichain.exchange.source import Channel, Marker, Reading, Source, in_microvolts, rounded_rate
from bcichain.files import open_to_read, read_text
from bcichain.parameters import Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray

PARAMETER_LINE = "BCI2000 parameter "
"""Begins each line of the header's comment that holds one of an export's parameters."""
TYPE_LINE = "Channel types: "
"""Begins the line that says what an export's channels measure. The format has no place for that."""

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def read(path: Path, reading: Reading) -> Source:
    """`path` is the .vhdr file, which names the other two."""
    with explained(path, "a BrainVision header", "Restore it from a copy."):
        text, _, comment = read_text(path).partition("\n[Comment]")
        settings = _settings(text)
        if settings.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
            raise FormatError(f"{path}: holds spectra, and no signal over time. Give the recording itself.")
        for key in ("DataFile", "NumberOfChannels", "SamplingInterval"):
            if key.lower() not in settings:
                raise ValueError(f"it has no {key}")
        if not 1 <= (count := int(settings["numberofchannels"])) <= limits.CHANNELS:
            raise ValueError(f"it states {count} channels")
        interval = Decimal(settings["samplinginterval"])
        last_digit = 10.0 ** min(int(interval.as_tuple().exponent), interval.adjusted() - 5)
        source = Source("BrainVision", rounded_rate(10**6, float(interval), last_digit / 2), [])
        for number, stored in enumerate(_signal(_beside(path, settings["datafile"]), settings, count), 1):
            name, _, resolution, unit = _fields(settings.get(f"ch{number}", ""), 4)
            source.channels.append(Channel(name, stored, float(resolution or 1), unit=unit or "uV"))
        if settings.get("markerfile"):
            _read_markers(source, _beside(path, settings["markerfile"]))
        lines = comment.split("\n")
        if described := [line for line in lines if line.startswith(state_channels.TITLE)]:
            source.channels, halves = source.channels[: -len(described)], source.channels[-len(described) :]
            pairs = zip(described, (channel.stored for channel in halves), strict=True)
            source.states, source.bits = state_channels.joined(pairs)
            own = [line.removeprefix(PARAMETER_LINE) for line in lines if line.startswith(PARAMETER_LINE)]
            source.adopt(Parameters(own), str(path), is_raw=False)
            kinds = [kind for line in lines if line.startswith(TYPE_LINE) for kind in line.split()[2:]]
            for channel, kind in zip(source.channels, kinds, strict=False):
                channel.kind = kind
    source.channels = in_microvolts(source.channels, str(path))
    return source


def _settings(text: str) -> dict[str, str]:
    """The first value of each key. `[Coordinates]` uses the keys of the channels again."""
    pairs = re.findall(r"^(\w+)[ \t]*=(.*)$", text, re.MULTILINE)
    return {key.lower(): value.strip() for key, value in reversed(pairs)}


def _fields(value: str, count: int) -> list[str]:
    return [field.replace(r"\1", ",").strip() for field in [*value.split(","), *[""] * count][:count]]


def _beside(header: Path, given: str) -> Path:
    """A file in the header's own folder, whatever path it states. Renamed files keep the old names inside."""
    named = header.parent / PureWindowsPath(given.replace("$b", header.stem)).name
    renamed = header.with_suffix(named.suffix)
    if (
        named != renamed
        and renamed.is_file()
        and (not named.is_file() or named.with_suffix(".vhdr").is_file())
    ):
        warn(f"{header}: names {named.name}, but was renamed. {renamed.name} is read in its place.")
        return renamed
    if not named.is_file():
        raise FormatError(f"{header}: names {named.name}, which is not there. Put that file beside it.")
    return named


def _signal(path: Path, settings: dict[str, str], count: int) -> NDArray[Any]:
    """The stored values, (channels, samples)."""
    is_by_channel = settings.get("dataorientation", "").upper() == "VECTORIZED"
    with open_to_read(path) as file:
        data = file.read()
    if settings.get("dataformat", "").upper() == "ASCII":
        lines = data.replace(settings.get("decimalsymbol", ".").encode(), b".").splitlines()
        rows = [line.split()[int(settings.get("skipcolumns", 0)) :] for line in lines]
        table = np.array([row for row in rows[int(settings.get("skiplines", 0)) :] if row], float)
        if len(table := table if is_by_channel else table.T) != count:
            raise ValueError(f"it states {count} channels, and {path.name} has {len(table)}")
        return table
    if (kind := settings.get("binaryformat", "INT_16").upper()) not in _TYPES:
        raise ValueError(f"its BinaryFormat {kind} is unknown")
    dtype = np.dtype((">" if settings.get("usebigendianorder", "").upper() == "YES" else "<") + _TYPES[kind])
    samples, spare = divmod(len(data), count * dtype.itemsize)
    if is_by_channel and (spare or samples != int(settings.get("datapoints", samples))):
        raise FormatError(
            f"{path}: is cut off, so its channels cannot be told apart. Restore it from a copy."
        )
    if spare:
        warn(f"{path}: is cut off in the middle of a sample. The {samples} whole samples are read.")
    values = np.frombuffer(data, dtype, samples * count)
    return values.reshape(count, samples) if is_by_channel else values.reshape(samples, count).T


def _read_markers(source: Source, path: Path) -> None:
    joins = 0
    with explained(path, "a BrainVision marker file", "Restore it from a copy."):
        for value in re.findall(r"^Mk[0-9]+[ \t]*=(.*)$", read_text(path), re.MULTILINE | re.IGNORECASE):
            kind, text, place, size, _, date = _fields(value, 6)
            sample, length = int(place), int(size or 1)
            if kind == "BCIState":  # BCI2000Export counts from 0, and gives a state of one bit no value
                name, _, level = text.partition(" ")
                if name not in source.states:
                    source.states[name] = np.zeros(source.samples, np.uint32)
                source.states[name][max(sample, 0) : max(sample + length, 0)] = int(level or 1)
                source.format = "BCI2000Export's BrainVision"
            elif kind != "New Segment":
                source.markers.append(Marker(sample - 1, length, f"{kind}/{text}" if kind else text))
            elif sample > 1:
                joins += 1
            else:
                with suppress(ValueError):  # zeros stand for no date
                    source.start = datetime.strptime(date[:14], "%Y%m%d%H%M%S")
    if joins:
        warn(
            f"{path}: the recording has {joins + 1} segments, which are joined without the time between them."
        )
