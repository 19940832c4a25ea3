"""SpatialFilter."""

from __future__ import annotations

import math

import numpy as np

from bcichain import limits
from bcichain.arrays import Floats
from bcichain.errors import quoted, warn
from bcichain.filters.base import Blocks, Filter, as_blocks, as_stream
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.parameters import Parameter, ParameterError, Parameters

NONE, FULL, SPARSE, CAR = range(4)


class SpatialFilter(Filter):
    """Mix channels: by a full matrix, by a sparse one, or to the common average reference."""

    parameters = (
        "Filtering int SpatialFilterType= 0 0 0 3 // how channels are mixed 0: none, 1: full matrix, "
        "2: sparse matrix, 3: common average reference (enumeration)",
        "Filtering:SpatialFilter matrix SpatialFilter= 4 4 1 0 0 0 0 1 0 0 0 0 1 0 0 0 0 1 0 % % "
        "// full: a row for each output and a column for each input; sparse: rows of input, output, weight",
        "Filtering:SpatialFilter intlist SpatialFilterCAROutput= 0 % % % "
        "// channels kept after the common average reference, or empty for all",
        "Filtering:SpatialFilter int SpatialFilterMissingChannels= 1 0 0 1 "
        "// a named channel that does not exist 0: is ignored, 1: is an error (enumeration)",
    )
    keeps_zeros = True

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        self._type = parameters["SpatialFilterType"].integer()
        is_strict = parameters["SpatialFilterMissingChannels"].integer() != 0
        if self._type == FULL:
            self._matrix, signal = _full(parameters["SpatialFilter"], signal)
        elif self._type == SPARSE:
            self._matrix, signal = _sparse(parameters["SpatialFilter"], signal, is_strict)
        elif self._type == CAR:
            self._kept, signal = _car_outputs(parameters["SpatialFilterCAROutput"], signal, is_strict)
        return signal

    def process(self, blocks: Blocks, states: States) -> Blocks:
        if self._type == NONE:
            return blocks
        return as_blocks(self._mix(as_stream(blocks)), blocks.shape[2])

    @np.errstate(invalid="ignore", over="ignore")
    def _mix(self, stream: Floats) -> Floats:
        if self._type == CAR:
            return stream[self._kept] - np.add.reduce(stream) / len(stream)
        mixed = self._matrix @ stream
        # A NaN must not reach the outputs that give its channel no weight.
        if not math.isfinite(np.add.reduce(mixed, None)):
            for output, weights in zip(mixed, self._matrix, strict=True):
                output[:] = weights[weights != 0] @ stream[weights != 0]
        return mixed


def _full(matrix: Parameter, signal: SignalProperties) -> tuple[Floats, SignalProperties]:
    rows, columns = matrix.shape
    if columns != signal.channels or not rows:
        raise matrix.error(
            f"SpatialFilter has {rows} rows and {columns} columns, but a full matrix needs a column for each "
            f"of the {signal.channels} channels: {signal.describe_channels()}.\n"
            "Correct SpatialFilter or TransmitChList, or change SpatialFilterType."
        )
    places = [signal.channel_index(label) for label in matrix.column_labels or ()]
    if None not in places and places != sorted(places, key=lambda place: place or 0):
        warn(
            f"{matrix.origin or 'SpatialFilter'}: SpatialFilter's column labels are not in the order of the "
            f"signal's channels, {signal.describe_channels()}. BCI2000 goes by position and ignores them."
        )
    return matrix.numbers().reshape(rows, columns), signal.with_channels(matrix.row_labels or rows)


def _sparse(matrix: Parameter, signal: SignalProperties, is_strict: bool) -> tuple[Floats, SignalProperties]:
    if matrix.shape[1] != 3:
        raise matrix.error(
            f"SpatialFilter has {matrix.shape[1]} columns, but a sparse matrix has 3: input channel, output "
            "channel and weight. Correct it, or change SpatialFilterType."
        )
    inputs, outputs = matrix.texts[0::3], matrix.texts[1::3]
    sources = [signal.channel_index(address) for address in inputs]
    if is_strict and None in sources:
        row = sources.index(None)
        raise _missing(matrix, f"SpatialFilter row {row + 1}", inputs[row], signal)
    # Outputs come in the order of their first rows, and are labelled as written, even where that is a number.
    dropped = {address for address, source in zip(outputs, sources, strict=True) if source is None}
    labels = [address for address in dict.fromkeys(outputs) if address not in dropped]
    if not labels or len(labels) * signal.channels > limits.MATRIX_CELLS:
        raise matrix.error(
            f"SpatialFilter leaves {len(labels)} output channels. "
            f"Give it rows whose inputs are among {signal.describe_channels()}."
        )
    output = signal.with_channels(labels)
    weights = np.zeros((output.channels, signal.channels))
    for source, address, weight in zip(sources, outputs, matrix.numbers(column=2), strict=True):
        if source is not None and (target := output.channel_index(address)) is not None:
            weights[int(target), int(source)] += weight
    return weights, output


def _car_outputs(
    wanted: Parameter, signal: SignalProperties, is_strict: bool
) -> tuple[list[int] | slice, SignalProperties]:
    if signal.channels == 1:
        warn("SpatialFilter: the common average reference of a single channel is 0. Transmit more channels.")
    if not wanted.values:
        return slice(None), signal
    found = []
    for entry, address in enumerate(wanted.texts, 1):
        if (index := signal.channel_index(address)) is not None:
            found.append((address, int(index)))
        elif is_strict or (entry == len(wanted.values) and not found):
            raise _missing(wanted, f"SpatialFilterCAROutput entry {entry}", address, signal)
    labels = [address for address, _ in found] if signal.is_labelled else len(found)
    return [index for _, index in found], signal.with_channels(labels)


def _missing(parameter: Parameter, place: str, address: str, signal: SignalProperties) -> ParameterError:
    return parameter.error(
        f"{place} names channel {quoted(address)}, but the signal has {signal.describe_channels()}.\n"
        "Add it to TransmitChList, or set SpatialFilterMissingChannels to 0 to do without it."
    )
