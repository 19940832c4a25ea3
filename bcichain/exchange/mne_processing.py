"""What was done to a signal in MNE. A live session does not repeat it, so training has to know."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from bcichain.arrays import Floats
from bcichain.errors import warn
from bcichain.parameters import Parameters

PROCESSING = "OfflineProcessing"
"""The parameter that says so in a recording's header."""
NOTE = '{"bcichain": 1,'
"""Begins the `description` in which `to_mne` keeps the states and the parameters."""
CHANGED = "changed in a way that MNE does not record"

_PROBES = 32


def note_of(info: Any) -> dict[str, Any]:
    """What `to_mne` noted, or nothing."""
    return json.loads(text) if (text := info["description"] or "").startswith(NOTE) else {}


def probes(volts: Floats) -> list[tuple[int, list[float]]]:
    """Some samples, each with every channel's step to the next. They show whether a signal has changed."""
    samples = np.linspace(0, volts.shape[1] - 2, _PROBES if volts.shape[1] > 1 else 0).astype(int).tolist()
    with np.errstate(invalid="ignore"):
        return [(at, [float(f"{step:.7g}") for step in volts[:, at + 1] - volts[:, at]]) for at in samples]


def processing(info: Any, names: Sequence[str], volts: Floats, firsts: Sequence[int]) -> list[str]:
    """The steps in words, for pieces of signal, (pieces, channels, samples), that begin at `firsts`."""
    note, rate = note_of(info), info["sfreq"]
    header = Parameters(note.get("parameters", ()))
    steps = [header[PROCESSING].value] if PROCESSING in header else []
    if info["highpass"]:
        steps.append(f"high-pass filtered at {info['highpass']:g} Hz")
    if info["lowpass"] < 0.499 * rate:
        steps.append(f"low-pass filtered at {info['lowpass']:g} Hz")
    if note and abs(header.sampling_rate / rate - 1) > 1e-6:
        steps.append(f"resampled from {header.sampling_rate:g} to {rate:g} Hz")
    if info["custom_ref_applied"] or any(each["active"] for each in info["projs"]):
        steps.append("given a new reference or projected")
    return steps or [CHANGED] * _has_changed(note, names, volts, np.asarray(firsts))


def _has_changed(note: dict[str, Any], names: Sequence[str], volts: Floats, firsts: Any) -> bool:
    own = [at for at, name in enumerate(names) if name in note.get("channels", ())]
    noted = [note["channels"].index(names[at]) for at in own]
    for sample, steps in note.get("probes", ()):
        for piece in np.flatnonzero((firsts <= sample) & (sample + 1 < firsts + volts.shape[2]))[:1]:
            first, second = volts[piece, :, sample - firsts[piece] :][own, :2].T
            with np.errstate(invalid="ignore"):  # a .fif file rounds to float32
                slack = 1e-5 * (abs(first) + abs(second)) + 1e-9
                if np.any(np.abs(second - first - np.array(steps)[noted]) > slack):
                    return True
    return False


def offline_remark(steps: str) -> str:
    """What follows for parameters that were trained on a signal that went through these steps."""
    return (
        f"The signal was {steps}. The parameters do not repeat that, so these figures hold only for a signal "
        "that is treated alike. For a live session, train on the signal as the amplifier gave it."
    )


def warn_of_processing(name: str, header: Parameters | None) -> None:
    """Give that remark for a run whose header names any steps."""
    if header and PROCESSING in header:
        warn(f"{name}: {offline_remark(header[PROCESSING].value)}")


def session_name(name: str, note: dict[str, Any]) -> str:
    """What a session calls a channel that `to_mne` had to call by its number. Others keep their names."""
    if not (name.isdecimal() and name in note.get("channels", ())):
        return name
    named = Parameters(note["parameters"]).get("ChannelNames")
    return name if named and name in named.texts else f"Ch{name}"
