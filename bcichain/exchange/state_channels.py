"""States as extra channels of 16 bits, for formats that have nothing else to hold them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bcichain.bci2000_io import Recording, StateDefinition

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from bcichain.exchange.source import States

TITLE = "BCI2000 state "
_DESCRIPTION = re.compile(rf"{TITLE}(\S+) ([0-9]{{1,2}}) bits( high)?")


class StateChannel(NamedTuple):
    """A state, or the lower or the upper 16 bits of a wide one."""

    state: StateDefinition
    is_high: bool

    @property
    def label(self) -> str:
        return self.state.name + "_high" * self.is_high

    @property
    def description(self) -> str:
        """All that `joined` needs to know."""
        return f"{TITLE}{self.state.name} {self.state.bits} bits{' high' * self.is_high}"

    def values(self, records: NDArray[np.void]) -> NDArray[Any]:
        return self.state.decode(records["vector"]) >> 16 * self.is_high & 0xFFFF


def real_states(run: Recording) -> list[StateDefinition]:
    """A run's states, without the padding between them."""
    return [state for state in run.state_definitions if not state.name.startswith("__pad")]


def split(run: Recording) -> list[StateChannel]:
    """The channels that hold a run's states."""
    return [StateChannel(s, high) for s in real_states(run) for high in (False, True)[: 1 + (s.bits > 16)]]


def joined(channels: Iterable[tuple[str, NDArray[Any]]]) -> tuple[States, dict[str, int]]:
    """The states and their widths, from each channel's description and values."""
    states: States = {}
    bits = {}
    for description, values in channels:
        if (match := _DESCRIPTION.fullmatch(description)) is None:
            raise ValueError(f"{description} describes no state")
        whole = values.astype(np.uint16)
        states[match[1]] = states[match[1]] + (whole.astype(np.int64) << 16) if match[3] else whole
        bits[match[1]] = int(match[2])
    return states, bits


def unsigned(channels: Iterable[tuple[str, NDArray[Any]]]) -> States:
    """The states of BCI2000's own EDF and GDF files, which are stored as signed numbers."""
    states: States = {}
    for name, values in channels:
        while name in states:  # a label holds 16 characters, which can make two alike
            name += "_"
        states[name] = values.astype(np.uint16)
    return states
