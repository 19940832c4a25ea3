"""Normalizer."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bcichain import limits
from bcichain.arrays import Floats, Integers, Mask
from bcichain.filters.base import Blocks, Filter
from bcichain.filters.expressions import BlockExpression
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.filters.stock.expression_filter import check_addresses
from bcichain.parameters import Parameter, Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray

_UNIT_VARIANCE = 2
_LEAST_VARIANCE = 1e-10


class Normalizer(Filter):
    """`(input - offset) * gain` for each channel, with both adapted to the input's recent past if asked.

    As in BCI2000, what it has gathered and learned lasts from one run into the next.
    """

    parameters = (
        "Filtering floatlist NormalizerOffsets= 2 0 0 0 % % // subtracted from each channel",
        "Filtering floatlist NormalizerGains= 2 1 1 0 % % // factor on each channel, after its offset",
        "Filtering intlist Adaptation= 2 2 2 0 0 2 "
        "// for each channel 0: none, 1: to zero mean, 2: to zero mean and unit variance (enumeration)",
        "Filtering matrix BufferConditions= 2 1 (Feedback)&&(TargetCode==1) (Feedback)&&(TargetCode==2) "
        "% % % // when a block enters a buffer: a column for each channel, a row for each of its buffers",
        "Filtering float BufferLength= 9s 9s % % // signal that each buffer holds",
        "Filtering string UpdateTrigger= (Feedback==0) % % % // adapt when this turns true; empty: always",
    )

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        self._given = parameters["NormalizerOffsets"], parameters["NormalizerGains"]
        self._offsets, self._gains = (_for_each_channel(given, signal) for given in self._given)
        self._modes = _for_each_channel(parameters["Adaptation"], signal).astype(int)
        self._buffers: list[list[tuple[BlockExpression, _Buffer]]] = []
        self._trigger: BlockExpression | None = None
        self.required_states = ()
        self.start_run()
        if not self._modes.any():
            return signal
        conditions, trigger = parameters["BufferConditions"], parameters["UpdateTrigger"]
        rows, columns = conditions.shape
        if columns > signal.channels:
            raise conditions.error(
                f"BufferConditions has {columns} columns, but the signal has {signal.channels} channels. "
                "Give it a column for each channel that adapts."
            )
        size = _buffer_size(parameters["BufferLength"], signal.elements, rows * columns)
        self._buffers = [
            [
                (self._condition(conditions, row * columns + column, signal), _Buffer(size))
                for row in range(rows)
            ]
            for column in range(columns)
        ]
        self._trigger = self._condition(trigger, 0, signal) if trigger.value else None
        return signal.replace(value_unit="")

    def _condition(self, parameter: Parameter, index: int, signal: SignalProperties) -> BlockExpression:
        condition = BlockExpression(parameter, signal, index)
        expression = condition.expression
        if expression.assigned_variables:
            raise parameter.error(
                f"{parameter.describe(index)}, but only ExpressionFilter has variables. Write it without :=."
            )
        check_addresses(condition, signal)
        self.required_states = (*self.required_states, *expression.inputs, *expression.assigned_states)
        return condition

    def start_run(self) -> None:
        self._was_triggered = True

    def process(self, blocks: Blocks, states: States) -> Blocks:
        count = len(blocks)
        offsets, gains = self._offsets[None], self._gains[None]
        with np.errstate(all="ignore"):
            if self._modes.any() and count:
                entering = [[when.per_block(blocks, states) != 0 for when, _ in own] for own in self._buffers]
                updates = self._updates(blocks, states)
                # Row 0 holds the values so far, and row i those after the i-th update.
                offsets, gains = (np.repeat(values, len(updates) + 1, axis=0) for values in (offsets, gains))
                for channel, enters in enumerate(entering):
                    if self._modes[channel] and enters:
                        self._adapt(channel, blocks, enters, updates, offsets[:, channel], gains[:, channel])
                self._offsets, self._gains = offsets[-1].copy(), gains[-1].copy()
                current = np.searchsorted(updates, np.arange(count), side="right")
                offsets, gains = offsets[current], gains[current]
            return (blocks - offsets[:, :, None]) * gains[:, :, None]

    def _updates(self, blocks: Blocks, states: States) -> NDArray[np.intp]:
        """The blocks that are normalised with new values, which their own input has entered."""
        if self._trigger is None:
            return np.arange(len(blocks))
        is_true = np.append(self._was_triggered, self._trigger.per_block(blocks, states) != 0)
        self._was_triggered = bool(is_true[-1])
        return np.flatnonzero(is_true[1:] & ~is_true[:-1])

    def _adapt(
        self,
        channel: int,
        blocks: Blocks,
        entering: list[Mask],
        updates: NDArray[np.intp],
        offsets: Floats,
        gains: Floats,
    ) -> None:
        """Fill in one channel's offsets and gains. Each buffer that holds anything has the same weight."""
        values = blocks[:, channel]
        moments, filled = np.zeros((2, len(updates))), np.zeros(len(updates))
        for enters, (_, buffer) in zip(entering, self._buffers[channel], strict=True):
            taken = enters[:, None] & ~np.isnan(values)
            counts = buffer.count + taken.sum(axis=1).cumsum()[updates]
            moments += buffer.extend(values[taken], counts)
            filled += counts > 0
        mean, square = moments / filled
        _hold(offsets, mean.astype(np.float32), filled > 0)
        if self._modes[channel] == _UNIT_VARIANCE:
            variance = square - mean**2
            _hold(gains, 1 / np.sqrt(variance), variance > _LEAST_VARIANCE)

    def stop_run(self) -> list[Parameter]:
        if not self._modes.any():
            return []
        # A value that an infinite sample has spoilt cannot be stored, so the parameter keeps its own.
        return [
            given.with_value(
                [new if np.isfinite(new) else old for new, old in zip(values, given.texts, strict=False)]
                + list(given.texts[len(values) :])
            )
            for given, values in zip(self._given, (self._offsets, self._gains), strict=True)
        ]


class _Buffer:
    """The mean and mean square of the latest `size` values of a stream.

    The stream is cut into segments of `size`, so that any window is the end of one segment and the start of
    the next. Running sums within segments then cost the same for every window, never subtract, and come out
    the same however the stream arrives.
    """

    def __init__(self, size: int) -> None:
        self.size, self.count = size, 0
        self._kept = np.zeros(size)
        """The last whole segment, at first zeros, and the one begun."""

    def extend(self, values: Floats, counts: Integers) -> Floats:
        """Add values. Returns the two moments, (2, counts), as they were at each count; 0 while empty."""
        size, start = self.size, self.count - len(self._kept)
        stream = np.concatenate([self._kept, values]) if len(values) else self._kept
        self.count += len(values)
        self._kept = stream[len(stream) - size - self.count % size :]
        if not len(counts):
            return np.zeros((2, 0))
        segments = np.pad(stream, (0, size - len(stream) % size)).reshape(-1, size)
        powers = np.stack([segments, segments**2])
        ends = powers[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]
        starts = np.pad(powers.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
        # Until it is full, BCI2000's buffer counts a 0 in place of its newest value.
        segment, place = np.divmod(counts - ((counts > 0) & (counts < size)) - start, size)
        return (ends[:, segment - 1, place] + starts[:, segment, place]) / np.clip(counts, 1, size)


def _hold(series: Floats, new: NDArray[np.floating], is_valid: Mask) -> None:
    """Put `new` behind the first entry of `series`. Where it is not valid, the entry before stays."""
    series[1:] = new
    series[1:] = series[np.maximum.accumulate(np.where(is_valid, np.arange(1, len(series)), 0))]


def _for_each_channel(given: Parameter, signal: SignalProperties) -> Floats:
    if len(given.values) < signal.channels:
        raise given.error(
            f"{given.name} has {len(given.values)} entries, but the signal has {signal.channels} channels: "
            f"{signal.describe_channels()}. Give it one for each."
        )
    return np.array([given.number(channel) for channel in range(signal.channels)])


def _buffer_size(length: Parameter, elements: int, buffers: int) -> int:
    size, most = length.in_blocks() * elements, limits.NORMALIZER_VALUES // max(buffers, 1)
    if not 1 <= size <= most:
        raise length.error(
            f"{length.describe()}, or {size:g} values. With {buffers} buffers, the limits are 1 to {most:,} "
            "values. Set it to the length of a few trials, such as 9s."
        )
    return int(size)
