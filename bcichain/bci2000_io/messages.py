"""The messages that BCI2000's modules exchange, and their bytes."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bcichain import limits
from bcichain.bci2000_io.states import StateDefinition
from bcichain.errors import FormatError, quoted
from bcichain.files import decode_bytes

if TYPE_CHECKING:
    from numpy.typing import NDArray

_LONG_LENGTH = 0xFFFF
_LENGTH_DIGITS = 20
_SHARED_MEMORY = 0x40
_FLOAT24, _FLOAT32 = 1, 2
_POWERS_OF_TEN = np.array([float(f"1e{exponent}") for exponent in (*range(128), *range(-128, 0))])
"""By signed exponent. NumPy's own power is a bit off on some processors."""
_VALUE_TYPES = {
    0: np.dtype("<i2"),
    _FLOAT24: np.dtype([("mantissa", "<i2"), ("exponent", "i1")]),
    _FLOAT32: np.dtype("<f4"),
    3: np.dtype("<i4"),
}

_VERSION = re.compile(rb"([0-9]{1,9})(?:\.([0-9]{1,9}))?\0")
_STATUS = re.compile(rb"([0-9]{3}): ?([^\0]*)\0")
_COMMAND = re.compile(rb"([!-~]+)\0")
_STATE = re.compile(rb"\s*(\S+) +([0-9]{1,9}) +([0-9]{1,20}) +([0-9]{1,20}) +(-?[0-9]{1,9})\s*")
_VECTORS = re.compile(rb"([0-9]{1,9})\0([0-9]{1,9})\0")
_WINDOW = re.compile(rb"\xff([^\0]*)\0|([^\xff])")


@dataclass(frozen=True)
class Version:
    """The protocol that the sender speaks."""

    major: int
    minor: int = 0


@dataclass(frozen=True)
class Status:
    """A line for the Operator's log. The code says what it means for the session."""

    code: int
    text: str


@dataclass(frozen=True)
class ParameterLine:
    """One parameter, as in a .prm file but without the line end."""

    line: bytes


@dataclass(frozen=True)
class State:
    """A state's definition. `kind` is None in the form that every protocol version knows."""

    definition: StateDefinition
    kind: int | None = None


@dataclass(frozen=True)
class Command:
    """A word that steers the sequence, such as `EndOfParameter`."""

    word: str


@dataclass(frozen=True, eq=False)
class StateVectors:
    """A block's states, (samples + 1, bytes). The last row is what the next block starts from."""

    vectors: NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Signal:
    """Values, (channels, elements), for a display window, or with no `window` for the next module."""

    values: NDArray[np.float64]
    window: str = ""


@dataclass(frozen=True)
class Properties:
    """The text form of a signal's shape, labels and units."""

    text: str
    window: str = ""


@dataclass(frozen=True)
class DisplaySetting:
    """One numbered setting of a display window."""

    setting: int
    text: str
    window: str


@dataclass(frozen=True)
class OtherDisplay:
    """A memo, bitmap or video frame. Only the Operator has a use for them."""

    supplement: int
    payload: bytes


Message = (
    Version
    | Status
    | ParameterLine
    | State
    | Command
    | StateVectors
    | Signal
    | Properties
    | DisplaySetting
    | OtherDisplay
)


def encode(message: Message) -> bytes:
    """Return a message's bytes. Signals are rounded to float32."""
    descriptor, supplement, payload = _payload(message)
    if len(payload) > limits.MESSAGE_BYTES:
        raise _oversized(len(payload))
    return bytes((descriptor, supplement)) + _length_field(len(payload)) + payload


def _payload(message: Message) -> tuple[int, int, bytes]:
    match message:
        case StateVectors(vectors):
            return 5, 0, b"%d\0%d\0" % vectors.shape[::-1] + vectors.tobytes()
        case Signal(values, window):
            shape = _length_field(values.shape[0]) + _length_field(values.shape[1])
            with np.errstate(over="ignore"):  # what float32 cannot hold becomes infinite, as in BCI2000
                data = values.astype("<f4").tobytes()
            return 4, 1, b"\xff%b%c%b%b" % (_terminated(window), _FLOAT32, shape, data)
        case Version(major, minor):
            return 0, 0, _terminated(f"{major}.{minor}" if minor else str(major))
        case Status(code, text):
            return 1, 0, _terminated(f"{code:03}: {text}")
        case ParameterLine(line):
            return 2, 0, line + b"\r\n"
        case State(state, None):
            return 3, 0, f"{state}\r\n".encode()
        case State(state, kind):
            return 3, 1, f"{state.name} {kind} {state.bits} {state.initial} {state.position}\r\n".encode()
        case Properties(text, window):
            return 4, 3, b"\xff" + _terminated(window) + text.encode()
        case DisplaySetting(setting, text, window):
            return 4, 0xFF, b"\xff" + _terminated(window) + bytes([setting]) + _terminated(text)
        case OtherDisplay(supplement, payload):
            return 4, supplement, payload
        case Command(word):
            return 6, 0, _terminated(word)
    raise TypeError(f"{message!r} is not a message.")


def _terminated(text: str) -> bytes:
    return text.replace("\0", " ").encode("utf-8", "backslashreplace") + b"\0"


def _length_field(length: int) -> bytes:
    return length.to_bytes(2, "little") if length < _LONG_LENGTH else b"\xff\xff%d\0" % length


def _read_length(data: bytes | bytearray, start: int) -> tuple[int, int] | None:
    """Return a length field's value and its end, or None if the data stop inside it."""
    if len(data) < start + 2:
        return None
    if (length := data[start] | data[start + 1] << 8) < _LONG_LENGTH:
        return length, start + 2
    digits, zero, _ = bytes(data[start + 2 : start + 3 + _LENGTH_DIGITS]).partition(b"\0")
    if len(digits) > _LENGTH_DIGITS or ((digits or zero) and not digits.isdigit()):
        raise FormatError(f"a message gives its length as {quoted(decode_bytes(digits))}")
    return (int(digits), start + 3 + len(digits)) if zero else None


def _oversized(length: int) -> FormatError:
    return FormatError(f"a message of {length:,} bytes is over the limit of {limits.MESSAGE_BYTES:,}")


class Decoder:
    """Cuts a stream into messages, however it arrives in pieces.

    A `FormatError` holds a clause about the fault, for the caller to add the sender and the remedy.
    """

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> None:
        """Add the next bytes of the stream."""
        self._buffer += data

    def __len__(self) -> int:
        """The bytes that wait to be decoded."""
        return len(self._buffer)

    def next(self) -> Message | None:
        """Return the next message, or None until it is whole. A bad head is refused before the rest comes."""
        buffer = self._buffer
        if buffer and buffer[0] > 6:
            raise FormatError(f"a message is of the unknown type {buffer[0]}")
        if (field := _read_length(buffer, 2)) is None:
            return None
        length, start = field
        if length > limits.MESSAGE_BYTES:
            raise _oversized(length)
        if len(buffer) < start + length:
            return None
        descriptor, supplement, payload = buffer[0], buffer[1], bytes(buffer[start : start + length])
        del buffer[: start + length]
        return _decode(descriptor, supplement, payload)


def _decode(descriptor: int, supplement: int, payload: bytes) -> Message:
    match descriptor, supplement:
        case 5, 0:
            return _state_vectors(payload)
        case 4, 1:
            return _signal(payload)
        case 0, 0:
            major, minor = _whole(_VERSION, payload, "protocol version")
            return Version(int(major), int(minor or 0))
        case 1, 0:
            code, text = _whole(_STATUS, payload, "status")
            return Status(int(code), decode_bytes(text))
        case 2, 0:
            return ParameterLine(payload.rstrip(b"\r\n"))
        case 3, 0 | 1:
            name, *fields = _whole(_STATE, payload, "state")
            a, b, c, d = map(int, fields)
            if supplement == 0 and d < 0:
                raise _malformed("state", payload)
            bits, initial, position, kind = (b, c, d, a) if supplement else (a, b, 8 * c + d, None)
            return State(StateDefinition(decode_bytes(name), bits, initial, position), kind)
        case 4, 3:
            window, start = _window(payload)
            return Properties(decode_bytes(payload[start:]), window)
        case 4, 0xFF:
            window, start = _window(payload)
            if len(payload) < start + 2 or payload.find(0, start + 1) != len(payload) - 1:
                raise _malformed("display setting", payload)
            return DisplaySetting(payload[start], decode_bytes(payload[start + 1 : -1]), window)
        case 4, 2 | 4 | 5:
            return OtherDisplay(supplement, payload)
        case 6, 0:
            return Command(_whole(_COMMAND, payload, "command")[0].decode("ascii"))
    raise FormatError(f"a message is of the unknown type {descriptor}.{supplement}")


def _malformed(what: str, payload: bytes) -> FormatError:
    return FormatError(f"{quoted(decode_bytes(payload[:100]))} is not a {what}")


def _whole(pattern: re.Pattern[bytes], payload: bytes, what: str) -> tuple[bytes, ...]:
    if (match := pattern.fullmatch(payload)) is None:
        raise _malformed(what, payload)
    return match.groups()


def _window(payload: bytes) -> tuple[str, int]:
    """Return the name that opens a payload, and its end. Old senders give a number, 0 for the ring."""
    if (match := _WINDOW.match(payload)) is None:
        raise _malformed("signal or display message", payload)
    if match[2] is not None:
        return str(match[2][0] or ""), 1
    return decode_bytes(match[1]), match.end()


def _state_vectors(payload: bytes) -> StateVectors:
    if (head := _VECTORS.match(payload)) is None:
        raise _malformed("state vector", payload)
    width, samples, size = int(head[1]), int(head[2]), len(payload) - head.end()
    if width * samples != size or not size or width > limits.STATE_VECTOR_BYTES:
        raise FormatError(f"a state vector claims {samples} samples of {width} bytes, and holds {size} bytes")
    return StateVectors(np.frombuffer(payload, np.uint8, offset=head.end()).reshape(samples, width).copy())


def _signal(payload: bytes) -> Signal:
    window, start = _window(payload)
    first = _read_length(payload, start + 1)
    second = first and _read_length(payload, first[1])
    if not first or not second:
        raise _malformed("signal", payload)
    kind, channels, (elements, start) = payload[start], first[0], second
    if kind & ~_SHARED_MEMORY not in _VALUE_TYPES:
        raise FormatError(f"a signal is of the unknown type {kind}")
    if kind & _SHARED_MEMORY:
        raise FormatError("a signal is in shared memory, which protocol 2.1 does not have")
    dtype, size = _VALUE_TYPES[kind], len(payload) - start
    if (
        channels * elements * dtype.itemsize != size
        or channels > limits.CHANNELS
        or max(channels, 1) * elements > limits.BLOCK_VALUES
    ):
        raise FormatError(f"a signal claims {channels} x {elements} values, and holds {size} bytes")
    values = np.frombuffer(payload, dtype, offset=start).reshape(channels, elements)
    if kind == _FLOAT24:
        return Signal(values["mantissa"] * _POWERS_OF_TEN[values["exponent"]], window)
    with np.errstate(invalid="ignore"):  # widening a signalling NaN sets the flag
        return Signal(values.astype(np.float64), window)
