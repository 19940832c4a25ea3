"""The decoder's model file, and the files beside it that keep what it has learnt since."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcichain.arrays import Floats
from bcichain.decoding.background import SHAPES
from bcichain.decoding.knowledge import Knowledge, Pool
from bcichain.decoding.letter import LAGS, PAST
from bcichain.errors import FormatError
from bcichain.files import StrPath, atomic_write
from bcichain.filters.models.file import Kind, checksum, pack, read_model_bytes, unpack

_DECODER = Kind("bcichain decoder", 1, "bcichain decoder")
_LEARNT = Kind("bcichain decoder's learning", 1, "bcichain-module")
_NAME = re.compile(r"([0-9]{4,9})-([0-9a-f]{8})-([0-9a-f]{8})\.npz")
"""A learnt file's number, and how the checksums of its model and of its own content begin."""

Read = Callable[[str], NDArray[Any]]


@dataclass(frozen=True, eq=False)
class DecoderModel:
    """All that a decoder starts from. `language` holds the arrays of a language model, if there is one."""

    channels: tuple[str, ...]
    knowledge: Knowledge
    language: dict[str, NDArray[Any]]

    def to_bytes(self) -> bytes:
        knowledge, pool = self.knowledge, self.knowledge.pool
        arrays = {"products": knowledge.products, **(vars(pool) if pool else {}), **self.language}
        index = {"channels": self.channels, "has_pool": bool(pool), "language": list(self.language)}
        return pack(_DECODER, index | {"rows": knowledge.rows}, arrays)

    @classmethod
    def from_bytes(cls, data: bytes, source: StrPath) -> DecoderModel:
        def parse(index: dict[str, Any], read: Read) -> DecoderModel:
            channels = tuple(map(str, index["channels"]))
            size, width, pool = SHAPES * len(channels), (PAST + 1) * len(channels), None
            if index["has_pool"]:
                shapes = zip(fields(Pool), [(size,), (size, size), (width, width)], strict=True)
                pool = Pool(*(_checked(read(field.name), shape) for field, shape in shapes))
            knowledge = _knowledge(index, read, len(channels), pool)
            return cls(channels, knowledge, {name: read(name) for name in index["language"]})

        return unpack(_DECODER, data, source, parse)


class LearntFiles:
    """A numbered file for each live run, in a folder beside the model. No file is ever replaced.

    A recording's header names the file that its run started from, so that it replays to the same letters.
    """

    def __init__(self, model_path: StrPath, model_checksum: str, original: Knowledge) -> None:
        name = os.path.basename(model_path).removesuffix(".npz").removesuffix(".model")
        self.folder = Path(model_path).with_name(f"{name}.learnt")
        self._mark, self._original = model_checksum[:8], original

    def is_ours(self, name: str) -> bool:
        """Whether this names something that was learnt on top of this model."""
        match = _NAME.fullmatch(name)
        return match is not None and match[2] == self._mark

    def names(self) -> list[str]:
        """The latest first."""
        found = filter(self.is_ours, os.listdir(self.folder) if self.folder.is_dir() else ())
        return sorted(found, key=lambda name: (int(name.partition("-")[0]), name), reverse=True)

    def read(self, name: str) -> Knowledge:
        path, original = self.folder / name, self._original
        data = read_model_bytes(path)
        if f"-{checksum(data)[:8]}." not in name:
            raise FormatError(f"{path}: is damaged, since its content does not match its name.")
        return unpack(
            _LEARNT, data, path, lambda index, read: _knowledge(index, read, original.channels, original.pool)
        )

    def write(self, knowledge: Knowledge) -> str:
        """Save whole or not at all, and return the new file's name."""
        data = pack(_LEARNT, {"rows": knowledge.rows}, {"products": knowledge.products})
        number = max((int(name.partition("-")[0]) for name in self.names()), default=0) + 1
        name = f"{number:04}-{self._mark}-{checksum(data)[:8]}.npz"
        with atomic_write(self.folder / name, overwrite=False) as file:
            file.write(data)
        return name


def _knowledge(index: dict[str, Any], read: Read, channels: int, pool: Pool | None) -> Knowledge:
    products = _checked(read("products"), ((PAST + 1) * channels + 2 * LAGS,) * 2)
    rows = float(_checked(np.array(index["rows"]), ()))
    if not channels or min(rows, products.diagonal().min()) < 0:
        raise FormatError("it holds impossible sums")
    return Knowledge(products, rows, pool)


def _checked(values: NDArray[Any], shape: tuple[int, ...]) -> Floats:
    if values.shape != shape or not np.isfinite(values).all():
        raise FormatError("one of its arrays has the wrong size, or holds NaN")
    return values.astype(np.float64)
