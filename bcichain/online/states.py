"""The states of the one block that is passing through the module."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from bcichain.bci2000_io import StateDefinition
from bcichain.filters import States

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from bcichain.filters.states import Values


class LiveStates(States):
    """`States` for one block after another.

    Most states are constant over a block. Those are handled as Python integers, which takes a fraction of
    the time that array operations need for so few values.
    """

    def __init__(
        self, samples: int, sent: Iterable[StateDefinition], declared: Iterable[StateDefinition]
    ) -> None:
        self._sent = {state.name.lower(): state for state in sent}
        super().__init__((1, samples), added=[*declared, *self._sent.values()])

    def load(self, vectors: NDArray[np.uint8]) -> None:
        """Turn to the next block's state vectors, (samples + 1, bytes)."""
        self._block = vectors
        self._first = int.from_bytes(vectors[0].tobytes(), "little")
        varying = np.bitwise_or.reduce(vectors[:-1] ^ vectors[0])
        self._varying = int.from_bytes(varying.tobytes(), "little")
        self._set: dict[str, int | Values] = {}
        self.changed = {}

    def _look_up(self, name: str) -> tuple[int | Values, type[np.int32 | np.int64]]:
        """Return the value, or one for each sample where they differ, and the type that replay gives it."""
        key = name.lower()
        if key in self._set:
            return self._set[key], np.int64
        if (state := self._sent.get(key)) is None:
            return self.definition(name).initial, np.int64
        mask, kind = (1 << min(state.bits, 32)) - 1, np.int64 if state.bits == 32 else np.int32
        if self._varying >> state.position & mask or state.bits > 32:
            return state.decode(self._block[:-1])[None], kind
        return self._first >> state.position & mask, kind

    def __getitem__(self, name: str) -> Values:
        value, kind = self._look_up(name)
        values = np.full(self.shape, value, kind) if isinstance(value, int) else value
        values.flags.writeable = False
        return values

    def per_block(self, name: str) -> Values:
        value, kind = self._look_up(name)
        return np.array([value], kind) if isinstance(value, int) else value[:, 0]

    def __setitem__(self, name: str, values: ArrayLike) -> None:
        state, array = self.definition(name), np.asarray(values)
        if array.ndim < 2 and array.size == 1 and array.dtype.kind in "biu":
            value = int(array.item())
            if 0 <= value < 1 << min(state.bits, 32):
                self._set[name.lower()] = value
                self.changed[state.name] = np.full(self.shape, value, np.int64)
                return
        super().__setitem__(name, values)
        self._set[name.lower()] = self.changed[state.name]

    def store(self) -> None:
        """Write the states that were set into the vectors. The carry-over gets the last sample's value."""
        vectors, mask, bits = self._block, 0, 0
        for key, value in self._set.items():
            if (state := self._sent.get(key)) is None:
                continue
            if isinstance(value, int):
                mask |= ((1 << state.bits) - 1) << state.position
                bits |= value << state.position
            else:
                state.encode(vectors, np.append(value, value[0, -1]))
        if mask:
            vectors &= ~np.frombuffer(mask.to_bytes(vectors.shape[1], "little"), np.uint8)
            vectors |= np.frombuffer(bits.to_bytes(vectors.shape[1], "little"), np.uint8)
