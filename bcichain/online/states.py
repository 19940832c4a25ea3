"""The states of the one block that is passing through the module."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain.bci2000_io import StateDefinition
from bcichain.filters import States

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from bcichain.filters.states import Values


@lru_cache(maxsize=64)
def _constant(shape: tuple[int, int], value: int, kind: type[np.int32 | np.int64]) -> Values:
    values = np.full(shape, value, kind)
    values.flags.writeable = False
    return values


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
        self._block, data, width = vectors, vectors.tobytes(), vectors.shape[1]
        self._first = int.from_bytes(data[:width], "little")
        self._is_uniform = data == data[:width] * len(vectors)
        self._varying = 0
        if not self._is_uniform:
            varying = np.bitwise_or.reduce(vectors[:-1] ^ vectors[0])
            self._varying = int.from_bytes(varying.tobytes(), "little")
        self._set: dict[str, int | Values] = {}
        self.changed = {}

    def _look_up(self, name: str) -> tuple[int | Values, Any]:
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
        if isinstance(value, int):
            return _constant(self.shape, value, kind)
        value.flags.writeable = False
        return value

    def per_block(self, name: str) -> Values:
        value, kind = self._look_up(name)
        return np.array([value], kind) if isinstance(value, int) else value[:, 0]

    def __setitem__(self, name: str, values: ArrayLike) -> None:
        state, value = self.definition(name), values
        if not isinstance(value, int):
            array = np.asarray(values)
            value = array.item() if array.shape in ((), (1,)) and array.dtype.kind in "biu" else values
        if isinstance(value, int) and 0 <= value < 1 << min(state.bits, 32):
            self._set[name.lower()] = value
            self.changed[state.name] = _constant(self.shape, value, np.int64)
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
        if mask and not (self._is_uniform and self._first & mask == bits):
            vectors &= ~np.frombuffer(mask.to_bytes(vectors.shape[1], "little"), np.uint8)
            vectors |= np.frombuffer(bits.to_bytes(vectors.shape[1], "little"), np.uint8)
