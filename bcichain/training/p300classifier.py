"""The settings file of BCI2000's P300Classifier."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bcichain.errors import ConfigurationError, FormatError, quoted, suggest
from bcichain.files import StrPath, read_text
from bcichain.training.data.features import Features

# Each key, with the value that P300Classifier gives it when it is missing or empty.
_DEFAULTS = {
    "decimation_frequency_Hz": "20",
    "spatial_filter": "1",
    "penter": "0.1",
    "premove": "0.15",
    "maxiter": "60",
    "channel_set": "1",
    "Resp_window_ms": "0 800",
    "Stimulus_onset_expr": "",
    "dir": "",
}


@dataclass(frozen=True)
class P300ClassifierSettings:
    """What an .ini file asks for. `channels` are positions from 1; `options` are those of `swlda`."""

    name: str
    rate: float
    car: bool
    channels: tuple[int, ...]
    window_ms: tuple[float, float]
    onset_expression: str
    options: dict[str, Any]

    def features(self, sampling_rate: float, labels: Sequence[str]) -> Features:
        """The features that P300Classifier takes from a recording with this rate and these channels."""
        if max(self.channels) > len(labels):
            raise ConfigurationError(
                f"{self.name}: channel_set names channel {max(self.channels)}, but the recording has "
                f"{len(labels)}. Correct channel_set."
            )
        # Its last bin must end at least one sample before the window does.
        stop = math.floor(self.window_ms[1] * sampling_rate / 1000 + 0.5) - 1
        return Features(
            channels=[labels[number - 1] for number in self.channels],
            window_ms=(self.window_ms[0], 1000 * stop / sampling_rate),
            rate=self.rate,
            car=self.car,
            demean=False,
            reject=False,
        )


def read_ini(path: StrPath) -> P300ClassifierSettings:
    """Read the `[Initialization]` section of a P300Classifier settings file."""
    entries = _entries(path)

    def numbers(
        key: str, most: int = 1, *, low: float = 0, high: float = 1e6, whole: bool = False
    ) -> list[float]:
        place, text = entries[key]
        try:
            words = [text.replace(",", ".")] if most == 1 else re.split(r"[\s,]+", text.strip("[] ,"))
            values = [float(word) for word in words]
        except ValueError:
            values = []
        fit = all(low <= value <= high and (value.is_integer() or not whole) for value in values)
        if not (fit and 1 <= len(values) <= most):
            wanted = f"{'a ' * (most == 1)}{'whole ' * whole}number{'s' * (most > 1)}"
            raise FormatError(
                f"{place}: {key} is {quoted(text)}. Give {wanted} from {low:g} to {high:.0f}, "
                f'as in "{key} = {_DEFAULTS[key]}".'
            )
        return values

    start, stop = [0.0, *numbers("Resp_window_ms", 2)][-2:]
    if start >= stop:
        raise FormatError(f"{entries['Resp_window_ms'][0]}: Resp_window_ms must end after it starts.")
    steps = int(numbers("maxiter", low=1, whole=True)[0])
    return P300ClassifierSettings(
        name=str(path),
        rate=numbers("decimation_frequency_Hz", low=1, whole=True)[0],
        car=numbers("spatial_filter", low=1, high=2, whole=True)[0] == 2,
        channels=tuple(int(number) for number in numbers("channel_set", 100_000, low=1, whole=True)),
        window_ms=(start, stop),
        onset_expression=entries["Stimulus_onset_expr"][1],
        options={
            "p_enter": numbers("penter", high=1)[0],
            "p_remove": numbers("premove", high=1)[0],
            "max_features": steps,
            "max_steps": steps,
            "single_precision": True,
        },
    )


def _entries(path: StrPath) -> dict[str, tuple[str, str]]:
    """For each key: the file and line that set it, and its text."""
    keys = {key.lower(): key for key in _DEFAULTS}
    entries = {key: (str(path), text) for key, text in _DEFAULTS.items()}
    inside = found = False
    for number, raw in enumerate(read_text(path).split("\n"), start=1):
        line = raw.strip()
        if line.startswith("["):
            inside = line.strip("[] \t").lower() == "initialization"
            found |= inside
        elif inside and line and not line.startswith((";", "#")):
            name, equals, text = (part.strip() for part in line.partition("="))
            if not equals or name.lower() not in keys:
                raise FormatError(
                    f"{path}:{number}: {quoted(line)} sets none of {', '.join(_DEFAULTS)}."
                    + suggest(name, _DEFAULTS)
                )
            if text := text.partition(";")[0].strip():
                entries[keys[name.lower()]] = (f"{path}:{number}", text)
    if not found:
        raise FormatError(f"{path}: has no [Initialization] section. Give P300Classifier's parameters.ini.")
    return entries
