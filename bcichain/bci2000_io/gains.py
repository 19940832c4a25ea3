"""From stored values to microvolts and back: (raw - SourceChOffset) * SourceChGain."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain.errors import ConfigurationError, listing, warn
from bcichain.parameters import Parameter, Parameters, units

if TYPE_CHECKING:
    from numpy.typing import NDArray

_ASSUMED_GAIN = 0.033
"""What BCI2000's own reader takes for a channel without a gain."""


@dataclass(frozen=True)
class Calibration:
    """Each channel's offset in stored units, and its gain in microvolts per stored unit."""

    offsets: tuple[float, ...]
    gains: tuple[float, ...]

    @classmethod
    def from_parameters(
        cls, parameters: Parameters, channels: int, owner: str, *, live: bool = False
    ) -> Calibration:
        """Read `SourceChOffset` and `SourceChGain`, with BCI2000's defaults for missing entries.

        A gain without a unit is in microvolts. With `live` it is read as a session reads it, which differs
        for the channels of `bare_among_units`.
        """
        offsets, gains = [0.0] * channels, [_ASSUMED_GAIN] * channels
        if (offset := parameters.get("SourceChOffset")) is not None and not offset.is_auto:
            for channel in range(min(channels, len(offset.values))):
                offsets[channel] = offset.number(channel)
        gain = parameters.get("SourceChGain", Parameter.of("SourceChGain", []))
        for channel in range(min(channels, len(gain.values))):
            gains[channel] = _microvolts(gain, channel)
        if bare := bare_among_units(parameters, channels):
            _warn_of_mixed_gains(gain, bare, owner)
            for channel in bare if live else ():
                gains[channel] *= 1e6
        if len(gain.values) < channels:
            warn(
                f"{gain.origin or owner}: SourceChGain covers {len(gain.values)} of {channels} channels. "
                f"BCI2000 reads the others at {_ASSUMED_GAIN} microvolts a unit, and so does bcichain. "
                "If that is not your amplifier's gain, set SourceChGain."
            )
        return cls(tuple(offsets), tuple(gains))

    def to_microvolts(self, raw: NDArray[Any], out: NDArray[np.float64]) -> None:
        """Calibrate stored values, (samples, channels), into `out`, (channels, samples)."""
        with np.errstate(invalid="ignore", over="ignore"):
            out[...] = raw.T
            if any(self.offsets):
                out -= np.array(self.offsets)[:, None]
            if any(gain != 1 for gain in self.gains):
                out *= np.array(self.gains)[:, None]

    def to_raw(self, signal: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
        """Return microvolts, (channels, samples), as values to store, (samples, channels). Nothing clips."""
        if not all(self.gains):
            raise ConfigurationError(
                "SourceChGain is 0 for a channel, which would lose its signal. Change it."
            )
        raw = signal.T / np.array(self.gains) + np.array(self.offsets)
        if dtype.kind == "f":
            wrong = np.isfinite(raw) & (np.abs(raw) > np.finfo(dtype).max)
        else:
            raw = np.rint(raw)
            wrong = ~((raw >= np.iinfo(dtype).min) & (raw <= np.iinfo(dtype).max))
        if wrong.any():
            sample, channel = np.argwhere(wrong)[0]
            raise ConfigurationError(
                f"Channel {channel + 1}, sample {sample}: {signal[channel, sample]} microvolts do not fit "
                f"{dtype.name} at a gain of {self.gains[channel]}. Raise the gain, or store float32."
            )
        return raw.astype(dtype)


def bare_among_units(parameters: Parameters, channels: int) -> list[int]:
    """The channels whose gain has no unit while another's has. A live session reads their gains as volts."""
    gains = parameters["SourceChGain"].texts[:channels] if "SourceChGain" in parameters else ()
    symbols = {}
    for text in set(gains):
        with suppress(ValueError):
            symbols[text] = units.split_quantity(text)[1]
    has_unit = any(unit not in units.PREFIXES for unit in symbols.values())
    return [channel for channel, text in enumerate(gains) if has_unit and symbols.get(text) == ""]


def _warn_of_mixed_gains(gain: Parameter, bare: list[int], owner: str) -> None:
    warn(
        f"{gain.origin or owner}: SourceChGain has a unit for some channels, but none for "
        f"{listing(channel + 1 for channel in bare)}. A live session reads those gains as volts, so its "
        "filters see a million times the microvolts in the recording's signal. Replay and training follow "
        f"the live session. To end this, give every gain a unit, like {gain.values[bare[0]]}muV, and retrain."
    )


def _microvolts(gain: Parameter, channel: int) -> float:
    """A bare gain is in microvolts. Like BCI2000, read any other unit than volts in millionths of it."""
    try:
        value, unit = units.split_quantity(str(gain.values[channel]))
    except ValueError as error:
        raise gain.error(f"{gain.describe(channel)}, which {error}") from None
    factor = units.split_unit(unit)[0] if unit else 1e-6
    return value if factor == 1e-6 else value * factor * 1e6


def full_scale_gains(signal: NDArray[Any], dtype: np.dtype[Any]) -> list[float]:
    """Return the finest gains, in powers of two, at which each channel fits `dtype`."""
    if dtype.kind == "f":
        return [1.0] * len(signal)
    peaks = np.max(np.abs(signal), axis=1, initial=0, where=np.isfinite(signal))
    return [
        2.0 ** int(np.ceil(np.log2(peak / np.iinfo(dtype).max))) if peak > 1e-30 else 1.0 for peak in peaks
    ]
