"""The parameters of BCI2000 before July 2008, under today's names."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bcichain import limits
from bcichain.errors import warn
from bcichain.parameters.collection import Parameters
from bcichain.parameters.parameter import Parameter

_Term = tuple[int, int, float]
"""Channel and element, both from 1, and weight."""

_RENAMED = {
    "NumberOfSeq": "NumberOfSequences",
    "NumERPsToAverage": "EpochsToAverage",
    "OnTime": "StimulusDuration",
    "PreSetInterval": "PreSequenceDuration",
    "PreSequenceTime": "PreSequenceDuration",
    "PostSetInterval": "PostSequenceDuration",
    "PostSequenceTime": "PostSequenceDuration",
    "TargetDefinitionMatrix": "TargetDefinitions",
}
"""Version 1's names with today's. Its durations count blocks, as bare numbers still do."""


def is_version1(parameters: Parameters) -> bool:
    """Whether parameters are those of version 1, which had no `Classifier`."""
    signs = ("MUD", "SpatialFilterKernal", "NumSamplesInERP", "NumberOfSeq", "TargetDefinitionMatrix")
    return "Classifier" not in parameters and any(name in parameters for name in signs)


def todays_parameters(old: Parameters) -> Parameters:
    """Return a header or a version 1 file with what today's filters need to read it alike, but for weights.

    Before `SpatialFilterType` came, `SpatialFilter` was always applied as a full matrix.
    """
    if is_version1(old):
        renamed = [old[name].replace(name=new) for name, new in _RENAMED.items() if name in old]
        old = Parameters(renamed).layered(_epoch_values(old), old, channel_values(old))
    if "SpatialFilter" in old and "SpatialFilterType" not in old:
        return old.layered({"SpatialFilterType": 1})
    return old


def classifier_rows(old: Parameters, name: str) -> list[tuple[int, int, int, float]]:
    """The rows of a `Classifier` with `MUD` as output 1 and `MLR` as output 2. `name` is for messages."""
    if "XUD" in old and old["XUD"].numbers().any():
        raise old["XUD"].error(
            "XUD multiplies features, which no Classifier can. Retrain with bcichain train."
        )
    rows = [
        (channel, element, output, weight)
        for output, matrix in enumerate(("MUD", "MLR"), 1)
        for channel, element, weight in (_terms(old[matrix], old) if matrix in old else ())
    ]
    if not rows:
        raise old["MUD"].error(
            "Every weight of MUD and MLR is 0, so there is no classifier. Make one with bcichain train."
        )
    if rows[-1][2] == 2:
        warn(
            f"{name}: MUD, for up and down, becomes output 1, and MLR becomes output 2. Today's speller "
            "adds the outputs up, and today's CursorTask takes output 1 for left and right."
        )
    return rows


def _count(old: Parameters, name: str) -> int | None:
    if name in old and not 1 <= old[name].integer() <= limits.CHANNELS:
        raise old[name].error(f"{old[name].describe()}. It must be from 1 to {limits.CHANNELS:,}.")
    return old[name].integer() if name in old else None


def _terms(matrix: Parameter, old: Parameters) -> list[_Term]:
    """Early releases kept a table of elements by channels, and later ones a list of terms."""
    cells = matrix.numbers().reshape(matrix.shape)
    used, columns = cells[cells.any(axis=1)], matrix.shape[1]
    if not len(used):
        return []
    mode = old["ClassMode"].integer() if "ClassMode" in old else None
    channels = _count(old, "SpatialFilteredChannels")
    places = used[:, :2]
    is_list = columns in (3, 5) and bool(
        np.all((places >= 1) & (places < 2**31) & (places == np.rint(places)))
    )
    if is_list and mode is None and channels == columns and matrix.column_labels is None:
        raise matrix.error(
            f"{matrix.name} can be a list of terms, or a table of elements by {columns} channels. For a "
            f"list, pass --set ClassMode={1 + (columns == 5)}, and for a table --set ClassMode=0."
        )
    if not is_list or mode == 0:
        if (mode and columns in (3, 5)) or columns < (channels or 0):
            raise matrix.error(
                f"{matrix.name} is neither rows of channel, element and weight, which count from 1, nor a "
                "table with a column for each channel. Correct it, or pass --set ClassMode=0 for a table."
            )
        table = cells[:, :channels].T
        return [(int(c) + 1, int(e) + 1, float(table[c, e])) for c, e in np.argwhere(table)]
    if columns == 5 and mode == 1 and used[:, 4].any():
        raise matrix.error(
            f"{matrix.name} has weights in its fifth column, but under ClassMode= 1 version 1 took them "
            "from the third. To convert the fifth, pass --set ClassMode=2."
        )
    if columns == 3 and mode == 2:
        raise matrix.error(f"{matrix.name} has 3 columns, but ClassMode= 2 takes 5. Pass --set ClassMode=1.")
    weights = used[:, 2 if mode == 1 else -1]
    if mode != 1 and columns == 5 and ((used[:, 2] > 0) & (used[:, 3] > 0) & (weights != 0)).any():
        raise matrix.error(
            f"{matrix.name} multiplies two features, which no Classifier can. Retrain with bcichain train."
        )
    return [(int(c), int(e), float(w)) for (c, e), w in zip(places, weights, strict=True) if w]


def channel_values(old: Parameters) -> dict[str, Any]:
    """The parameters that say which signal a channel of `MUD` is."""
    values: dict[str, Any] = {}
    inputs = _count(old, "TransmitCh")
    if "TransmitChList" in old:
        entries = old["TransmitChList"].texts
        is_listed = all(entry.isdecimal() for entry in entries)  # files saved again by later tools have *
        values["TransmitChList"] = list(entries[:inputs] if is_listed else entries)
        inputs = len(values["TransmitChList"]) if is_listed else None
    if "SpatialFilterType" in old:
        names = ("SpatialFilterType", "SpatialFilter", "SpatialFilterCAROutput")
        values |= {name: old[name] for name in names if name in old}
    elif (kernel := old.get("SpatialFilterKernal")) is not None:
        outputs = _count(old, "SpatialFilteredChannels")
        matrix = kernel.numbers().reshape(kernel.shape)[:outputs, :inputs]
        if matrix.shape != (outputs or kernel.shape[0], inputs or kernel.shape[1]):
            raise kernel.error(
                f"SpatialFilterKernal is {kernel.shape[0]} x {kernel.shape[1]}, too small for {outputs} "
                f"outputs of {inputs} transmitted channels. Correct it."
            )
        values |= {"SpatialFilter": matrix, "SpatialFilterType": 1}
    elif "TransmitChList" in values and inputs and inputs**2 <= limits.MATRIX_CELLS:
        # A full matrix numbers its outputs afresh, so a channel's number is its position on any montage.
        values |= {"SpatialFilter": np.eye(inputs), "SpatialFilterType": 1}
    if "AlignChannels" in old:
        values["AlignChannels"] = old["AlignChannels"].integer()
    return values


def element_values(old: Parameters, last: int) -> dict[str, Any]:
    """The parameters that say which time or frequency an element of `MUD` is, up to the `last` one used."""
    return _epoch_values(old) or _spectrum_values(old, last)


def _epoch_values(old: Parameters) -> dict[str, Any]:
    if "NumSamplesInERP" not in old or "SamplingRate" not in old:
        return {}
    # Today's filter rounds a length up to whole samples, so this one is rounded down.
    microseconds = math.floor(1e6 * old["NumSamplesInERP"].integer() / old.sampling_rate)
    average = {"EpochsToAverage": old["NumERPsToAverage"].integer()} if "NumERPsToAverage" in old else {}
    return {"EpochLength": f"{microseconds / 1000:.10g}ms", **average}


def _spectrum_values(old: Parameters, last: int) -> dict[str, Any]:
    if not all(name in old for name in ("StartMem", "StopMem", "MemBandWidth")):
        return {}
    start, stop, width = (old[name].number() for name in ("StartMem", "StopMem", "MemBandWidth"))
    bins = max(math.floor((stop - start) / width) if width > 0 else 0, last)
    hertz = {"FirstBinCenter": start + width / 2, "LastBinCenter": start + (bins - 0.5) * width}
    model = {"MemModelOrder": "ModelOrder", "MemWindows": "WindowLength", "MemDetrend": "Detrend"}
    return {name: f"{value:.10g}Hz" for name, value in (hertz | {"BinWidth": width}).items()} | {
        new: old[name].integer() for name, new in model.items() if name in old
    }


def weights_of(old: Parameters) -> Parameters:
    """`MUD` and `MLR` as a `Classifier`, with the parameters that give its elements their meaning."""
    origin = old["MUD"].origin
    rows = classifier_rows(old, origin or "The parameters")
    elements = element_values(old, max(row[1] for row in rows))
    if "BinWidth" in elements:
        warn(
            f"{origin or 'The parameters'}: MUD holds the weights of a cursor task of BCI2000 version 1. "
            "ARFilter and the Normalizer stand in for its filters, so the control signal differs from the "
            "online one."
        )
    return Parameters(elements).layered([Parameter.of("Classifier", rows).replace(origin=origin)])
