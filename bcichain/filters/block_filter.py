"""The simple form of a filter: one block at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain.filters.base import Blocks, Filter
from bcichain.filters.chain import Chain, FilterError
from bcichain.filters.states import States

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


class BlockStates(Mapping[str, int]):
    """The states of one block, by name in any letter case. As in BCI2000, each is read at the first sample.

    Assign one value, or one for each sample. A filter's own states start every block at their initial value.
    """

    def __init__(self, states: States, written: dict[str, NDArray[np.int64]], block: int) -> None:
        self._states, self._written, self._block = states, written, block

    def samples(self, name: str) -> NDArray[np.signedinteger[Any]]:
        """A state's value at each sample of the block, (samples,)."""
        written = self._written.get(name.lower())
        return self._states[name][self._block] if written is None else written[self._block].copy()

    def __getitem__(self, name: str) -> int:
        return int(self.samples(name)[0])

    def __setitem__(self, name: str, value: ArrayLike) -> None:
        checked = self._states.definition(name).checked(value)
        if name.lower() not in self._written:
            self._written[name.lower()] = self._states[name].astype(np.int64)
        self._written[name.lower()][self._block] = checked

    def __iter__(self) -> Iterator[str]:
        return iter(self._states)

    def __len__(self) -> int:
        return len(self._states)


class BlockFilter(Filter):
    """A filter that is written for single blocks. Define `process_block` instead of `process`.

    It cannot depend on how the stream was split. The price is a Python call for each block in replay.
    """

    _own_states: dict[str, int] | None = None

    def process_block(self, block: NDArray[np.float64], states: BlockStates) -> ArrayLike:
        """Return the output, (channels, elements), for one block, (channels, elements), which may be kept."""
        raise FilterError("process_block is not defined. Add it to the class.")

    def process(self, blocks: Blocks, states: States) -> Blocks:
        if self._own_states is None:
            self._own_states = {
                state.name.lower(): state.initial for state in Chain([self]).declared_states()
            }
        written = {
            name: np.full(states.shape, initial, np.int64) for name, initial in self._own_states.items()
        }
        outputs = []
        for index, block in enumerate(blocks):
            result = self.process_block(block.copy(), BlockStates(states, written, index))
            outputs.append(np.array(result))
            if outputs[-1].ndim != 2 or outputs[-1].shape != outputs[0].shape:
                found = "None" if result is None else f"the shape {outputs[-1].shape}"
                raise FilterError(
                    f"process_block returned {found}. Return (channels, elements), the same for every block."
                )
        for name, values in written.items():
            states[name] = values
        return np.array(outputs)
