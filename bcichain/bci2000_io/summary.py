"""The facts about a recording or a parameter file that `bcichain info` shows."""

from __future__ import annotations

from typing import Any

import numpy as np

from bcichain.bci2000_io.recording import Recording
from bcichain.parameters import Parameter, Parameters


def parameter_values(parameters: Parameters) -> dict[str, Any]:
    """Return each parameter as text, a list of texts, or rows of them."""
    return {name: _plain(parameter) for name, parameter in zip(parameters, parameters.stored(), strict=True)}


def _plain(value: str | Parameter) -> Any:
    if isinstance(value, str):
        return value
    rows = [[_plain(cell) for cell in row] for row in value.rows]
    return rows if value.is_matrix else [row[0] for row in rows] if value.is_list else rows[0][0]


def recording_facts(recording: Recording) -> dict[str, Any]:
    """Return the layout, the states with the range of their values, and the parameters."""
    states = {}
    for state in recording.state_definitions:
        values = recording.state_changes(state.name)[1] if state.bits <= 32 else ()
        extremes = (int(np.min(values)), int(np.max(values))) if len(values) else (None, None)
        states[state.name] = dict(zip(("bits", "min", "max"), (state.bits, *extremes), strict=True))
    return {
        "file": None if recording.path is None else str(recording.path),
        "version": recording.layout.version,
        "data_format": recording.data_format,
        "channels": recording.n_channels,
        "channel_names": recording.channel_names,
        "samples": recording.n_samples,
        "sampling_rate": recording.sampling_rate,
        "block_size": recording.block_size,
        "duration": recording.duration,
        "states": states,
        "parameters": parameter_values(recording.parameters),
    }
