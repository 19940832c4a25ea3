"""Reading text as people save it, and writing files whole or not at all."""

from __future__ import annotations

import codecs
import itertools
import os
import re
import stat
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import BinaryIO

from bcichain import limits
from bcichain.errors import CLOSE_IT, BcichainError, FormatError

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
_LONG_PATH = 248
"""From so many characters on, Windows needs a prefix to make a folder, and soon after to open a file."""
_PAUSES = (0.02, 0.08, 0.2, 0.7)
"""Seconds to wait for a virus scanner or a search index to let go of a file."""


def identity(path: StrPath) -> str:
    """A text that is the same for all spellings of a path, whether or not the file exists."""
    with suppress(OSError):  # Windows cannot resolve the name of a device
        path = os.path.realpath(path)
    return os.path.normcase(path)


def _for_system(path: StrPath) -> str:
    """The path in a form that Windows opens at any length. Refuses a name that it would take for no file."""
    if os.name != "nt":
        return os.fspath(path)
    full = os.path.abspath(path)
    for name in re.split(r"[\\/]", os.path.splitdrive(os.fspath(path))[1]):
        if sign := re.search(r'[<>:"|?*]', name):
            raise BcichainError(f"{path}: Windows allows no {sign[0]} in a name. Check the path.")
        if name.upper() != "NUL" and os.path.abspath(name).startswith("\\\\.\\"):
            raise BcichainError(f"{path}: Windows takes {name} for a device. Choose another name.")
    if len(full) < _LONG_PATH or full.startswith("\\\\?\\"):
        return os.fspath(path)
    return rf"\\?\UNC{full[1:]}" if full.startswith("\\\\") else rf"\\?\{full}"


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
        return open(_for_system(path), "rb")
    except OSError as error:
        reason = "it is a folder" if os.path.isdir(path) else error.strerror
        is_held = isinstance(error, PermissionError) and os.path.isfile(path)
        remedy = CLOSE_IT if is_held else "Check the path."
        raise BcichainError(f"{path}: cannot be read: {reason}. {remedy}") from error


@contextmanager
def atomic_write(path: StrPath, *, overwrite: bool = True) -> Iterator[BinaryIO]:
    """Open a binary file that takes the place of `path` only once it is complete and on disk.

    Missing folders are made. A BCI2000 recording at `path` is the caller's to protect: see `check_output`.
    If another program holds the old file, the new one is kept beside it, and the error says where.
    """
    if os.path.lexists(given := _for_system(path)) and not overwrite:
        raise BcichainError(f"{path}: exists already. Choose another name, or pass --force to replace it.")
    target = _for_system(os.path.realpath(given))
    folder, name = os.path.split(target)
    temporary = _for_system(os.path.join(folder, f".{name[:100]}.{os.urandom(4).hex()}.part"))
    try:
        if os.path.exists(given) and not os.path.isfile(given):  # a pipe or a device must not be replaced
            with open(given, "wb") as file:
                yield file
            return
        os.makedirs(folder, exist_ok=True)
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
        _replace(temporary, target, path)
    except OSError as error:
        remedy = "Check the name, the free space and the folder's permissions."
        if isinstance(error, PermissionError) and os.path.isfile(target):
            remedy = CLOSE_IT
        raise BcichainError(
            f"{path}: cannot be written: {error.strerror or error}. Nothing was changed. {remedy}"
        ) from error
    finally:
        with suppress(OSError):
            os.chmod(temporary, stat.S_IREAD | stat.S_IWRITE)  # Windows does not delete a read-only file
        with suppress(OSError):
            os.unlink(temporary)


def _replace(finished: str, target: str, shown: StrPath) -> None:
    """Windows replaces no file that is open, as a table in Excel is."""
    for pause in _PAUSES:
        try:
            return os.replace(finished, target)
        except PermissionError:
            if os.path.exists(target) and not os.stat(target).st_mode & stat.S_IWRITE:
                raise
            time.sleep(pause)
    stem, suffix = os.path.splitext(target)
    os.rename(finished, _for_system(kept := free_name(f"{stem}.new", suffix)))
    raise BcichainError(
        f"{shown}: cannot be replaced, and is as it was. The new file is kept beside it as "
        f"{os.path.basename(kept)}.\nClose the program that has the old one open, and rename the new one."
    )


def free_name(stem: StrPath, suffix: str = "") -> str:
    """The first of `stem`, `stem-2` and so on that, with the suffix, is not taken."""
    names = (f"{os.fspath(stem)}{f'-{number}' * (number > 1)}{suffix}" for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(_for_system(name)))


def move_together(moves: Sequence[tuple[StrPath, StrPath]]) -> None:
    """Rename each file, in order, to a name that is free by then. A failure or Ctrl-C undoes all of them."""
    begun = []
    try:
        for source, target in moves:
            begun.append((_for_system(source), _for_system(target)))
            os.rename(*begun[-1])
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
    if not os.path.isfile(_for_system(path)):
        return b""
    with open_to_read(path) as file:
        return file.read(192)


def check_output(path: StrPath, *, force: bool = False) -> None:
    """Refuse an impossible name and, unless forced, that of a recording. Call it before the work starts."""
    _for_system(path)
    if not force and (is_recording(path) or _OTHER_RECORDING.match(_head(path))):
        raise BcichainError(f"{path}: is a recording. Choose another name, or pass --force to replace it.")
