"""The trials of BCI Competition II (2003), data sets III and IV."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bcichain.arrays import Integers
from bcichain.errors import FormatError, listing, quoted
from bcichain.exchange.array_files import read_mat
from bcichain.files import read_text
from bcichain.sensorimotor.trials import Trials

_GRAZ_CHANNELS = ("C3", "Cz", "C4")
_GRAZ_SAMPLES = 1152
_GRAZ_RATE = 128.0
_BERLIN_RATES = {50: 100.0, 500: 1000.0}
"""Data set IV lasts 500 ms, and is published at two rates."""


def read_competition_trials(
    path: str | Path, *, test_labels: str | Path | None = None
) -> tuple[Trials, Trials | None]:
    """Read the training and the test trials of data set III (Graz) or IV (Berlin) from its .mat file.

    The competition published the test labels apart, as a .txt or .mat file: name it in
    `test_labels`, or there are no test trials. A `y_test` beside the signals is never used, because
    copies circulate in which it is wrong. Data set III may also be one array `X` with all labels in
    `y`; its first half is then the training set.
    """
    content = read_mat(path)
    if "X" in content and "y" in content:
        if test_labels is not None:
            raise FormatError(f"{path} holds the labels of all its trials. Leave out the test labels.")
        trials = _trials(path, content, "X", _whole_numbers(content["y"], f"{path}: y"))
        half = len(trials) // 2
        return trials.select(slice(half)), trials.select(slice(half, None))
    if not {"x_train", "y_train", "x_test"} <= content.keys():
        raise FormatError(
            f"{path} is not data set III or IV of BCI Competition II: it holds {listing(content)}, "
            "and not x_train, y_train and x_test, or X and y."
        )
    train = _trials(path, content, "x_train", _whole_numbers(content["y_train"], f"{path}: y_train"))
    if test_labels is None:
        return train, None
    labels = _read_labels(test_labels)
    if not np.isin(labels, train.labels).all():
        raise FormatError(
            f"{test_labels} has the classes {listing(np.unique(labels))}, but {path} has "
            f"{listing(np.unique(train.labels))}. Give the labels of this data set."
        )
    return train, _trials(path, content, "x_test", labels)


def _trials(path: str | Path, content: Mapping[str, Any], name: str, labels: Integers) -> Trials:
    signal = np.asarray(content[name])
    shape = signal.shape if signal.ndim == 3 and signal.dtype.kind in "fiu" else (0, 0, 0)
    names: Sequence[str] = [str(label).strip() for label in np.ravel(content.get("clab", []))]
    if shape[:2] == (_GRAZ_SAMPLES, len(_GRAZ_CHANNELS)):
        rate, names = _GRAZ_RATE, _GRAZ_CHANNELS
    elif shape[0] in _BERLIN_RATES and shape[1] == len(names):
        rate = _BERLIN_RATES[shape[0]]
    else:
        raise FormatError(
            f"{path}: {name} has the shape {signal.shape}. Data set III is 1152 samples x 3 channels x "
            "trials, and data set IV is 50 or 500 samples x the channels in clab x trials."
        )
    if len(labels) != shape[2]:
        raise FormatError(
            f"{path}: {name} has {shape[2]} trials, but there are {len(labels)} labels. Give one each."
        )
    return Trials(np.ascontiguousarray(signal.T, dtype=np.float64), labels, rate, tuple(names))


def _read_labels(path: str | Path) -> Integers:
    if Path(path).suffix.lower() == ".mat":
        content = read_mat(path)
        if len(content) != 1:
            raise FormatError(
                f"{path} holds {listing(content)}. Give a file that holds the test labels alone."
            )
        return _whole_numbers(content.popitem()[1], str(path))
    labels = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        try:
            labels += [float(word) for word in line.replace(",", " ").split()]
        except ValueError:
            raise FormatError(
                f"{path}:{number}: {quoted(line)} is not a label. Give one number a line."
            ) from None
    return _whole_numbers(labels, str(path))


def _whole_numbers(values: Any, place: str) -> Integers:
    labels = np.ravel(values)
    if labels.dtype.kind not in "fiu" or not np.all((np.abs(labels) < 2**31) & (labels == np.round(labels))):
        raise FormatError(
            f"{place} holds something other than whole numbers. Give one class number for each trial."
        )
    return labels.astype(np.int64)
