"""The Filter contract."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from bcichain.filters.properties import SignalProperties
    from bcichain.filters.states import States
    from bcichain.parameters import Parameter, Parameters

Blocks: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
"""Consecutive blocks of a signal: (blocks, channels, elements)."""


@dataclass(frozen=True)
class SparseBlocks:
    """Consecutive blocks of which most are zero, as an epoch filter gives them."""

    values: Blocks
    """The blocks that are not zero, (reports, channels, elements)."""
    indices: np.ndarray[Any, np.dtype[np.intp]]
    """Where they stand among the blocks, ascending."""
    count: int
    """The number of blocks."""

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.count, *self.values.shape[1:])

    def __len__(self) -> int:
        return self.count

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Blocks:
        """All blocks, zeros included, for `np.asarray`."""
        blocks = np.zeros(self.shape, dtype or np.float64)
        blocks[self.indices] = self.values
        return blocks


@dataclass
class Display:
    """A window in the Operator. The live host sends `values` whenever `is_fresh`, and then clears that."""

    name: str
    title: str
    properties: SignalProperties
    values: np.ndarray[Any, np.dtype[np.float64]]
    """(channels, elements)."""
    is_fresh: bool = True


class Filter:
    """One step of a chain. It follows BCI2000's life cycle: configure, start a run, process, stop.

    `process` takes any number of consecutive blocks, and its result must not depend on how the stream was
    split: live it gets one block, in replay thousands. A subclass is made without arguments.
    """

    parameters: ClassVar[Sequence[str]] = ()
    """The parameters that the filter reads, as .prm lines with their defaults and ranges."""

    states: ClassVar[Sequence[str]] = ()
    """The states that the filter adds, as `Name bits initial-value`."""

    optional_parameters: ClassVar[Sequence[str]] = ()
    """Names of other modules' parameters that the filter reads where they exist."""

    required_states: Sequence[str] = ()
    """Others' states that the filter cannot work without. `configure` may set it."""

    displays: Sequence[Display] = ()
    """The windows that the filter shows in the Operator. `configure` may set it."""

    keeps_zeros: bool = False
    """Promises that each output block depends on its own input block alone, not on states or earlier blocks,
    and that zeros give zeros. Behind an epoch filter, `process` then sees only the blocks that report."""

    @property
    def name(self) -> str:
        return type(self).__name__

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        """Read and check the parameters, and return the properties of the output. May be called again."""
        return signal

    def go_live(self, states: Collection[str]) -> Iterable[Parameter] | None:
        """Is called after `configure`, but only by the live module, which names the states that exist.

        It may raise, or return parameters for the Operator to keep, so that the recording holds them.
        """
        return None

    def start_run(self) -> None:
        """Forget the previous run."""

    def process(self, blocks: Blocks, states: States) -> Blocks | SparseBlocks:
        """Return one output block for each input block. `blocks` may be changed, but must not be kept."""
        raise NotImplementedError(f"{self.name} has no process method.")

    def stop_run(self) -> Iterable[Parameter] | None:
        """End the run, and return any parameters that it has changed, for the Operator to keep."""
        return None


def as_stream(blocks: Blocks) -> np.ndarray[Any, np.dtype[np.float64]]:
    """Join blocks to a continuous signal, (channels, samples). In replay this copies nothing."""
    count, channels, elements = blocks.shape
    return blocks.transpose(1, 0, 2).reshape(channels, count * elements)


def as_blocks(stream: np.ndarray[Any, np.dtype[np.float64]], elements: int) -> Blocks:
    """Cut a continuous signal, (channels, samples), into blocks of `elements` samples."""
    channels, samples = stream.shape
    return stream.reshape(channels, samples // elements, elements).transpose(1, 0, 2)
