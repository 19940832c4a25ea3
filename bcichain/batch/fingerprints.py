"""Evidence of which files a result came from, and of what they held."""

from __future__ import annotations

import functools
import hashlib
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import bcichain

Stamp = tuple[int, ...] | None
"""Changes when a file is written or replaced. None is no file."""

PACKAGE = Path(bcichain.__file__).resolve().parent

_watching = threading.local()


def located(path: str) -> str:
    """A path from the root. Unlike `os.path.abspath`, it names the same file if `..` follows a link."""
    return os.path.join(os.getcwd(), path)


def stamp(path: str) -> Stamp:
    """What the file system says about a file, without reading it."""
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return None
    return found.st_size, found.st_mtime_ns, found.st_ctime_ns, found.st_ino


def digest(path: str) -> str | None:
    """The SHA-256 of a file, or None if there is none. Times can be set back, so only content is trusted."""
    if not os.path.isfile(path):
        return None
    total = hashlib.sha256()
    with open(path, "rb", buffering=0) as file:
        while data := file.read(2**18):
            total.update(data)
    return total.hexdigest()


@functools.cache
def code_digest() -> str:
    """Stands for bcichain's code. An install from git changes without a new version."""
    return source_digest(PACKAGE)


def source_digest(package: Path) -> str:
    """Stands for a package's modules, wherever and however it is installed, and whatever its line ends.

    Files that Python would not import, such as an editor's copies, do not count.
    """
    total = hashlib.sha256()
    for path in sorted(package.iterdir(), key=lambda path: path.name):
        if path.suffix == ".py" and path.stem.isidentifier():
            content = hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
        elif path.name.isidentifier() and (path / "__init__.py").is_file():
            content = source_digest(path)
        else:
            continue
        total.update(f"{path.name} {content}\n".encode())
    return total.hexdigest()


def installed_packages() -> list[tuple[str, int]]:
    """Each distribution's name and version, and when it was installed."""
    found = set()
    for folder in sys.path:
        with suppress(OSError), os.scandir(folder or os.curdir) as entries:
            found |= {(e.name, e.stat().st_mtime_ns) for e in entries if e.name.endswith(".dist-info")}
    return sorted(found)


@contextmanager
def files_read() -> Iterator[dict[str, Stamp]]:
    """List the files that this thread's Python code opens for reading, each as it was beforehand."""
    _listen()
    seen: dict[str, Stamp] = {}
    _watching.seen = seen
    try:
        yield seen
    finally:
        _watching.seen = None


@functools.cache
def _listen() -> None:
    sys.addaudithook(_note_open)


def _note_open(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or (seen := getattr(_watching, "seen", None)) is None:
        return
    path, _, flags = arguments
    if not isinstance(path, int) and not flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
        with suppress(OSError, TypeError, ValueError):
            name = located(os.fsdecode(path))
            seen.setdefault(name, stamp(name))
