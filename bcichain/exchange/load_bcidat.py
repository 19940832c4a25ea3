"""The signal, states and parameters that BCI2000's `load_bcidat` returns in MATLAB."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain.errors import FormatError, warn
from bcichain.exchange.array_files import texts_of
from bcichain.exchange.source import Channel, Source, whole_numbers
from bcichain.parameters import Parameter, Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray

TEXT_FIELDS = {
    "Section": "section",
    "Type": "type",
    "DefaultValue": "default",
    "LowRange": "low",
    "HighRange": "high",
    "Comment": "comment",
}
"""The fields of a parameter's structure that hold text, with `Parameter`'s name for each."""


def parts_of(variables: dict[str, Any]) -> tuple[NDArray[Any], dict[str, Any], dict[str, Any]] | None:
    """Find the signal, the states and the parameters. Users save them under names of their own."""
    structures = {name: value for name, value in variables.items() if isinstance(value, dict)}
    headers = [name for name, value in structures.items() if "SamplingRate" in value]
    states = [
        name
        for name, value in structures.items()
        if name == "states" or {"SourceTime", "Running", "StimulusCode", "TargetCode"} & set(value)
    ]
    if not headers or not states:
        return None
    header = structures["parameters" if "parameters" in headers else headers[0]]
    fields = structures["states" if "states" in states else states[0]]
    samples = {np.size(values) for values in fields.values()}
    signals = [
        name
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.ndim == 2
        if name == "signal" or len(value) in samples
    ]
    if "signal" not in signals and (len(signals) != 1 or len(headers) + len(states) > 2):
        return None
    return variables["signal" if "signal" in signals else signals[0]], fields, header


def read(
    signal: NDArray[Any], states: dict[str, Any], header: dict[str, Any], name: str, *, is_calibrated: bool
) -> Source:
    """Doubles are microvolts, as from `-calibrated`. Other types are the values that the amplifier gave."""
    parameters = Parameters(_parameters(header, "", name))
    source = Source("load_bcidat (MATLAB)", parameters.sampling_rate, [Channel("", row) for row in signal.T])
    for key, values in states.items():
        if np.size(values) != len(signal):
            raise FormatError(
                f"{name}: the state {key} has {np.size(values)} values, but the signal has {len(signal)} "
                "rows. Save the signal as samples by channels, as load_bcidat returns it."
            )
        source.states[key] = whole_numbers(np.asarray(values), f"{name}: states.{key}")
    is_double = signal.dtype == np.float64
    is_whole = is_double and not is_calibrated and bool(np.all(np.rint(signal) == signal))
    source.adopt(parameters, name, is_raw=not is_calibrated and (is_whole or not is_double))
    if is_whole and any((channel.gain, channel.offset) != (1, 0) for channel in source.channels):
        warn(
            f"{name}: its signal is double, but holds whole numbers only. They are taken as raw values, to "
            "which SourceChOffset and SourceChGain still apply."
        )
    return source


def _parameters(structure: dict[str, Any], path: str, name: str) -> Iterator[Parameter]:
    for key, value in structure.items():
        if isinstance(value, dict) and "Value" not in value:  # parameters with a path, such as /Filter/Name
            yield from _parameters(value, f"{path or '/'}{key}/", name)
            continue
        fields = value if isinstance(value, dict) else {"Value": value}  # old releases gave the cells alone
        try:
            texts = {own: "".join(texts_of(fields[f])) for f, own in TEXT_FIELDS.items() if f in fields}
            labels = [texts_of(fields[f]) if f in fields else () for f in ("RowLabels", "ColumnLabels")]
            parameter = _cells(fields["Value"], texts.pop("type", ""))
            yield parameter.replace(
                name=key,
                path=path,
                row_labels=tuple(labels[0]) or None,
                column_labels=tuple(labels[1]) or None,
                origin=name,
                **{"section": "Imported", **texts},
            )
        except (ValueError, AttributeError) as error:
            raise FormatError(
                f"{name}: parameters.{key} is not as load_bcidat returns it ({error}). Load the run again."
            ) from None


def _cells(value: NDArray[Any], kind: str = "") -> Parameter:
    """A parameter from text, numbers or a cell array. A cell array inside one is a nested matrix."""
    if value.dtype.kind == "U":
        return Parameter("", kind or "string", ("".join(texts_of(value)),))
    if value.dtype != object:
        cells: list[str | Parameter] = [f"{number:.17g}" for number in value.flat]
    else:
        cells = [
            _cells(cell, "matrix") if cell.dtype == object else "".join(texts_of(cell)) for cell in value.flat
        ]
    rows, columns = (*value.shape, 1)[:2]
    kind = kind or ("matrix" if columns > 1 else "string" if rows == columns == 1 else "list")
    if "matrix" in kind.lower():
        return Parameter("", kind, tuple(cells), (rows, columns))
    if "list" not in kind.lower() and not cells:
        cells = [""]
    return Parameter("", kind, tuple(cells), (len(cells), 1))
