"""BCI2000 version 1's `MUD` and `MLR` matrices, as today's `Classifier`."""

from __future__ import annotations

import math
import os
from typing import Any

import numpy as np

from bcichain import __version__, limits
from bcichain.bci2000_io import Recording
from bcichain.errors import ConfigurationError, warn
from bcichain.files import StrPath
from bcichain.filters.playback import configure_for
from bcichain.filters.registry import P300_CHAIN, make_chain
from bcichain.filters.settings import Overrides, resolve_settings
from bcichain.parameters import Parameter, Parameters, parse_assignment
from bcichain.training.conversion.from_parameters import ParameterSource, parameters_of
from bcichain.training.loading import opened

_Term = tuple[int, int, float]
"""Channel and element, both from 1, and weight."""


def from_version1(
    source: ParameterSource, like: Recording | StrPath | None = None, overrides: Overrides = None
) -> Parameters:
    """Return `Classifier`, with `MUD` as output 1 and `MLR` as output 2, and what gives its rows meaning."""
    old, name = parameters_of(source)
    if isinstance(overrides, str | list | tuple):
        texts = [overrides] if isinstance(overrides, str) else overrides
        old = old.layered([parse_assignment(text, old) for text in texts])
    elif overrides:
        old = old.layered(overrides)
    if "MUD" not in old:
        raise ConfigurationError(
            f"{name}: holds no MUD matrix of BCI2000 version 1."
            + " To get its Classifier as an array, write to a .npy, .npz, .mat or .csv file."
            * ("Classifier" in old)
        )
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
        raise old["MUD"].error("Every weight of MUD and MLR is 0, so there is no classifier to convert.")
    if rows[-1][2] == 2:
        warn(
            f"{name}: MUD, for up and down, becomes output 1, and MLR becomes output 2. Today's speller "
            "adds the outputs up, and today's CursorTask takes output 1 for left and right."
        )
    chain = make_chain(["AlignmentFilter", "TransmissionFilter", *P300_CHAIN])
    declared = chain.defaults()
    values: dict[str, Any] = {
        "Classifier": rows,
        **_channels(old),
        **_elements(old, max(row[1] for row in rows)),
    }
    new = Parameters(
        declared[key].with_value(v) if key in declared else Parameter.of(key, v) for key, v in values.items()
    )
    comment = (
        f"Converted by bcichain {__version__} from the MUD of {os.path.basename(name)}: {len(rows)} weights."
    )
    new.add(new["Classifier"].replace(comment=comment))
    if "SamplingRate" in old:
        new.add(old["SamplingRate"].replace(comment="the rate that the classifier was made for"))
    if like is not None:
        with opened(like) as run:
            settings = resolve_settings(run, new, chain=chain.filters)
            if "EpochLength" in new:
                configure_for(run, settings.parameters, settings.chain)
    return new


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


def _channels(old: Parameters) -> dict[str, Any]:
    """The parameters that say which signal a channel of `MUD` is."""
    values: dict[str, Any] = {}
    inputs = _count(old, "TransmitCh")
    if "TransmitChList" in old:
        values["TransmitChList"] = list(old["TransmitChList"].texts[:inputs])
        inputs = len(values["TransmitChList"])
    if (kernel := old.get("SpatialFilterKernal")) is not None:
        outputs = _count(old, "SpatialFilteredChannels")
        values["SpatialFilter"] = kernel.numbers().reshape(kernel.shape)[:outputs, :inputs]
        if values["SpatialFilter"].shape != (outputs or kernel.shape[0], inputs or kernel.shape[1]):
            raise kernel.error(
                f"SpatialFilterKernal is {kernel.shape[0]} x {kernel.shape[1]}, too small for {outputs} "
                f"outputs of {inputs} transmitted channels. Correct it."
            )
    elif "TransmitChList" in values and inputs and inputs**2 <= limits.MATRIX_CELLS:
        values["SpatialFilter"] = np.eye(inputs)  # so that a channel's number is its position on any montage
    if "SpatialFilter" in values:
        values["SpatialFilterType"] = 1
    if "AlignChannels" in old:
        values["AlignChannels"] = old["AlignChannels"].integer()
    return values


def _elements(old: Parameters, last: int) -> dict[str, Any]:
    """The parameters that say which time or frequency an element of `MUD` is."""
    values: dict[str, Any] = {}
    if "NumSamplesInERP" in old and "SamplingRate" in old:
        values["EpochLength"] = f"{math.ceil(1000 * old['NumSamplesInERP'].integer() / old.sampling_rate)}ms"
        if "NumERPsToAverage" in old:
            values["EpochsToAverage"] = old["NumERPsToAverage"].integer()
    elif all(name in old for name in ("StartMem", "StopMem", "MemBandWidth")):
        start, stop, width = (old[name].number() for name in ("StartMem", "StopMem", "MemBandWidth"))
        bins = max(math.floor((stop - start) / width) if width > 0 else 0, last)
        hertz = {"FirstBinCenter": start + width / 2, "LastBinCenter": start + (bins - 0.5) * width}
        values = {name: f"{value:.10g}Hz" for name, value in (hertz | {"BinWidth": width}).items()}
    return values
