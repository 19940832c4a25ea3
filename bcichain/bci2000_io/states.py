"""State vectors: named fields of up to 32 bits, packed least significant bit first."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain.errors import ConfigurationError, FormatError, MissingNameError, listing, quoted, suggest

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

STANDARD_BITS = {
    "running": 1,
    "recording": 1,
    "sourcetime": 16,
    "stimulustime": 16,
    "stimuluscode": 16,
    "stimulustype": 1,
    "stimulusbegin": 1,
    "phaseinsequence": 2,
    "stimuluscoderes": 16,
    "stimulustyperes": 3,
    "selectedtarget": 16,
    "selectedstimulus": 16,
    "selectedrow": 8,
    "selectedcolumn": 8,
    "targetcode": 8,
    "resultcode": 8,
}
"""The widths that BCI2000 gives its usual states."""

_ROWS_BYTES = 2**24
_LINE = re.compile(r"\s*(\S+)\s+([0-9]{1,9})\s+(-?[0-9]{1,20})(?:\s+([0-9]{1,9})\s+([0-9]{1,9}))?\s*")


def missing_state(name: str, known: Iterable[str], owner: str) -> MissingNameError:
    """Return the error for a state that `owner` lacks."""
    known = [state for state in known if not state.startswith("__pad")]
    hint = "" if name.lower() in STANDARD_BITS else suggest(name, known)
    return MissingNameError(f"{owner} has no state {name}.{hint} Its states are {listing(known, most=40)}.")


@dataclass(frozen=True)
class StateDefinition:
    """A state's name, its width in bits, its initial value, and the position of its lowest bit."""

    name: str
    bits: int
    initial: int = 0
    position: int = 0

    @classmethod
    def parse(cls, line: str) -> StateDefinition:
        """Read `Name bits value byte bit`. The byte and the bit may be left out."""
        match = _LINE.fullmatch(line)
        if match is None:
            raise FormatError(f"{quoted(line.strip())} is not a state. Write it as: Name bits value byte bit")
        return cls(match[1], int(match[2]), int(match[3]), 8 * int(match[4] or 0) + int(match[5] or 0))

    def __str__(self) -> str:
        return f"{self.name} {self.bits} {self.initial} {self.position // 8} {self.position % 8}"

    @property
    def end(self) -> int:
        """The position of the first bit behind the state."""
        return self.position + self.bits

    def decode(
        self, vectors: NDArray[np.uint8], out: NDArray[np.int32] | None = None
    ) -> NDArray[np.signedinteger[Any]]:
        """Return the state's values, (samples,), from vectors, (samples, bytes).

        The type is signed, so that differences do not wrap: int32, or int64 for a state of 32 bits. `out`
        is memory that may be used for the result.
        """
        if self.bits > 32:
            raise FormatError(f"The state {self.name} has {self.bits} bits. At most 32 can be read.")
        first, shift = divmod(self.position, 8)
        width = 4 if shift + self.bits <= 32 and self.bits < 32 else 8
        start = min(first, vectors.shape[1] - width)
        if start < 0 or vectors.strides[1] != 1:
            window, present = np.zeros((len(vectors), width), np.uint8), vectors[:, first : first + width]
            window[:, : present.shape[1]] = present
        else:
            window = vectors[:, start : start + width]
            shift += 8 * (first - start)
        values: NDArray[Any] = np.empty(len(vectors), f"i{width}") if out is None or width == 8 else out
        values[:] = window.view(f"<i{width}")[:, 0]
        if shift:
            values >>= shift
        values &= (1 << self.bits) - 1
        return values if self.bits == 32 else values.astype(np.int32, copy=False)

    def checked(self, values: ArrayLike) -> NDArray[np.int64]:
        """Return values as integers, or raise if one does not fit the state."""
        array = np.asarray(values)
        if array.dtype.kind not in "biuf":
            raise ConfigurationError(f"The state {self.name} takes whole numbers, not {array.dtype} values.")
        wrong = (array < 0) | (array > float(2 ** min(self.bits, 32) - 1))
        if array.dtype.kind == "f":
            wrong = (array < 0) | (array >= 2.0 ** min(self.bits, 32)) | (array != np.floor(array))
        if wrong.any():
            raise ConfigurationError(
                f"The state {self.name} holds whole numbers from 0 to {2 ** min(self.bits, 32) - 1}, "
                f"not {array[wrong].flat[0]}. Shift or round the values, or give the state more bits."
            )
        return array.astype(np.int64)

    def encode(self, vectors: NDArray[np.uint8], values: ArrayLike) -> None:
        """Write one value, or one for each sample, into vectors, (samples, bytes). Other bits stay."""
        first, shift = divmod(self.position, 8)
        field, mask = self.checked(values) << shift, ((1 << self.bits) - 1) << shift
        for byte in range(first, (self.end + 7) // 8):
            vectors[:, byte] &= ~mask & 0xFF
            vectors[:, byte] |= (field & 0xFF).astype(np.uint8)
            field, mask = field >> 8, mask >> 8


def append_states(
    existing: Iterable[StateDefinition], new: Iterable[StateDefinition]
) -> tuple[StateDefinition, ...]:
    """Place new states behind the existing ones."""
    definitions = list(existing)
    position = max((definition.end for definition in definitions), default=0)
    for definition in new:
        if not re.fullmatch(r"[!-~]+", definition.name) or not 1 <= definition.bits <= 32:
            raise ConfigurationError(
                f"The state {quoted(definition.name)} of {definition.bits} bits cannot be stored. "
                "Give it an ASCII name without spaces, and 1 to 32 bits."
            )
        if any(other.name.lower() == definition.name.lower() for other in definitions):
            raise ConfigurationError(f"There are two states named {definition.name}. Rename one.")
        definitions.append(replace(definition, position=position))
        position += definition.bits
    return tuple(definitions)


def vector_length(definitions: Iterable[StateDefinition]) -> int:
    """The bytes that BCI2000 allots: one more than needed when the bits fill whole bytes."""
    return max((definition.end for definition in definitions), default=0) // 8 + 1


class RecordedStates(Mapping[str, "NDArray[np.signedinteger[Any]]"]):
    """Read-only integer arrays, (samples,), by name in any letter case. Each is decoded when first used."""

    def __init__(
        self, definitions: Iterable[StateDefinition], vectors: NDArray[np.uint8], owner: str
    ) -> None:
        self.vectors: NDArray[np.uint8] | None = vectors
        self._definitions = {definition.name.lower(): definition for definition in definitions}
        self._decoded: dict[str, NDArray[np.signedinteger[Any]]] = {}
        self._owner = owner
        self._spare_rows: list[NDArray[np.int32]] = []

    def definition(self, name: str) -> StateDefinition:
        """Where the state lies in the vector."""
        if name not in self:
            raise missing_state(name, self, self._owner)
        return self._definitions[name.lower()]

    def __getitem__(self, name: str) -> NDArray[np.signedinteger[Any]]:
        definition = self.definition(name)
        if definition.name not in self._decoded:
            if self.vectors is None:
                raise ConfigurationError(f"{self._owner} is closed. Read {name} before closing it.")
            values = self._decoded[definition.name] = definition.decode(self.vectors, self._next_row())
            values.flags.writeable = False
        return self._decoded[definition.name]

    def _next_row(self) -> NDArray[np.int32]:
        """Rows are allocated several at a time, since fresh memory costs more than the decoding itself."""
        assert self.vectors is not None
        if not self._spare_rows:
            samples, wanted = len(self.vectors), len(self) - len(self._decoded)
            rows = max(min(wanted, _ROWS_BYTES // (4 * samples + 1)), 1)
            self._spare_rows = list(np.empty((rows, samples), np.int32))
        return self._spare_rows.pop(0)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name.lower() in self._definitions

    def __iter__(self) -> Iterator[str]:
        return (definition.name for definition in self._definitions.values())

    def __len__(self) -> int:
        return len(self._definitions)

    def __repr__(self) -> str:
        return f"<States: {listing(self)}>"
