"""LinearClassifier."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bcichain import limits
from bcichain.arrays import Floats
from bcichain.errors import UnfitForSessionWarning, quoted, warn
from bcichain.filters.base import Blocks, Filter
from bcichain.filters.chain import declared_parameters
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.parameters import Parameter, Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray

_MOST_PROBLEMS = 8


class LinearClassifier(Filter):
    """Weighted sums of a block's values. Each row of `Classifier` adds one value to one output."""

    parameters = (
        "Filtering matrix Classifier= 2 { input%20channel input%20element%20(bin) output%20channel weight } "
        "1 4 1 1 1 6 2 1 % % % // a row for each term of the weighted sums",
    )
    keeps_zeros = True

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        classifier = parameters["Classifier"]
        if classifier.values == declared_parameters(LinearClassifier)[0].values:
            where = (
                f"{classifier.origin}: Classifier is"
                if classifier.origin
                else "No Classifier is set, so it is"
            )
            warn(
                f"{where} BCI2000's untrained default, which weighs two arbitrary values. "
                "Make weights with bcichain train, and pass them with --prm.",
                UnfitForSessionWarning,
            )
        rows = read_classifier(classifier, signal)
        self._terms = []
        for output in sorted(set(rows.outputs.tolist())):
            own = rows.outputs == output
            self._terms.append(
                (output, rows.channels[own] * signal.elements + rows.elements[own], rows.weights[own])
            )
        self._outputs = self._terms[-1][0] + 1
        return signal.one_value_a_block(self._outputs)

    def process(self, blocks: Blocks, states: States) -> Blocks:
        values = blocks.reshape(len(blocks), blocks.shape[1] * blocks.shape[2])
        sums = np.zeros((len(blocks), self._outputs, 1))
        with np.errstate(invalid="ignore", over="ignore"):
            for output, places, weights in self._terms:
                sums[:, output, 0] = values.take(places, axis=1) @ weights
        return sums


class ClassifierRows(NamedTuple):
    """The columns of a `Classifier`, each (rows,). Indices count from 0."""

    channels: NDArray[np.intp]
    elements: NDArray[np.intp]
    outputs: NDArray[np.intp]
    weights: Floats


def read_classifier(classifier: Parameter, signal: SignalProperties) -> ClassifierRows:
    """Resolve a `Classifier` against its input. An address between two elements takes the nearer one."""
    rows, columns = classifier.shape
    if columns != 4 or not rows:
        raise classifier.error(
            f"Classifier has {rows} rows and {columns} columns, but needs rows of 4: input channel, input "
            "element, output channel and weight.\nMake weights with bcichain train, and pass them with --prm."
        )
    texts = classifier.texts
    if not all(texts) and (
        empty := [index for index, text in enumerate(texts) if not text and index % 4 != 3]
    ):
        raise classifier.error(
            f"{classifier.place(empty[0])} is empty. Fill it in, or correct the number of rows."
        )
    problems: list[str] = []

    def resolve(
        column: int, find: Callable[[str], float | None], size: int, problem: str, remedy: str
    ) -> NDArray[np.intp]:
        cells, indices, wrong = texts[column::4], {}, []
        for address in dict.fromkeys(cells):
            index = find(address)
            indices[address] = -1 if index is None else math.floor(index + 0.5)
            if not 0 <= indices[address] < size:
                wrong.append(address)
        for address in wrong[: _MOST_PROBLEMS if column == 0 else 1]:
            problems.append(
                f"Classifier row {cells.index(address) + 1} names {problem.replace('{}', quoted(address), 1)}"
            )
        if wrong:
            problems.append(remedy.replace("{}", ", ".join(wrong[:_MOST_PROBLEMS]), 1))
        return np.fromiter(map(indices.__getitem__, cells), np.intp, len(cells))

    channels = resolve(
        0,
        signal.channel_index,
        signal.channels,
        f"channel {{}}, but the signal has {signal.describe_channels()}.",
        "Add {} to TransmitChList, or retrain on this montage.",
    )
    is_epoch = signal.element_axis.symbol == "s"
    # BCI2000 passes on the sampling interval in ten digits, which decides a time halfway between samples.
    axis = replace(signal.element_axis, gain=float(f"{signal.element_axis.gain:.10g}"))
    elements = resolve(
        1,
        (signal.replace(element_axis=axis) if is_epoch else signal).element_index,
        signal.elements,
        f"element {{}}, but the signal has {signal.describe_elements()}.",
        f"Lengthen EpochLength. If the weights were not made for {signal.sampling_rate:g} Hz, retrain."
        if is_epoch
        else "Name an element in that range, or retrain with these settings.",
    )
    if problems:
        raise classifier.error("\n".join(problems))
    outputs = classifier.numbers(column=2)
    if (wrong := np.flatnonzero((outputs < 1) | (outputs > limits.CHANNELS))).size:
        raise classifier.error(
            f"{classifier.describe(4 * int(wrong[0]) + 2)}. Output channels count from 1 to "
            f"{limits.CHANNELS:,}."
        )
    return ClassifierRows(channels, elements, outputs.astype(np.intp) - 1, classifier.numbers(column=3))
