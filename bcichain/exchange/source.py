"""What a reader finds in a file of another format, before it is made into a `Recording`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bcichain.bci2000_io.gains import Calibration, bare_among_units
from bcichain.bci2000_io.state_intervals import stretches
from bcichain.errors import FormatError, listing, warn
from bcichain.files import StrPath
from bcichain.parameters import Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray

States = dict[str, "NDArray[Any]"]

Labels = Mapping[str, int] | Sequence[str] | str
"""Annotations with their codes, as a mapping or as `LABEL=CODE` texts."""

_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "µv": 1.0, "μv": 1.0, "âµv": 1.0, "muv": 1.0, "nv": 1e-3}


@dataclass
class Channel:
    """A channel's value in `unit` is `(stored - offset) * gain`."""

    name: str
    stored: NDArray[Any]
    gain: float = 1.0
    offset: float = 0.0
    unit: str = "uV"
    kind: str = ""
    """One of `channel_types.KINDS`, if the file says."""


class Marker(NamedTuple):
    """An annotation, a marker or a trigger. Its place and length are in samples, counted from 0."""

    sample: int
    length: int
    label: str


@dataclass
class Source:
    """A run as another format holds it."""

    format: str
    rate: float
    channels: list[Channel]
    states: States = field(default_factory=dict)
    markers: list[Marker] = field(default_factory=list)
    triggers: list[Marker] = field(default_factory=list)
    """The pulses of a trigger channel, which often repeat the markers."""
    parameters: Parameters = field(default_factory=Parameters)
    """A whole header if it has `SampleBlockSize`. Otherwise the rest is worked out from the states."""
    start: datetime | None = None
    bits: dict[str, int] = field(default_factory=dict)
    """The widths of the states, where the file says."""

    @property
    def samples(self) -> int:
        return len(self.channels[0].stored)

    def adopt(self, parameters: Parameters, place: str, *, is_raw: bool) -> None:
        """Take the header that BCI2000 recorded with. Its gains apply if the stored values are `is_raw`."""
        count = parameters.get("SourceCh")
        count_fits = count is None or count.is_auto or count.integer() == len(self.channels)
        rate = parameters.sampling_rate if "SamplingRate" in parameters else self.rate
        if not count_fits or abs(rate - self.rate) > max(1, rate / 100):
            raise FormatError(
                f"{place}: the parameters are for {count or 'some'} channels at {rate:g} Hz, but the run has "
                f"{len(self.channels)} at {self.rate:g} Hz. Use the parameters of this run, or none."
            )
        self.parameters, self.rate = parameters, rate
        names = parameters.get("ChannelNames")
        given = () if names is None or names.is_auto else names.texts
        for channel, name in zip(self.channels, [*given, *[""] * len(self.channels)], strict=False):
            channel.name, channel.unit = name if names is not None else channel.name, "uV"
        if "SourceChGain" not in parameters or parameters["SourceChGain"].is_auto:
            return
        # Gains of mixed units change what a live session's filters see, so they have to stay in the header.
        if is_raw or bare_among_units(parameters, len(self.channels)):
            calibration = Calibration.from_parameters(parameters, len(self.channels), place)
            for channel, gain, offset in zip(
                self.channels, calibration.gains, calibration.offsets, strict=True
            ):
                if not is_raw:
                    channel.stored = (channel.stored - float(channel.offset)) * channel.gain / (
                        gain or 1
                    ) + offset
                channel.gain, channel.offset = gain, offset


@dataclass(frozen=True)
class Reading:
    """What a user says about a file. `read_recording` describes each field."""

    events: Sequence[str] = ()
    targets: Sequence[str] = ()
    trials: Sequence[str] = ()
    session: int | None = None
    eloc: StrPath | None = None
    text: str | None = None
    gain: float | None = None
    sampling_rate: float | None = None

    @classmethod
    def of(cls, events: Labels = (), targets: Labels = (), trials: Labels = (), **more: Any) -> Reading:
        """Take the labels in any of their forms."""

        def texts(given: Labels) -> list[str]:
            if isinstance(given, Mapping):
                return [f"{label}={code}" for label, code in given.items()]
            return [str(label) for label in np.atleast_1d(given)]

        return cls(texts(events), texts(targets), texts(trials), **more)

    @property
    def maps_markers(self) -> bool:
        return bool(self.events or self.targets or self.trials)


def in_microvolts(channels: list[Channel], name: str) -> list[Channel]:
    """Keep the channels that hold a voltage, with their gains in microvolts."""
    kept = [channel for channel in channels if channel.unit.lower() in (*_MICROVOLTS, "")]
    if not kept:
        raise FormatError(f"{name}: holds no channel in volts, so it is no EEG recording. Check the file.")
    if others := [f"{c.name} ({c.unit})" for c in channels if c.unit.lower() not in (*_MICROVOLTS, "")]:
        warn(f"{name}: these channels hold no voltage, and are left out: {listing(others)}.")
    if bare := [channel.name for channel in kept if not channel.unit]:
        warn(f"{name}: no unit is given for {listing(bare, most=6)}. The values are taken as microvolts.")
    for channel in kept:
        channel.gain, channel.unit = channel.gain * _MICROVOLTS.get(channel.unit.lower(), 1.0), "uV"
    return kept


def trigger_markers(values: NDArray[Any]) -> list[Marker]:
    """A marker for each stretch in which a trigger channel holds one number other than 0."""
    starts, stops = stretches(values)
    return [
        Marker(start, stop - start, str(values[start]))
        for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)
    ]


def rounded_rate(samples: int, seconds: float, slack: float) -> float:
    """The roundest rate at which `samples` last `seconds`, give or take the `slack` of a short text field."""
    if not 0 < seconds < math.inf or samples < 1:
        raise ValueError(f"it puts {samples} samples in {seconds:g} s")
    rate = samples / seconds
    if rate.is_integer():
        return rate
    candidates = [2.0 ** round(math.log2(rate)), *(round(rate, digits) for digits in range(-2, 7))]
    return next((each for each in candidates if each and abs(samples / each - seconds) <= slack), rate)


def whole_numbers(values: NDArray[Any], place: str) -> NDArray[np.int64]:
    """The values of a state, (samples,)."""
    with np.errstate(invalid="ignore"):
        fits = values.dtype.kind in "biuf" and np.all(np.clip(np.rint(values * 1.0), 0, 2**32 - 1) == values)
    if not fits:
        raise FormatError(f"{place} must hold whole numbers from 0, as a state does. Use the original file.")
    return values.astype(np.int64).ravel()
