"""Weights from wherever they are kept, with whatever that place says about them."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain import limits
from bcichain.arrays import Floats
from bcichain.conversion.bins import Bins, read_bins
from bcichain.conversion.columns import Table, unfold
from bcichain.conversion.headings import are_channels, label_numbers, pattern, role, split_features, time_unit
from bcichain.conversion.notes import FACTS
from bcichain.conversion.tables import read_table
from bcichain.conversion.weights import FORMAT_VERSION, ORDERS, Weights
from bcichain.errors import ConfigurationError, FormatError, listing, quoted, suggest
from bcichain.exchange import array_files as arrays
from bcichain.files import StrPath, open_to_read
from bcichain.training.estimators.affine import affine_weights, doubts_sign

if TYPE_CHECKING:
    from numpy.typing import NDArray

_USUAL_NAMES = ("weights", "w", "coef", "coef_")
_VARIABLES = FACTS | {
    "channels": "channels|channel_?names|ch_names",
    "times": "times?(?:_ms|_s)?",
    "bcichain_weights": "bcichain_weights",
}
_SCALARS = (*FACTS, "bcichain_weights")
_SCALER = re.compile("(?:scaler_)?(?:scale|std|sd|sigma|factor|gain)_?")
_PICKLES = (".pkl", ".pickle", ".joblib", ".sav")


@dataclass(frozen=True)
class Reading:
    """What a user said about where the weights are. `bcichain.convert` describes each option."""

    order: str | None = None
    variable: str | None = None
    decimal: str | None = None
    input_shape: tuple[int, ...] | None = None


@dataclass(frozen=True, eq=False)
class Found:
    """Weights as they were kept: a vector or a table."""

    name: str
    values: Floats
    channels: Sequence[str] = ()
    """Labels that may name the channels."""
    order: str | None = None
    """The order, where labels show it."""
    are_channels: bool = False
    """Whether the labels are known to be channels, so that 1, 2, 3 do more than count the rows."""
    bins: Bins = field(default_factory=Bins)
    facts: Mapping[str, float] = field(default_factory=dict)
    """Any of `notes.FACTS`."""
    passed_over: Sequence[str] = ()
    """The lines or variables whose numbers were not used."""
    is_sign_doubted: bool = False
    """Whether a warning has said that the target may score low."""


def find_weights(source: Any, names: Sequence[str], count: int, reading: Reading) -> Found:
    """Get the weights for `count` channels of a montage with these `names`."""
    if isinstance(source, Weights):
        values, rate = _numbers(source.values, "The weights"), source.sampling_rate
        facts = {"decimation": source.decimation, **({} if rate is None else {"sampling_rate": rate})}
        return Found("The weights", values, source.channels, "channel-major", True, facts=facts)
    if hasattr(source, "fit"):
        values, intercept = affine_weights(source, reading.input_shape)
        name, features = type(source).__name__, tuple(getattr(source, "feature_names_in_", ()))
        found = Found(name, values)
        if split_features(features, known := {each.casefold() for each in names}):
            found = _labelled(name, unfold(name, Table(values[None], (), features), known), names, None)
        return replace(found, facts={"intercept": intercept}, is_sign_doubted=doubts_sign(source))
    if hasattr(source, "to_csv"):  # a data frame
        name, text = "The table", source.to_csv(lineterminator="\n")
    elif not isinstance(source, str | os.PathLike):
        return Found("The array", _numbers(source, "The array"))
    elif stored := _from_array_file(source, reading.variable):
        return stored
    else:
        name, text = str(source), None
    table = read_table(name, names, count, reading.decimal if text is None else "point", text)
    return _labelled(name, table, names, reading.order)


def _from_array_file(path: StrPath, variable: str | None) -> Found | None:
    with open_to_read(path) as file:
        head = file.read(8)
    suffix = Path(path).suffix.lower()
    if suffix in _PICKLES:
        raise FormatError(
            f"{path}: is a pickle, which could run code when loaded. If you trust it, load it in Python and "
            "pass the estimator to bcichain.convert."
        )
    if head.startswith(arrays.NPZ_MAGIC):
        return _from_variables(path, arrays.read_npz(path), variable)
    is_text = re.fullmatch(rb"[-+.eE0-9\s]+", head)  # as from MATLAB's save -ascii
    if (suffix == ".mat" and not is_text) or (
        head.startswith(arrays.MATLAB_MAGIC) and suffix not in (".csv", ".txt")
    ):
        return _from_variables(path, arrays.read_mat(path), variable)
    if variable is not None:
        raise ConfigurationError(f"{path}: holds no named variables. Leave out --variable.")
    if head.startswith(arrays.NPY_MAGIC) or suffix in (".npy", ".npz"):
        return Found(str(path), _numbers(arrays.read_npy(path, most=limits.WEIGHTS), str(path)))
    return None


def _labelled(name: str, table: Table, names: Sequence[str], order: str | None) -> Found:
    """The labels say which way the table lies: by channel names, else by times, else by the corner's word."""
    known = {each.casefold() for each in names if not each.isdecimal()}
    rows, columns, corner = table.row_labels, table.column_labels, role(table.corner)
    is_flat = min(table.values.shape) == 1

    def stem_role(labels: Sequence[str]) -> str:
        stem = (label_numbers(labels) and pattern(labels[0])) or None
        return "" if stem is None else role(stem[0])

    def are_bins(labels: Sequence[str]) -> bool:
        return bool(label_numbers(labels) and time_unit(labels)) or (
            not is_flat and stem_role(labels) == "bin"
        )

    signs = (
        (are_channels(rows, known), are_channels(columns, known)),
        (stem_role(rows) == "channel", stem_role(columns) == "channel"),
        (are_bins(columns), are_bins(rows)),
        (corner in ("channel", "element"), corner == "bin" and bool(label_numbers(rows)) and not is_flat),
    )
    shown = next((ORDERS[sign.index(True)] for sign in signs if any(sign)), None)
    is_turned = (shown or order) == "time-major"
    if shown is None and is_flat:  # the labels along a vector number its weights, unless each is a channel's
        is_turned = len(rows) > 1 and bool(label_numbers(rows) or len(rows) > len(names))
    channels, bins = (columns, rows) if is_turned else (rows, columns)
    if shown is None and is_flat and len(channels) == 1:
        channels = ()
    is_sure = corner == "channel" or (corner == "bin" and is_turned)
    values, heading = _numbers(table.values, name), table.corner
    return Found(
        name, values, channels, shown, is_sure, read_bins(name, bins, heading), table.facts, table.passed_over
    )


def _from_variables(path: StrPath, variables: dict[str, NDArray[Any]], wanted: str | None) -> Found:
    names = {key: n for n in variables for key, words in _VARIABLES.items() if re.fullmatch(words, _plain(n))}
    names = {key: name for key, name in names.items() if name != wanted}
    facts = {key: _scalar(path, name, variables[name]) for key, name in names.items() if key in _SCALARS}
    if (version := facts.pop("bcichain_weights", None)) not in (None, FORMAT_VERSION):
        raise FormatError(f"{path}: has format version {version:g}, which takes a later bcichain. Update it.")
    numeric = [n for n, array in variables.items() if array.dtype.kind in "fiuc" and n not in names.values()]
    if wanted is None:
        fitting = [name for name in numeric if variables[name].size > 1] or numeric
        usual = [name for name in fitting if _plain(name) in _USUAL_NAMES]
        if len(usual or fitting) != 1:
            raise FormatError(
                f"{path}: holds {listing(f'{name} {array.shape}' for name, array in variables.items())}. "
                "Say which are the weights with --variable NAME."
            )
        wanted = (usual or fitting)[0]
        if scalers := [name for name in numeric if name != wanted and _SCALER.fullmatch(_plain(name))]:
            raise FormatError(
                f"{path}: holds {listing(scalers)} beside {wanted}, so the weights may be for standardised "
                f"features.\nFold the scale into them first, or pass --variable {wanted} to take them as "
                "they are."
            )
    elif wanted not in variables:
        raise FormatError(
            f"{path}: has no variable {quoted(wanted)}.{suggest(wanted, variables)} It holds "
            f"{listing(variables)}."
        )
    stated, times = (
        [_label(label) for label in variables[names[key]].ravel()[: limits.WEIGHTS].tolist()]
        if key in names
        else []
        for key in ("channels", "times")
    )
    return Found(
        str(path),
        _numbers(variables[wanted], f"{path}: {wanted}"),
        tuple(map(str.strip, stated[0].split(",")) if len(stated) == 1 else stated),
        None if version is None else "channel-major",
        are_channels=True,
        bins=read_bins(str(path), times, names.get("times", "")),
        facts=facts,
        passed_over=[name for name in numeric if name != wanted],
    )


def _plain(name: str) -> str:
    """A variable's name, or that of a structure's field."""
    return name.lower().rpartition(".")[2]


def _label(label: object) -> str:
    if isinstance(label, bytes):
        return label.decode("latin-1").strip()
    return np.format_float_positional(label, 6, trim="-") if isinstance(label, float) else str(label).strip()


def _scalar(path: StrPath, name: str, array: NDArray[Any]) -> float:
    if array.size != 1 or array.dtype.kind not in "fiu":
        raise FormatError(f"{path}: {name} is not one number. Correct it, or leave it out.")
    return float(array.item())


def _numbers(source: Any, name: str) -> Floats:
    try:
        array = np.asarray(source)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf" or not array.size:
        raise ConfigurationError(
            f"{name}: holds no real numbers in rows of equal length. Give it the weights."
        )
    if array.size > limits.WEIGHTS:
        raise ConfigurationError(
            f"{name}: holds {array.size:,} weights, past the limit of {limits.WEIGHTS:,}. Use fewer."
        )
    array = np.atleast_1d(array[0] if array.ndim == 3 and len(array) == 1 else array).astype(np.float64)
    if array.ndim > 2:
        raise ConfigurationError(
            f"{name}: has the shape {array.shape}. Give the weights as (channels, bins)."
        )
    if (wrong := np.argwhere(~np.isfinite(array))).size:
        place = ", column ".join(str(index + 1) for index in wrong[0])
        raise ConfigurationError(
            f"{name}: {'row' if array.ndim == 2 else 'weight'} {place} is {array[tuple(wrong[0])]}, and so "
            "would every score be. Retrain without flat channels, or write 0 there."
        )
    return array
