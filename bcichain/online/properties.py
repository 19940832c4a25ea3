"""Signal properties as the text that modules exchange."""

from __future__ import annotations

import math
import re

from bcichain import limits
from bcichain.errors import FormatError, quoted
from bcichain.filters import Axis, SignalProperties
from bcichain.parameters import Parameters
from bcichain.parameters.escapes import decode_word, encode_word, text_bytes

_SIZE = r"([0-9]{1,9}|\{[^}]*\}|\[[^\]]*\])"
_NUMBER = r"([-+.0-9eE]{1,40})"
_TEXT = re.compile(
    rf"\s*\S+\s+{_SIZE}\s+{_SIZE}\s+\w+(?:\s+\S+){{5}}\s+{_NUMBER}\s+{_NUMBER}\s+(\S+)\s+\S+\s+\S+\s*[{{\[]",
    re.ASCII,
)
_DISPLAYED_SECONDS = 15
"""How much of a stream a display window holds."""


def read_properties(text: str, parameters: Parameters) -> SignalProperties:
    """Describe the source's signal as replay would describe it. BCI2000 sends it in microvolts."""
    match = _TEXT.match(text)
    offset, gain = (_number(match[3]), _number(match[4])) if match else (math.nan, math.nan)
    if match is None or not math.isfinite(offset + gain) or gain <= 0:
        raise FormatError(f"The source describes its signal as {quoted(text)}, which cannot be read.")
    channels, channel_labels = _size(match[1])
    elements, element_labels = _size(match[2])
    if not (1 <= channels <= limits.CHANNELS and elements):
        raise FormatError(
            f"The source sends {channels:,} channels of {elements:,} samples. "
            f"Name 1 to {limits.CHANNELS:,} channels in TransmitChList, and check SampleBlockSize."
        )
    # The text holds ten digits, and filters must find the very rate that they find in replay.
    rate = parameters.sampling_rate * (elements / parameters.block_size)
    gain = 1 / rate if math.isclose(gain * rate, 1, rel_tol=1e-5) else gain
    return SignalProperties.stream(channel_labels or channels, elements, rate).replace(
        element_axis=Axis(gain, _decode(match[5]), offset),
        block_rate=parameters.sampling_rate / parameters.block_size,
        element_labels=element_labels,
    )


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _decode(word: str) -> str:
    return decode_word(text_bytes(word))


def _size(text: str) -> tuple[int, tuple[str, ...] | None]:
    if text.isdigit():
        return int(text), None
    labels = tuple(decode_word(word) for word in text_bytes(text[1:-1]).split())
    return len(labels), labels


def write_properties(signal: SignalProperties, name: str) -> str:
    """Return the text for a signal. In a display, `name` is the window's title."""
    axis, shown = signal.element_axis, signal.elements
    if signal.is_stream and axis.symbol == "s":
        shown = max(round(_DISPLAYED_SECONDS * signal.block_rate * signal.elements), shown)
    words = [
        encode_word(name),
        _labels(signal.channel_labels) if signal.is_labelled else str(signal.channels),
        _labels(signal.element_labels) if signal.element_labels else str(signal.elements),
        "float32 0 1 % 0 -1",
        f"{axis.offset:.10g} {axis.gain:.10g} {encode_word(axis.symbol)} 0 {shown - 1}",
        "{0 1e-06 V -100 100 }" if signal.value_unit == "muV" else "{0 1 % -100 100 }",
    ]
    return " ".join(words)


def _labels(labels: tuple[str, ...]) -> str:
    return " ".join(["{", *map(encode_word, labels), "}"])
