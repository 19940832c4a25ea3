"""The states of consecutive blocks, as filters see them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain.bci2000_io.states import StateDefinition, missing_state
from bcichain.errors import ConfigurationError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    Values = NDArray[np.signedinteger[Any]]


class States(Mapping[str, "Values"]):
    """Read-only integer arrays, (blocks, samples in a block), by name in any letter case.

    To set a state, assign one value, one for each block, or one for each sample.

    Parameters
    ----------
    shape
        Blocks, and samples in a block.
    definitions
        The states in `vectors`.
    vectors
        State vectors, (blocks * samples, bytes). They are decoded on demand, and never changed.
    added
        States that are not in `vectors`. They hold their initial value until set.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        definitions: Iterable[StateDefinition] = (),
        vectors: NDArray[np.uint8] | None = None,
        added: Iterable[StateDefinition] = (),
    ) -> None:
        self.shape = shape
        self._vectors = vectors
        self._stored = {definition.name.lower(): definition for definition in definitions}
        self._definitions = {definition.name.lower(): definition for definition in added} | self._stored
        self._values: dict[str, Values] = {}
        self.changed: dict[str, Values] = {}
        """The states that have been set, under the names of their definitions."""

    @classmethod
    def from_arrays(
        cls, shape: tuple[int, int], values: Mapping[str, ArrayLike], added: Iterable[StateDefinition] = ()
    ) -> States:
        """Make states from values by name, each given as for an assignment."""
        states = cls(shape, added=[*(StateDefinition(name, 32) for name in values), *added])
        for name, value in values.items():
            states[name] = value
        states.changed.clear()
        return states

    def definition(self, name: str) -> StateDefinition:
        if name not in self:
            raise missing_state(name, self, "The run")
        return self._definitions[name.lower()]

    def __getitem__(self, name: str) -> Values:
        key = name.lower()
        if key not in self._values:
            definition = self.definition(name)
            if self._vectors is not None and key in self._stored:
                self._values[key] = definition.decode(self._vectors).reshape(self.shape)
                self._values[key].flags.writeable = False
            else:
                self._values[key] = np.broadcast_to(np.int64(definition.initial), self.shape)
        return self._values[key]

    def per_block(self, name: str) -> Values:
        """A state's value for each block, (blocks,). As in BCI2000, that is its value at the first sample."""
        key = name.lower()
        if key not in self._values and self._vectors is not None and key in self._stored:
            return self._stored[key].decode(self._vectors[:: self.shape[1]])
        return self[name][:, 0]

    def __setitem__(self, name: str, values: ArrayLike) -> None:
        definition = self.definition(name)
        array = definition.checked(values)
        if array.shape == self.shape[:1]:
            array = array[:, None]
        if array.shape not in ((), (self.shape[0], 1), self.shape):
            raise ConfigurationError(
                f"The state {name} was given values of the shape {array.shape}. Give it one value, "
                f"one for each block {self.shape[:1]}, or one for each sample {self.shape}."
            )
        self._values[name.lower()] = self.changed[definition.name] = np.broadcast_to(array, self.shape)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name.lower() in self._definitions

    def __iter__(self) -> Iterator[str]:
        return (definition.name for definition in self._definitions.values())

    def __len__(self) -> int:
        return len(self._definitions)
