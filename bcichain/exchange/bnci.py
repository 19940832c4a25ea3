"""The speller runs of the data sets 2014-008 and 2014-009 of BNCI Horizon 2020."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from bcichain.bci2000_io.state_intervals import stretches
from bcichain.errors import ConfigurationError, FormatError, listing, warn
from bcichain.exchange.application import (
    SIDE,
    SYMBOLS,
    between_pauses,
    matrix_parameters,
    phases_of,
    rows_first,
)
from bcichain.exchange.array_files import texts_of
from bcichain.exchange.source import Channel, Reading, Source, whole_numbers
from bcichain.parameters import Parameters

SAMPLING_RATE = 256.0
_TARGET = 2
"""Of `y`."""


def sessions_in(variables: dict[str, Any]) -> list[dict[str, Any]]:
    """The structures of the variable `data`, if it is laid out as in these data sets."""
    found = list(np.asarray(variables.get("data", ()), object).flat) if _may_hold(variables) else []
    return (
        found if all(isinstance(s, dict) and {"X", "y", "y_stim", "trial"} <= set(s) for s in found) else []
    )


def _may_hold(variables: dict[str, Any]) -> bool:
    data = variables.get("data")
    return isinstance(data, dict) or (isinstance(data, np.ndarray) and data.dtype == object)


def read(sessions: list[dict[str, Any]], path: Path, reading: Reading) -> Source:
    """Several sessions are joined end to end, and the state `Session` counts them."""
    numbers = range(1, len(sessions) + 1)
    if reading.session not in (None, *numbers):
        raise ConfigurationError(
            f"{path}: holds the sessions {listing(numbers)}. Give one of them as --session."
        )
    chosen = [number for number in numbers if reading.session in (None, number)]
    parts = [_session(sessions[number - 1], f"{path}: data({number})") for number in chosen]
    if len({part["X"].shape[1] for part in parts}) > 1:
        raise FormatError(f"{path}: its sessions have different channels. Import each, with --session.")
    joined = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    signal, codes = joined["X"], joined["codes"]
    if _has_columns_first(sessions[0], path):
        codes = rows_first(codes)
    if not len(onsets := stretches(codes)[0]):
        raise FormatError(f"{path}: holds no flash in y_stim. Use the original file.")
    letters = np.unique(np.cumsum(joined["starts"])[onsets], return_inverse=True)[1]
    states = {
        "StimulusCode": codes,
        "StimulusType": (joined["y"] == _TARGET) & (codes > 0),
        "PhaseInSequence": phases_of(codes, onsets, letters),
    }
    if len(sessions) > 1:
        states["Session"] = np.repeat(chosen, [len(part["y"]) for part in parts])
    text = ""
    for letter in range(letters[-1] + 1):
        own = onsets[letters == letter]
        pair = sorted(set(codes[own[states["StimulusType"][own]]].tolist()))
        if len(pair) != 2 or not pair[0] <= SIDE < pair[1]:
            raise FormatError(
                f"{path}: in letter {letter + 1}, y does not mark one row and one column. Only the runs of "
                "the 6 x 6 matrix can be read, and not those of GeoSpell."
            )
        text += SYMBOLS[(pair[0] - 1) * SIDE + pair[1] - SIDE - 1]
    names = texts_of(sessions[0].get("channels", np.array([])))
    names = names if len(names) == signal.shape[1] else [""] * signal.shape[1]
    if len(sessions) > 1 and reading.gain is None:
        warn(
            f"{path}: the values of BNCI 2014-009 are taken as microvolts, but look ten times too large. To "
            "divide them by ten, as MOABB does, import the file with --gain 0.1."
        )
    channels = [Channel(name, values) for name, values in zip(names, signal.T, strict=True)]
    rate, matrix = reading.sampling_rate or SAMPLING_RATE, Parameters(matrix_parameters(text=text))
    return Source("BNCI (MATLAB)", rate, channels, states, parameters=matrix)


def _session(fields: dict[str, Any], place: str) -> dict[str, Any]:
    signal = np.asarray(fields["X"])
    y, codes, trials = (
        whole_numbers(np.asarray(fields[k]), f"{place}.{k}") for k in ("y", "y_stim", "trial")
    )
    if signal.ndim != 2 or signal.dtype.kind not in "iuf" or not len(signal) == len(y) == len(codes) > 0:
        raise FormatError(f"{place}: X, y and y_stim need a row for each sample. Use the original file.")
    if codes.max() > 2 * SIDE or not np.all((trials >= 1) & (trials <= len(y))):
        raise FormatError(
            f"{place}: y_stim goes beyond 12, or trial beyond the signal. Use the original file."
        )
    # A letter begins with the first flash from its entry in `trial` on, which may be two samples late.
    starts, onsets = np.zeros(len(y), np.uint8), stretches(codes)[0]
    if len(trials) > len(onsets) // (2 * SIDE) + 1:  # it marks single flashes, so the pauses have to tell
        trials = onsets[np.unique(between_pauses(onsets, SAMPLING_RATE)[: len(onsets)], return_index=True)[1]]
    starts[onsets[:1]] = 1
    starts[np.append(onsets, 0)[onsets.searchsorted(trials - 3)]] = 1
    return {"X": signal, "y": y, "codes": codes, "starts": starts}


def _has_columns_first(fields: dict[str, Any], path: Path) -> bool:
    names = texts_of(fields.get("classes_stim", np.array([])))
    if names and (match := re.match(r"(row)|col", names[0], re.IGNORECASE)):
        return not match[1]
    warn(f"{path}: classes_stim does not say which codes are rows. The codes 1 to 6 are taken as columns.")
    return True
