"""Writes EDF+ record by record. edfio would hold the whole run in memory."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import BinaryIO, NamedTuple

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.errors import ConfigurationError, listing, warn
from bcichain.exchange import state_channels
from bcichain.exchange.edf import EQUIPMENT, PADDING
from bcichain.exchange.events import Event, start_time

_LOW, _HIGH = -(2**15), 2**15 - 1
_FINE_STEP = 0.1
"""Microvolts. Amplifiers of 16 bits have such steps, and EEG's noise is far above them."""
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_OTHER_FORMAT = "Export to BrainVision (.vhdr), which"


class _Range(NamedTuple):
    """The two ends of a signal's physical range, and the stored numbers that stand for them."""

    low: str = str(_LOW)
    high: str = str(_HIGH)
    first: int = _LOW
    last: int = _HIGH

    @property
    def step(self) -> float:
        return (float(self.high) - float(self.low)) / (self.last - self.first)


def write_edf(file: BinaryIO, run: Recording, events: list[Event], kinds: list[str]) -> None:
    """The channels, then the states, then the events as annotations."""
    states, ranges = state_channels.split(run), _ranges(run)
    size, seconds = _record(run)
    count = -(-run.n_samples // size)
    notes = _annotations(run, events, size, seconds)
    clock = len(f"+{count * Decimal(seconds):f}") + 3
    width = (clock + max(map(len, notes.values()), default=0) + 1) // 2

    names = [n if k == "eeg" else f"{k.upper()} {n}" for n, k in zip(run.channel_names, kinds, strict=True)]
    labels = _labels([*names, *(f"MISC {state.label}" for state in states)])
    if changed := [f"{old} as {new}" for old, new in zip(names, labels, strict=False) if old != new]:
        warn(f"{run.name}: EDF's labels are unique, and 16 ASCII characters long. It has {listing(changed)}.")
    signals = [
        *((kind.upper(), "uV", span, size) for kind, span in zip(kinds, ranges, strict=True)),
        *((state.description, "", _Range("0", str(2**16 - 1)), size) for state in states),
        ("", "", _Range(), width),
    ]
    rows = [
        (label, transducer, unit, *span, "", samples, "")
        for label, (transducer, unit, span, samples) in zip(
            [*labels, "EDF Annotations"], signals, strict=True
        )
    ]
    fields = [*zip(_identity(run), (8, 80, 80, 8, 8), strict=True), (256 * (len(rows) + 1), 8), ("EDF+C", 44)]
    fields += [(count, 8), (seconds, 8), (len(rows), 4)]
    fields += [(row[at], room) for at, room in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)) for row in rows]
    if long := [str(text) for text, room in fields if len(str(text)) > room or not str(text).isascii()]:
        raise ConfigurationError(f"{run.name}: EDF's header has no room for {long[0]}. {_OTHER_FORMAT} has.")
    file.write("".join(str(text).ljust(room) for text, room in fields).encode("ascii"))

    low, step, first = np.array([(float(r.low), r.step, r.first) for r in ranges]).T[:, :, None]
    for start, piece in run.pieces(samples=size * max(2**18 // (size * len(rows)), 1)):
        stored = np.rint((run.read(start, start + len(piece)) - low) / step + first)
        stored = np.vstack([stored, *(state.values(piece) + _LOW for state in states)]).astype("<i2")
        stored = np.pad(stored, ((0, 0), (0, -len(piece) % size)), "edge")
        for at in range(0, stored.shape[1], size):
            number = (start + at) // size
            note = f"+{number * Decimal(seconds):f}\x14\x14\0".encode() + notes.get(number, b"")
            file.write(stored[:, at : at + size].tobytes() + note.ljust(2 * width, b"\0"))


def _identity(run: Recording) -> list[object]:
    """The header's first fields: the version, the patient, the recording, the date and the time."""
    start = start_time(run)
    if start is None or not 1985 <= start.year <= 2084:
        return ["0", "X X X X", f"Startdate X X X {EQUIPMENT}", "01.01.85", "00.00.00"]
    date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}"
    return ["0", "X X X X", f"Startdate {date} X X {EQUIPMENT}", f"{start:%d.%m.%y}", f"{start:%H.%M.%S}"]


def _labels(names: list[str]) -> list[str]:
    labels: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
        label = re.sub(r"[^ -~]", "_", plain)[:16].strip()
        is_taken = label in labels or label in ("", "EDF Annotations")
        labels[f"{label[: 15 - len(str(number))]}#{number}" if is_taken else label] = None
    return list(labels)


def _field(number: float, rounding: str = "ROUND_HALF_EVEN") -> str:
    """A number in the 8 characters of a header's field, if it fits."""
    exact = Decimal(f"{number:.12g}")
    decimals = max(7 - len(f"{exact:f}".partition(".")[0]), 0)
    return (
        f"{exact.quantize(Decimal(10) ** -decimals, rounding).normalize():f}"
        if abs(exact) < 1e8
        else str(exact)
    )


def _record(run: Recording) -> tuple[int, str]:
    """A record's samples and seconds: of an exact rate, then without padding, then near a second."""
    rate = run.sampling_rate

    def faults(size: int) -> tuple[float, bool, float]:
        error = abs(float(_field(size / rate)) * rate / size - 1)
        return round(error, 12), run.n_samples % size > 0, abs(np.log(size / rate))

    size = min(range(1, int(min(max(2 * rate, 2048), 2**16)) + 1), key=faults)
    return size, _field(size / rate)


def _annotations(run: Recording, events: list[Event], size: int, seconds: str) -> dict[int, bytes]:
    """The bytes of each record's annotations. Times follow the header's rate, as a reader works it out."""
    entries = [(event.sample, event.length, event.label) for event in events]
    if spare := -run.n_samples % size:
        entries.append((run.n_samples, spare, PADDING))
    notes: dict[int, bytes] = defaultdict(bytes)
    for sample, length, label in entries:
        onset, duration = (
            np.format_float_positional(n * float(seconds) / size, 9, trim="-") for n in (sample, length)
        )
        notes[sample // size] += f"+{onset}\x15{duration}\x14{label}\x14\0".encode()
    return notes


def _ranges(run: Recording) -> list[_Range]:
    """Each channel keeps its stored steps if EDF can state them. Otherwise 16 bits span its values."""
    lows, highs = np.full((2, run.n_channels), [[np.inf], [-np.inf]])
    for _, piece in run.pieces():
        lows, highs = np.minimum(lows, piece["raw"].min(axis=0)), np.maximum(highs, piece["raw"].max(axis=0))
    if not (finite := np.isfinite(lows + highs)).all():
        names = listing(np.array(run.channel_names)[~finite])
        raise ConfigurationError(
            f"{run.name}: {names} has values that are not finite, which EDF cannot hold. {_OTHER_FORMAT} can."
        )
    is_whole, calibration, ranges, coarse = run.data_format != "float32", run.calibration, [], {}
    for name, low, high, gain, offset in zip(
        run.channel_names, lows, highs, calibration.gains, calibration.offsets, strict=True
    ):
        span = _exact_range(low, high, gain, offset) if is_whole and gain > 0 else None
        if span is None:
            least, most = sorted([(low - offset) * gain, (high - offset) * gain])
            span = _Range(
                _field(least, ROUND_FLOOR), _field(most if most > least else least + 1, ROUND_CEILING)
            )
            if span.step > max(_FINE_STEP, 1.001 * abs(gain) * is_whole):
                coarse[name] = span.step
        ranges.append(span)
    if coarse:
        warn(
            f"{run.name}: EDF's 16 bits lose precision in {listing(coarse, most=8)}, whose values span so "
            f"much that they are rounded to steps of up to {max(coarse.values()):.2g} microvolts. "
            f"{_OTHER_FORMAT} keeps them."
        )
    return ranges


def _exact_range(low: float, high: float, gain: float, offset: float) -> _Range | None:
    for first, last in ((_LOW, _HIGH), (-30000, 30000), (-10000, 10000)):
        ends = [(end - offset) * gain for end in (first, last)]
        texts = [_field(end) for end in ends]
        is_exact = np.allclose(np.array(texts, float), ends, rtol=1e-11, atol=0) and max(map(len, texts)) <= 8
        if is_exact and first <= low and high <= last:
            return _Range(texts[0], texts[1], first, last)
    return None
