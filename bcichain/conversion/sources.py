"""Weights from wherever they are kept, with whatever that place says about them."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain import limits
from bcichain.arrays import Floats
from bcichain.conversion.affine import affine_weights
from bcichain.conversion.bins import Bins, label_numbers, read_bins
from bcichain.conversion.tables import read_table
from bcichain.conversion.weights import FORMAT_VERSION, Weights, checked_decimation
from bcichain.errors import ConfigurationError, FormatError, listing, quoted, suggest
from bcichain.exchange import array_files as arrays
from bcichain.files import StrPath, open_to_read
from bcichain.sensorimotor.laplacian import grid_place

if TYPE_CHECKING:
    from numpy.typing import NDArray

_USUAL_NAMES = ("weights", "w", "coef", "coef_")
_FACTS = {
    **dict.fromkeys(("channels", "channel_names", "channelnames", "ch_names"), "channels"),
    **dict.fromkeys(("sampling_rate", "samplingrate", "sfreq", "srate", "fs"), "sampling_rate"),
    "decimation": "decimation",
    "bcichain_weights": "bcichain_weights",
}
"""What variables say about the weights, under the names that bcichain, MNE and EEGLAB give them."""
_PICKLES = (".pkl", ".pickle", ".joblib", ".sav")


@dataclass(frozen=True, eq=False)
class Found:
    """Weights as they were kept: a vector or a table."""

    name: str
    values: Floats
    channels: tuple[str, ...] = ()
    """Labels that may name the channels."""
    order: str | None = None
    """The order, where labels show it."""
    decimation: int | None = None
    sampling_rate: float | None = None
    bins: Bins = field(default_factory=Bins)
    intercept: float = 0.0


def find_weights(
    source: Any,
    names: Sequence[str],
    count: int,
    *,
    order: str | None = None,
    variable: str | None = None,
    decimal: str | None = None,
    input_shape: tuple[int, ...] | None = None,
) -> Found:
    """Get the weights for `count` channels of a montage with these `names`."""
    if isinstance(source, str | os.PathLike):
        return _from_file(source, names, count, order, variable, decimal)
    if isinstance(source, Weights):
        values = _numbers(source.values, "The weights")
        return Found(
            "The weights", values, source.channels, "channel-major", source.decimation, source.sampling_rate
        )
    if hasattr(source, "fit"):
        values, intercept = affine_weights(source, input_shape)
        return Found(type(source).__name__, values, intercept=intercept)
    if hasattr(source, "columns") and hasattr(source, "index"):  # a data frame
        labels = [tuple(map(str, axis)) for axis in (source.index, source.columns)]
        return _labelled("The table", _numbers(source, "The table"), labels[0], labels[1], names, order)
    return Found("The array", _numbers(source, "The array"))


def _from_file(
    path: StrPath,
    names: Sequence[str],
    count: int,
    order: str | None,
    variable: str | None,
    decimal: str | None,
) -> Found:
    with open_to_read(path) as file:
        head = file.read(8)
    suffix, most = Path(path).suffix.lower(), limits.MATRIX_CELLS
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
        return Found(str(path), _numbers(arrays.read_npy(path, most=most), str(path)))
    table = read_table(path, names, count, decimal)
    return _labelled(str(path), table.values, table.row_labels, table.column_labels, names, order)


def _labelled(
    name: str,
    values: Floats,
    rows: tuple[str, ...],
    columns: tuple[str, ...],
    names: Sequence[str],
    order: str | None,
) -> Found:
    """Channel names over the columns say that the rows are bins, even if the run has other names."""
    known = {each.casefold() for each in names if not each.isdecimal()}

    def are_channels(labels: Sequence[str]) -> bool:
        are_electrodes = bool(labels) and all(map(grid_place, labels)) and not label_numbers(labels)[0]
        return are_electrodes or any(label.casefold() in known for label in labels)

    shown = "channel-major" if are_channels(rows) else "time-major" if are_channels(columns) else None
    if shown is None and min(values.shape) == 1 and len(set(columns)) < len(columns):
        return Found(name, values, rows)  # a vector, whose headings start again for each channel
    is_turned = (shown or (order if min(values.shape) > 1 else None)) == "time-major"
    channels, bins = (columns, rows) if is_turned else (rows, columns)
    return Found(name, values, channels, shown, bins=read_bins(name, bins))


def _from_variables(path: StrPath, variables: dict[str, NDArray[Any]], wanted: str | None) -> Found:
    facts = {_FACTS[key]: array for name, array in variables.items() if (key := _plain(name)) in _FACTS}
    if (version := _scalar(path, facts, "bcichain_weights")) not in (None, FORMAT_VERSION):
        raise FormatError(f"{path}: has format version {version:g}, which takes a later bcichain. Update it.")
    if wanted is None:
        numeric = [
            n for n, array in variables.items() if array.dtype.kind in "fiuc" and _plain(n) not in _FACTS
        ]
        fitting = [name for name in numeric if variables[name].size > 1] or numeric
        usual = [name for name in fitting if _plain(name) in _USUAL_NAMES]
        if len(usual or fitting) != 1:
            raise FormatError(
                f"{path}: holds {listing(f'{name} {array.shape}' for name, array in variables.items())}. "
                "Say which are the weights with --variable NAME."
            )
        wanted = (usual or fitting)[0]
        if scalers := [name for name in fitting if name != wanted and _is_scaler(name)]:
            raise FormatError(
                f"{path}: holds {listing(scalers)} beside {wanted}, so the weights may be for standardised "
                f"features.\nDivide them by the scale first, or pass --variable {wanted} to take them as "
                "they are."
            )
    elif wanted not in variables:
        raise FormatError(
            f"{path}: has no variable {quoted(wanted)}.{suggest(wanted, variables)} It holds "
            f"{listing(variables)}."
        )
    stated = [_label(label) for label in facts.get("channels", np.zeros(0)).ravel().tolist()]
    decimation = _scalar(path, facts, "decimation")
    return Found(
        str(path),
        _numbers(variables[wanted], f"{path}: {wanted}"),
        tuple(map(str.strip, stated[0].split(",")) if len(stated) == 1 else stated),
        None if version is None else "channel-major",
        decimation=None if decimation is None else checked_decimation(decimation, f"{path}: decimation"),
        sampling_rate=_scalar(path, facts, "sampling_rate"),
    )


def _plain(name: str) -> str:
    """A variable's name, or that of a structure's field."""
    return name.lower().rpartition(".")[2]


def _is_scaler(name: str) -> bool:
    return _plain(name).rstrip("_") in ("scale", "std", "sd", "sigma", "scaler_scale")


def _label(label: object) -> str:
    if isinstance(label, bytes):
        return label.decode("latin-1").strip()
    return f"{label:g}" if isinstance(label, float) else str(label).strip()


def _scalar(path: StrPath, facts: dict[str, NDArray[Any]], name: str) -> float | None:
    if name in facts and (facts[name].size != 1 or facts[name].dtype.kind not in "fiu"):
        raise FormatError(f"{path}: {name} is not one number. Correct it, or leave it out.")
    return float(facts[name].item()) if name in facts else None


def _numbers(source: Any, name: str) -> Floats:
    try:
        array = np.asarray(source)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf" or not array.size:
        raise ConfigurationError(
            f"{name}: holds no real numbers in rows of equal length. Give it the weights."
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
