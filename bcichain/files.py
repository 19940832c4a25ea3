"""Reading text as people save it, and writing files whole or not at all."""

from __future__ import annotations

import codecs
import os
import re
import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import BinaryIO

from bcichain import limits
from bcichain.errors import BcichainError, FormatError

StrPath = str | os.PathLike[str]

_OTHER_RECORDING = re.compile(
    rb"0 {7}.{160}\d\d\.\d\d\.|\xffBIOSEMI|GDF [12]\.|(\xef\xbb\xbf)?Brain ?Vision ", re.DOTALL
)
"""How EDF, BDF, GDF and BrainVision files begin."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_bytes(data: bytes) -> str:
    """Decode unmarked text: as UTF-8 where it is valid, else as Windows-1252, else as Latin-1."""
    if data.isascii():
        return data.decode("ascii")
    for encoding in ("utf-8", "cp1252"):
        with suppress(UnicodeDecodeError):
            return data.decode(encoding)
    return data.decode("latin-1")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def read_text_bytes(path: StrPath) -> bytes:
    r"""Read a text file as bytes in which ASCII stands for itself, with `\n` for every line end.

    Byte-order marks are dropped and UTF-16 becomes UTF-8. Other bytes stay as they are.
    """
    with open_to_read(path) as file:
        data = file.read(limits.HEADER_BYTES + 1)
    if len(data) > limits.HEADER_BYTES:
        raise FormatError(
            f"{path}: is larger than {limits.HEADER_BYTES >> 20} MB, the limit for a text file. "
            "Check that this is the file you meant."
        )
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode("utf-8")
        except UnicodeError as error:
            raise FormatError(
                f"{path}: starts like {encoding.upper()} text, but is not ({error}). Save it again as UTF-8."
            ) from None
    # Files joined end to end carry a mark at the start of a line; DOS tools close a file with Ctrl-Z.
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").replace(b"\n" + codecs.BOM_UTF8, b"\n")


def read_text(path: StrPath) -> str:
    r"""Read UTF-8, UTF-16 or Western Windows text, with `\n` for every line end.

    Each line is decoded alone, so that one pasted in from another encoding garbles no other.
    """
    return "\n".join(map(decode_bytes, read_text_bytes(path).split(b"\n")))


def open_to_read(path: StrPath) -> BinaryIO:
    """Open a file for binary reading, or say why that failed."""
    try:
        return open(path, "rb")
    except OSError as error:
        reason = "it is a folder" if os.path.isdir(path) else error.strerror
        raise BcichainError(f"{path}: cannot be read: {reason}. Check the path.") from error


@contextmanager
def atomic_write(path: StrPath, *, overwrite: bool = True) -> Iterator[BinaryIO]:
    """Open a binary file that takes the place of `path` only once it is complete and on disk.

    Missing folders are made. A BCI2000 recording at `path` is the caller's to protect: see `check_output`.
    """
    if not overwrite and os.path.lexists(path):
        raise BcichainError(f"{path}: exists already. Choose another name, or pass --force to replace it.")
    target = os.path.realpath(path)
    folder, name = os.path.split(target)
    temporary = os.path.join(folder, f".{name[:100]}.{os.urandom(4).hex()}.part")
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device must not be replaced
            with open(path, "wb") as file:
                yield file
            return
        os.makedirs(folder, exist_ok=True)
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
        os.replace(temporary, target)
    except OSError as error:
        remedy = "Check the name, the free space and the folder's permissions."
        if isinstance(error, PermissionError) and os.path.isfile(target):  # Windows guards open files
            remedy = "Close any program that has it open, and check its permissions and the folder's."
        raise BcichainError(
            f"{path}: cannot be written: {error.strerror or error}. Nothing was changed. {remedy}"
        ) from error
    finally:
        with suppress(OSError):
            os.chmod(temporary, stat.S_IREAD | stat.S_IWRITE)  # Windows does not delete a read-only file
        with suppress(OSError):
            os.unlink(temporary)


def move_together(moves: Sequence[tuple[StrPath, StrPath]]) -> None:
    """Rename each file, in order, to a name that is free by then. A failure or Ctrl-C undoes all of them."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            os.rename(source, target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source) and os.path.lexists(target):
                os.rename(target, source)
        raise


def write_text(path: StrPath, text: str, *, overwrite: bool = True) -> None:
    """Write UTF-8 text whole or not at all, with its line ends as given."""
    with atomic_write(path, overwrite=overwrite) as file:
        file.write(text.encode("utf-8"))


def is_recording(path: StrPath) -> bool:
    """Whether `path` is a file that opens like a BCI2000 recording."""
    return _head(path).lstrip().startswith((b"BCI2000V=", b"HeaderLen="))


def _head(path: StrPath) -> bytes:
    if not os.path.isfile(path):
        return b""
    with open_to_read(path) as file:
        return file.read(192)


def check_output(path: StrPath, *, force: bool = False) -> None:
    """Refuse an output path that holds a recording, unless forced. Call it before the work starts."""
    if not force and (is_recording(path) or _OTHER_RECORDING.match(_head(path))):
        raise BcichainError(f"{path}: is a recording. Choose another name, or pass --force to replace it.")
