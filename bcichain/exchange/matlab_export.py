"""A run as a .mat file: in layout 1, or as BCI2000's `load_bcidat` would return it."""

from __future__ import annotations

import re
import string
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np
from scipy.io import savemat

from bcichain.bci2000_io import Recording
from bcichain.errors import BcichainError
from bcichain.exchange.events import Event, event_table
from bcichain.exchange.load_bcidat import TEXT_FIELDS
from bcichain.exchange.npz import LAYOUT, state_values
from bcichain.exchange.state_channels import real_states
from bcichain.parameters import Parameter, units


def write_mat(file: BinaryIO, run: Recording, events: list[Event]) -> None:
    """Microvolts, states and events as doubles, and parameters as text."""
    table = event_table(events).astype(np.float64)
    table[:, 0] += 1
    variables = {
        "bcichain_export": float(LAYOUT),
        "signal": run.read().T,
        "sampling_rate": run.sampling_rate,
        "channel_names": np.array(run.channel_names, dtype=object),
        "events": table,
        "states": _structure((name, state_values(run, name).astype(np.float64)) for name in run.states),
        "parameters": _structure((p.name, _plain(p)) for p in run.parameters.stored()),
    }
    savemat(file, variables, long_field_names=True, oned_as="column")


def write_load_bcidat(file: BinaryIO, run: Recording, *, calibrated: bool) -> None:
    """The stored values, or with `calibrated` microvolts as doubles. States have the least type that fits."""
    states = (
        (state.name, state_values(run, state.name).astype(np.min_scalar_type(2**state.bits - 1)))
        for state in real_states(run)
    )
    variables = {
        "signal": (run.read() if calibrated else run.raw).T,
        "states": _structure(states),
        "parameters": _folder([(p.path.split("/"), p) for p in run.parameters.stored()]),
        "total_samples": float(run.n_samples),
    }
    savemat(file, variables, long_field_names=True, oned_as="column")


def _structure(items: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Give each value a name that MATLAB allows for a field."""
    fields: dict[str, Any] = {}
    for name, value in items:
        stem = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"[^A-Za-z0-9_]", "_", name))
        field, number = stem[:63], 1
        while field in fields:
            number += 1
            field = f"{stem[:55]}_{number}"
        fields[field] = value
    return fields


def _plain(parameter: Parameter) -> Any:
    """A single value as text, and a list or matrix as a cell array of its shape."""
    return _cells(parameter) if parameter.is_list or parameter.is_matrix else str(parameter)


def _cells(parameter: Parameter) -> Any:
    cells = np.empty(len(parameter.values), dtype=object)
    for index, value in enumerate(parameter.values):
        cells[index] = value if isinstance(value, str) else _plain(value)
    return cells.reshape(parameter.shape)


def _folder(entries: list[tuple[list[str], Parameter]]) -> dict[str, Any]:
    """A parameter with a path, such as `/Filter/Name`, lies in a structure for each part of the path."""
    entries = [([part for part in path if part], parameter) for path, parameter in entries]
    own = [(parameter.name, _described(parameter)) for path, parameter in entries if not path]
    folders = dict.fromkeys(path[0] for path, _ in entries if path)
    inner = [
        (name, _folder([(path[1:], p) for path, p in entries if path[:1] == [name]])) for name in folders
    ]
    return _structure([*own, *inner])


def _described(parameter: Parameter) -> dict[str, Any]:
    fields: dict[str, Any] = {field: getattr(parameter, own) for field, own in TEXT_FIELDS.items()}
    fields["Value"] = _cells(parameter)
    if all(isinstance(value, str) for value in parameter.values):
        fields["NumericValue"] = np.array([*map(_number, parameter.texts)]).reshape(parameter.shape)
    for field, labels in (("RowLabels", parameter.row_labels), ("ColumnLabels", parameter.column_labels)):
        if labels:
            fields[field] = np.array(labels, dtype=object)
    return fields


def _number(text: str) -> float:
    """As in `load_bcidat`, a unit is dropped and not converted: `800ms` gives 800."""
    with suppress(ValueError, BcichainError):
        return units.parse_number(text[:1] + text[1:].rstrip(string.ascii_letters))
    return np.nan
