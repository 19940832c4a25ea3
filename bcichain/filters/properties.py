"""What a signal looks like, and how parameters address its channels and elements."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bcichain import limits
from bcichain.errors import ConfigurationError, listing
from bcichain.parameters import units


@dataclass(frozen=True)
class Axis:
    """The physical meaning of an index from 0: `(index - offset) * gain`, in `symbol`."""

    gain: float = 1.0
    symbol: str = ""
    offset: float = 0.0

    def physical(self, index: float) -> float:
        return (index - self.offset) * self.gain

    def index(self, address: str) -> float | None:
        """Return the index of an address such as `300ms`, or None if it is not in this unit."""
        if not self.symbol or not self.gain or not address.endswith(self.symbol):
            return None
        try:
            return units.parse_quantity(address, self.symbol)[0] / self.gain + self.offset
        except ValueError:
            return None


@dataclass(frozen=True)
class SignalProperties:
    """The shape and meaning of one block of a signal."""

    channel_labels: tuple[str, ...]
    """One for each channel. The source labels unnamed ones `Ch1`, `Ch2`, ..., and a filter `1`, `2`, ..."""
    elements: int
    """Values in a block for each channel: samples, or the bins of a spectrum."""
    element_axis: Axis = Axis()
    block_rate: float = 0.0
    """Blocks in a second."""
    value_unit: str = "muV"
    element_labels: tuple[str, ...] | None = None
    is_stream: bool = True
    """Whether the elements of consecutive blocks form one continuous signal."""

    @classmethod
    def stream(cls, channels: int | Iterable[str], block_size: int, sampling_rate: float) -> SignalProperties:
        """Describe a sampled signal in microvolts, given its number of channels or their labels."""
        return cls(_labels(channels), block_size, Axis(1 / sampling_rate, "s"), sampling_rate / block_size)

    def __post_init__(self) -> None:
        object.__setattr__(self, "channel_labels", tuple(self.channel_labels))
        if self.channels * self.elements > limits.BLOCK_VALUES:
            raise ConfigurationError(
                f"A block of {self.channels} channels x {self.elements:,} elements is over the limit of "
                f"{limits.BLOCK_VALUES:,} values. Use fewer channels or elements."
            )

    @property
    def channels(self) -> int:
        return len(self.channel_labels)

    @cached_property
    def shape(self) -> tuple[int, int]:
        """Channels and elements."""
        return self.channels, self.elements

    @property
    def sampling_rate(self) -> float:
        """Elements in a second, where elements are samples or there is one to a block. Otherwise 0."""
        if self.element_axis.symbol == "s" and self.element_axis.gain:
            return float(f"{1 / self.element_axis.gain:.15g}")
        return self.block_rate if self.elements == 1 else 0.0

    @property
    def is_labelled(self) -> bool:
        """Whether the labels say more than the channels' positions."""
        return self.channel_labels != _labels(self.channels)

    def replace(self, **changes: Any) -> SignalProperties:
        """Return a copy with some fields changed."""
        if changes.get("elements", self.elements) != self.elements:
            changes.setdefault("element_labels", None)
        return dataclasses.replace(self, **changes)

    def with_channels(self, channels: int | Iterable[str]) -> SignalProperties:
        """Return a copy with other channels, given by their number or their labels."""
        return self.replace(channel_labels=_labels(channels))

    def one_value_a_block(self, channels: int | Iterable[str]) -> SignalProperties:
        """Describe a control signal computed from this one: one number for each channel and block."""
        axis = Axis(1 / self.block_rate, "s") if self.block_rate else Axis()
        return SignalProperties(_labels(channels), 1, axis, self.block_rate, value_unit="")

    def channel_index(self, address: str) -> float | None:
        """Find a channel by its label in any letter case, or else by its position from 1.

        The index counts from 0, and has a fraction if the address had one. None means no such channel.
        """
        return _index(address, self._channel_places, Axis(), self.channels)

    def element_index(self, address: str) -> float | None:
        """Find an element by its label, its time or frequency (`300ms`, `12Hz`), or its position from 1."""
        return _index(address, self._element_places, self.element_axis, self.elements)

    def describe_channels(self) -> str:
        """List the channels for a message."""
        return listing(self.channel_labels)

    def describe_elements(self) -> str:
        """Give the range of the elements for a message."""
        axis, text = self.element_axis, f"elements 1 to {self.elements}"
        if axis.symbol:
            factor, unit = (1e3, "ms") if axis.symbol == "s" else (1, axis.symbol)
            first, last = (axis.physical(index) * factor for index in (0, self.elements - 1))
            text += f" ({first:g}{unit} to {last:g}{unit})"
        return text

    @cached_property
    def _channel_places(self) -> dict[str, int]:
        return _places(self.channel_labels)

    @cached_property
    def _element_places(self) -> dict[str, int]:
        return _places(self.element_labels or ())


def _labels(channels: int | Iterable[str]) -> tuple[str, ...]:
    labels = tuple(channels) if isinstance(channels, Iterable) else range(1, channels + 1)
    if len(labels) > limits.CHANNELS:
        raise ConfigurationError(f"{len(labels):,} channels are over the limit of {limits.CHANNELS:,}.")
    return tuple(map(str, labels))


def _places(labels: Sequence[str]) -> dict[str, int]:
    """Of two equal labels, the later one is found."""
    return {label.lower(): index for index, label in enumerate(labels)}


def _index(address: str, places: dict[str, int], axis: Axis, size: int) -> float | None:
    if address.lower() in places:
        return places[address.lower()]
    if (position := units.plain_number(address)) is not None:
        return position - 1 if 0 <= position - 1 < size else None
    index = axis.index(address)
    return index if index is not None and -1 < index < size else None
