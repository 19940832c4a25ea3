"""The text header of a .dat file, versions 1.0 and 1.1."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from bcichain import limits
from bcichain.bci2000_io.states import StateDefinition
from bcichain.errors import FormatError, listing, quoted
from bcichain.files import decode_bytes
from bcichain.parameters import Parameters
from bcichain.parameters.grammar import format_lines, parse_lines

DATA_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
VERSIONS = ("1.0", "1.1")

_STATES_TITLE = b"[ State Vector Definition ]"
_PARAMETERS_TITLE = b"[ Parameter Definition ]"


@dataclass(frozen=True)
class Layout:
    """How a file stores each sample: a value for each channel, then the state vector."""

    version: str
    channels: int
    data_format: str
    vector_bytes: int
    states: tuple[StateDefinition, ...]

    @property
    def dtype(self) -> np.dtype[Any]:
        """One sample as a NumPy record, with the fields `raw` and `vector`."""
        return np.dtype(
            [
                ("raw", DATA_FORMATS[self.data_format], (self.channels,)),
                ("vector", "u1", (self.vector_bytes,)),
            ]
        )


def read_header(file: BinaryIO, name: str, size: int) -> tuple[bytes, Layout, Parameters]:
    """Return the header of a file of `size` bytes: its bytes, the layout of the samples, the parameters."""
    first = file.readline(1024)
    if not first.lstrip().startswith((b"BCI2000V=", b"HeaderLen=")):
        reason = "its first line has no HeaderLen" if first else "it is empty"
        raise FormatError(
            f"{name}: is not a BCI2000 recording: {reason}. Pass a .dat file that BCI2000 wrote, "
            "or convert a file of another format with bcichain import."
        )
    fields = {key.lower(): value for key, value in re.findall(r"(\w+)=\s*(\S+)", first.decode("latin-1"))}

    fields.setdefault("statevectorlen", fields.get("statevectorlength", ""))  # the manual's spelling

    def size_field(key: str, least: int, most: int) -> int:
        text = fields.get(key.lower(), "")
        if not re.fullmatch(r"[0-9]{1,18}", text) or not least <= int(text) <= most:
            raise _damaged(f"{name}:1", f"{key} is {quoted(text)}, outside the limits {least} to {most:,}")
        return int(text)

    length = size_field("HeaderLen", len(first), limits.HEADER_BYTES)
    channels = size_field("SourceCh", 1, limits.CHANNELS)
    vector_bytes = size_field("StatevectorLen", 0, limits.STATE_VECTOR_BYTES)
    version, data_format = fields.get("bci2000v", "1.0"), fields.get("dataformat", "int16")
    for key, value, known in (("version", version, VERSIONS), ("DataFormat", data_format, DATA_FORMATS)):
        if value not in known:
            raise FormatError(
                f"{name}:1: the file's {key} is {quoted(value)}, and bcichain reads {listing(known)}. "
                "Save the recording in one of those."
            )
    if length > size:
        raise _damaged(name, f"the file ends after {size} bytes, inside its header of {length}")
    data = first + file.read(length - len(first))
    if not data.rstrip(b" \0").endswith(b"\n") or b"\0" in data.rstrip(b"\0"):
        raise _damaged(
            f"{name}:1",
            f"the header does not end at HeaderLen= {length}, as after editing or a text transfer",
        )
    lines = [(f"{name}:{number}", line) for number, line in enumerate(data.rstrip(b"\0").split(b"\n"), 1)]
    states_at, parameters_at = (_find(title, lines, name) for title in (_STATES_TITLE, _PARAMETERS_TITLE))
    states = tuple(
        _parse_state(origin, line, vector_bytes)
        for origin, line in lines[states_at + 1 : parameters_at]
        if line.strip()
    )
    parameters = Parameters(parse_lines(lines[parameters_at + 1 :]))
    if "SamplingRate" not in parameters:
        raise _damaged(name, "the header has no SamplingRate")
    return data, Layout(version, channels, data_format, vector_bytes, states), parameters


def _damaged(place: str, problem: str) -> FormatError:
    return FormatError(f"{place}: {problem}. The header is damaged: restore the file from a copy.")


def _find(title: bytes, lines: list[tuple[str, bytes]], name: str) -> int:
    for index, (_, line) in enumerate(lines):
        if line.strip() == title:
            return index
    raise _damaged(name, f"the line {title.decode()} is missing")


def _parse_state(origin: str, line: bytes, vector_bytes: int) -> StateDefinition:
    try:
        state = StateDefinition.parse(decode_bytes(line))
    except FormatError as error:
        raise FormatError(f"{origin}: {error}") from None
    if state.end > 8 * vector_bytes:
        raise _damaged(
            origin, f"the state {state.name} lies outside the state vector of {vector_bytes} bytes"
        )
    return state


def format_header(layout: Layout, parameters: Parameters) -> bytes:
    """Write a header. The parameters that repeat the layout are made to agree with it."""
    facts = {"SourceCh": layout.channels, "StateVectorLength": layout.vector_bytes}
    parameters = parameters.layered({name: value for name, value in facts.items() if name in parameters})
    sizes = f"SourceCh= {layout.channels} StatevectorLen= {layout.vector_bytes}"
    first = f"HeaderLen= {{:8}} {sizes}\r\n"
    if layout.version != "1.0":
        first = f"BCI2000V= {layout.version} HeaderLen= {{:8}} {sizes} DataFormat= {layout.data_format}\r\n"
    states = "".join(f"{state}\r\n" for state in layout.states).encode("utf-8")
    body = b"%b \r\n%b%b \r\n%b\r\n" % (
        _STATES_TITLE,
        states,
        _PARAMETERS_TITLE,
        format_lines(parameters.stored()),
    )
    length = len(first.format(0)) + len(body)
    if length > limits.HEADER_BYTES:
        raise FormatError(
            f"The header would take {length:,} bytes, over the limit of {limits.HEADER_BYTES:,}. "
            "Leave out the largest parameters."
        )
    return first.format(length).encode("ascii") + body
