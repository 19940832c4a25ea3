"""ModelClassifier."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import count
from pathlib import PureWindowsPath
from typing import TypeVar

import numpy as np

from bcichain.arrays import Integers
from bcichain.errors import ConfigurationError, FormatError, listing, quoted
from bcichain.filters.base import Blocks, Filter
from bcichain.filters.models.file import checksum, parse_model, read_model_bytes
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.parameters import Parameter, Parameters

_T = TypeVar("_T")
_NETWORK_PATH = re.compile(r"[\\/]([\\/]|\?\?)")


class ModelClassifier(Filter):
    """Score single epochs with a model that does not fold into a `Classifier` matrix.

    It takes LinearClassifier's place. P3TemporalFilter divides each epoch by `EpochsToAverage`; this
    filter scores the undivided epoch and divides the score, so the speller adds up a mean score, as it
    does with weights. A block of zeros holds no epoch, and gives 0.
    """

    parameters = (
        "Filtering string ModelFile= % % % % // model for bcichain's ModelClassifier or Decoder (inputfile)",
        "Filtering string ModelChecksum= % % % % // SHA-256 of the model file, or empty to take any",
    )
    optional_parameters = ("EpochsToAverage", "SingleEpochMode")
    keeps_zeros = True

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        named = parameters["ModelFile"]
        self._model = model = find_model(named, parameters["ModelChecksum"].value, parse_model)
        if signal.is_stream:
            raise ConfigurationError(
                "The input is not cut into epochs. Put P3TemporalFilter before this filter."
            )
        self._average = parameters["EpochsToAverage"].integer() if "EpochsToAverage" in parameters else 1
        mode = parameters.get("SingleEpochMode")
        problems = []
        if self._average > 1 and not (mode and mode.integer()):
            problems.append(
                f"The model scores single epochs, but would be given averages of {self._average}. "
                "Set SingleEpochMode to 1."
            )
        if not math.isclose(signal.sampling_rate, model.sampling_rate, rel_tol=1e-6):
            problems.append(
                f"The model was made for {model.sampling_rate:.9g} Hz, but the signal has "
                f"{signal.sampling_rate:.9g} Hz. Train on a run at this rate."
            )
        elif signal.elements < model.samples:
            problems.append(
                f"The model reads {model.samples} samples, but an epoch holds {signal.elements}. "
                f"Set EpochLength to {math.ceil(1000 * model.samples / model.sampling_rate)}ms."
            )
        self._channels, missing = find_channels(model.channels, signal)
        problems += [missing] * bool(missing)
        if problems:
            raise named.error("\n".join(problems))
        return signal.one_value_a_block(1)

    def process(self, blocks: Blocks, states: States) -> Blocks:
        scores = np.zeros((len(blocks), 1, 1))
        rows = np.flatnonzero(blocks.any(axis=(1, 2)))
        if len(rows):
            epochs = blocks[rows[:, None], self._channels, : self._model.samples]
            scores[rows, 0, 0] = self._model.score(epochs * self._average) / self._average
        return scores


def find_channels(channels: Sequence[str], signal: SignalProperties) -> tuple[Integers, str]:
    """The places of a model's channels in a signal, or else what is missing.

    They are found by label alone: a number taken as a position would read another electrode without a word.
    """
    found = {key: index for index, key in enumerate(_keys(signal.channel_labels))}
    # The first release called an unnamed channel by its number, where a session puts Ch before that.
    known = {name for name, _, _ in found}
    unnamed = {label for label in channels if label.isdecimal() and label not in known}
    wanted = _keys([f"Ch{label}" if label in unnamed else label for label in channels])
    if missing := [label for label, key in zip(channels, wanted, strict=True) if key not in found]:
        return np.zeros(0, np.int64), (
            f"The model reads channel {listing(map(quoted, missing))}, but the signal has "
            f"{signal.describe_channels()}. Transmit the channels that it was trained on, through "
            "TransmitChList, or retrain on this montage."
        )
    return np.array([found[key] for key in wanted], np.int64), ""


def _keys(labels: Sequence[str]) -> list[tuple[str, int, int]]:
    """Each label with its place among its namesakes, and their number: those match only in full."""
    names = [label.lower() for label in labels]
    totals, places = Counter(names), {name: count() for name in names}
    return [(name, next(places[name]), totals[name]) for name in names]


def find_model(named: Parameter, wanted: str, parse: Callable[[bytes, str], _T]) -> _T:
    """Read the first file that `ModelFile` can mean and whose checksum is `wanted`, if that is given."""
    if not named.value:
        raise named.error(
            "ModelFile is empty. Load the .prm file that bcichain train wrote for gsvm, riemann or "
            "another method that is not linear."
        )
    places, wanted = model_places(named), wanted.strip().lower()
    existing = [place for place in places if os.path.isfile(place)]
    for place in existing:
        data = read_model_bytes(place)
        if not wanted or checksum(data) == wanted:
            try:
                return parse(data, place)
            except FormatError as error:
                raise named.error(str(error)) from None
    if existing:
        missing = f"The model file is not at {places[0]}. " * (existing[0] != places[0])
        raise named.error(
            f"{missing}{existing[0]} is not the model that these parameters were made with: its SHA-256 "
            "is not ModelChecksum.\nUse the .prm file that was written with it, or train again."
        )
    network = (
        " A network path in ModelFile is never followed to another share."
        if _NETWORK_PATH.match(named.value)
        else ""
    )
    raise named.error(
        f"The model file is not at {' or '.join(places)}.{network}\n"
        "Copy it to one of these places, or set ModelFile to its full path."
    )


def model_places(named: Parameter) -> list[str]:
    """Where the file may be. Live, parameters come from no file, and modules run in the prog folder."""
    path = PureWindowsPath(named.value)
    name, written = path.name, named.value if path.anchor else named.value.replace("\\", os.sep)
    # Opening a network path would contact a host that a recording's header names. The share that holds the
    # parameters, or the working directory, is in use already.
    in_use = [PureWindowsPath(os.path.abspath(place)).parts[0].lower() for place in (named.file or ".", ".")]
    if _NETWORK_PATH.match(written) and (
        not path.drive or path.anchor.lower() not in in_use or ".." in path.parts
    ):
        written = name
    places = [written, name, os.path.join(os.pardir, "parms", name)]
    if named.file:
        folder = os.path.dirname(named.file)
        beside = [os.path.join(folder, written), os.path.join(folder, name)]
        places = (beside[1:] if os.path.isabs(written) else beside) + places
    return list(dict.fromkeys(os.path.abspath(place) for place in places))
