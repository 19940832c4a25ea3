"""The recordings that files, folders and patterns stand for."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bcichain.errors import BcichainError
from bcichain.exchange.formats import SUFFIXES, holds_run
from bcichain.files import StrPath

_WILDCARD = re.compile(r"[*?[]")


class Found(NamedTuple):
    """A recording, or with `problem` a folder or pattern that gave none."""

    path: str
    base: str
    """The folder in which the search for it began."""
    problem: str | None = None


def find_recordings(paths: StrPath | Iterable[StrPath]) -> list[str]:
    """Like `search`, but a folder or pattern that gives nothing is an error."""
    found = search(paths)
    for entry in found:
        if entry.problem:
            raise BcichainError(entry.problem)
    return [entry.path for entry in found]


def search(paths: StrPath | Iterable[StrPath], suffixes: tuple[str, ...] = SUFFIXES) -> list[Found]:
    """Expand each path in turn, and list every recording once. Run 2 comes before run 10.

    A folder gives the recordings at any depth below it, other than hidden ones, and a run that is there in
    several formats once. Patterns are expanded here, since the shells of Windows do not. A name that exists
    is never a pattern.
    """
    found: dict[str, Found] = {}
    real_folder = functools.cache(
        os.path.realpath
    )  # links to one folder are one; links to one file stay apart
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        for entry in _expand(os.fspath(path), suffixes):
            folder, name = os.path.split(entry.path)
            found.setdefault(os.path.normcase(os.path.join(real_folder(folder), name)), entry)
    return list(found.values())


def _expand(path: str, suffixes: tuple[str, ...]) -> list[Found]:
    if not os.path.lexists(path):
        path = os.path.expanduser(path)
    if os.path.isdir(path):
        base, found = path, list(_below(path, path, suffixes))
        wanted = ".dat file or other recording" if ".dat" in suffixes else "recording of another format"
        problem = f"holds no {wanted}, and nor do the folders in it. Check the path."
    elif _WILDCARD.search(path) and not os.path.lexists(path):
        base, found = _matches(path, suffixes)
        problem = "matches no recording. Check the pattern: * stays in one folder, and ** goes below it."
    else:
        return [Found(path, os.path.dirname(path))]
    doubles = _repeated([entry.path for entry in found if not entry.problem])
    found = [entry for entry in found if entry.path not in doubles]
    found.sort(key=lambda entry: natural_order(entry.path))
    return found or [Found(path, base, f"{path}: {problem}")]


def only_runs(paths: list[str]) -> list[str]:
    """Those of some files that a search of their folder would give."""
    runs = [path for path in paths if _is_run(path, SUFFIXES)]
    doubles = _repeated(runs)
    return [path for path in runs if path not in doubles]


def _repeated(paths: list[str]) -> set[str]:
    """The recordings that only repeat another of `paths` in another format."""
    paths = [path for path in paths if path.lower().endswith(SUFFIXES)]
    if len({os.path.splitext(path)[1].lower() for path in paths}) < 2:
        return set()
    from bcichain.exchange.twins import twins

    return twins(paths)


def split_pattern(pattern: str) -> tuple[str, str]:
    """The deepest folder that a pattern names outright, brackets in its name and all, and the rest."""
    base = os.path.dirname(pattern)
    while not os.path.isdir(base) and base != os.path.dirname(base):
        base = os.path.dirname(base)
    return base, pattern[len(base) :]


def natural_order(path: str) -> tuple[list[list[str | int]], str]:
    """A key that sorts run 2 before run 10."""
    parts = [re.split(r"([0-9]+)", part) for part in re.split(r"[\\/]", path.casefold())]
    return [[int(piece) if at % 2 else piece for at, piece in enumerate(part)] for part in parts], path


def _matches(pattern: str, suffixes: tuple[str, ...]) -> tuple[str, list[Found]]:
    import glob

    base, rest = split_pattern(pattern)
    any_ending = rest.lower().endswith(("*", *SUFFIXES))
    if rest.lower().endswith(SUFFIXES):
        stem, dot, ending = rest.rpartition(".")
        rest = stem + dot + "".join(f"[{letter.lower()}{letter.upper()}]" for letter in ending)
    found: list[Found] = []
    for match in glob.iglob(glob.escape(base) + rest, recursive=True):
        if os.path.isdir(match):
            found += _below(match, base, suffixes)
        elif not any_ending or _is_run(match, suffixes):
            found.append(Found(match, base))
    return base, found


def _below(top: str, base: str, suffixes: tuple[str, ...]) -> Iterator[Found]:
    errors: list[OSError] = []
    seen = set[str]()
    for folder, folders, names in os.walk(top, onerror=errors.append, followlinks=True):
        real = os.path.realpath(folder)
        if real in seen:  # a link that leads back
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        paths = (os.path.join(folder, name) for name in names if not name.startswith("."))
        yield from (Found(path, base) for path in paths if _is_run(path, suffixes))
    for error in errors:
        problem = f"{error.filename}: cannot be listed: {error.strerror}. Check the folder's permissions."
        yield Found(error.filename, base, problem)


def _is_run(path: str, suffixes: tuple[str, ...]) -> bool:
    return path.lower().endswith(suffixes) and holds_run(path)
