"""Reading and writing .dat files."""

from __future__ import annotations

import mmap
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from bcichain.bci2000_io.header import format_header, read_header
from bcichain.bci2000_io.recording import Recording, StoredForm
from bcichain.errors import BcichainError, warn
from bcichain.files import StrPath, atomic_write, open_to_read

if TYPE_CHECKING:
    from numpy.typing import NDArray

_MAPPED: WeakKeyDictionary[Recording, os.stat_result] = WeakKeyDictionary()
"""The file behind each recording that was read. Windows cannot replace it until they all let go."""


def read_dat(path: StrPath) -> Recording:
    """Open a BCI2000 recording. The file is mapped, and its signal and states are decoded when asked for.

    A run that a crash cut off in the middle of a sample loads without that sample, and with a warning.
    """
    with open_to_read(path) as file:
        size = (status := os.fstat(file.fileno())).st_size
        header, layout, parameters = read_header(file, str(path), size)
        try:
            mapping = mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ)
        except (OSError, ValueError) as error:
            raise BcichainError(f"{path}: cannot be mapped ({error}). Copy it to a local disk.") from error
    samples, spare = divmod(size - len(header), layout.dtype.itemsize)
    if spare:
        warn(
            f"{path}: is cut off in the middle of a sample, as after a crash or while it is recorded. "
            f"The {samples} whole samples are read, and the last {spare} bytes are not."
        )
    records = np.frombuffer(mapping, layout.dtype, samples, len(header))
    stored = StoredForm(header, tuple(parameters.stored()), mapping[size - spare :])
    recording = Recording.from_records(records, layout, parameters, Path(path), stored, mapping)
    _MAPPED[recording] = status
    return recording


def write_dat(path: StrPath, recording: Recording, *, force: bool = False) -> None:
    """Write a recording, whole or not at all. An existing file is replaced only with `force`.

    A recording that was read and not changed gives the same bytes again.
    """
    stored = recording.stored_form
    if stored is not None and stored.parameters == tuple(recording.parameters.stored()):
        header, tail = stored.header, stored.tail
    else:
        header, tail = format_header(recording.layout, recording.parameters), b""
    write_pieces(path, header, (piece for _, piece in recording.pieces()), tail=tail, force=force)


def is_source(recording: Recording, path: StrPath) -> bool:
    """Whether `path` is the file that the recording was read from."""
    source = recording.path
    return source is not None and source.exists() and os.path.exists(path) and source.samefile(path)


def write_pieces(
    path: StrPath,
    header: bytes,
    pieces: Iterable[NDArray[np.void]],
    *,
    tail: bytes = b"",
    force: bool = False,
) -> None:
    """Write a .dat file from its header and consecutive pieces of its records."""
    if force and os.path.isfile(path):
        replaced = os.stat(path)
        for recording, status in list(_MAPPED.items()):
            if os.path.samestat(status, replaced):
                recording.load()
    is_placeholder = os.path.isfile(path) and os.path.getsize(path) == 0
    with atomic_write(path, overwrite=force or is_placeholder) as file:
        file.write(header)
        for piece in pieces:
            file.write(piece.tobytes())
        file.write(tail)
