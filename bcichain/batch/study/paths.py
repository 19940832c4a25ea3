"""The files that a study file names: singly, in lists or by patterns, relative to itself."""

from __future__ import annotations

import glob
import os
import re
from pathlib import Path

from bcichain.batch.study.nodes import Node
from bcichain.errors import ConfigurationError, quoted, suggest
from bcichain.files import StrPath


def data_folder(node: Node | None, root: Node, given: StrPath | None = None) -> Path:
    """The folder that recordings are named from: the one `given`, else the file's `data`, else its own."""
    if given is not None:
        if not os.path.isdir(given):
            raise ConfigurationError(f"--data {given}: is not a folder. Name the one that holds the runs.")
        return Path(given)
    folder = Path(root.file).parent
    if node is not None and not os.path.isdir(folder := folder / _portable(node.text())):
        raise node.error(f"There is no folder {folder}. Name the one that holds the runs, or pass --data.")
    return folder


def find_file(node: Node, folder: Path | None = None) -> Path:
    """The one file that a text names."""
    found = find_files(node, folder)
    if len(found) > 1:
        raise node.error(f"{node.name} names {len(found)} files. Name one.")
    return found[0]


def find_files(node: Node, folder: Path | None = None) -> list[Path]:
    """The files of a name, a pattern, a folder of .dat files, or a list of those. None may come twice."""
    found: dict[Path, Path] = {}
    for item in node.items():
        for path in _matches(item, folder or Path(node.file).parent):
            if path.resolve() in found:
                raise item.error(f"{path} is named twice. Name it once.")
            found[path.resolve()] = path
    return list(found.values())


def _portable(typed: str) -> str:
    return os.path.expanduser(typed.replace("\\", "/"))


def _matches(node: Node, folder: Path) -> list[Path]:
    if not isinstance(node.value, str) or not node.value:
        raise node.wrong("a file, a pattern such as runs/*.dat, or a list of them")
    typed = _portable(node.value)
    path = folder / typed
    if os.path.isfile(path):
        return [path]
    pattern = f"{glob.escape(typed)}/*.dat" if os.path.isdir(path) else typed
    # Windows, where most study files are written, ignores the letter case of names.
    for attempt in (pattern, _any_case(pattern)):
        names = glob.glob(attempt, root_dir=folder, recursive=True)
        if files := [folder / name for name in sorted(names, key=_natural) if os.path.isfile(folder / name)]:
            if len(files) > 1 and not re.search(r"[*?[]", pattern):
                raise node.error(f"{quoted(typed)} fits {len(files)} files. Type its letter case exactly.")
            return files
    near = suggest(path.name, os.listdir(path.parent)) if os.path.isdir(path.parent) else ""
    raise node.error(
        f"There is no file {quoted(node.value, most=200)}.{near} Paths are relative to {folder.resolve()}."
    )


def _any_case(pattern: str) -> str:
    drive, rest = os.path.splitdrive(pattern)
    return drive + re.sub(
        r"\[[^]]+\]|([^\W\d_])", lambda m: f"[{m[1].lower()}{m[1].upper()}]" if m[1] else m[0], rest
    )


def _natural(name: str) -> list[tuple[int, str]]:
    """Sort run 2 before run 10."""
    return [
        (int(digits or -1), other.casefold()) for digits, other in re.findall(r"([0-9]+)|([^0-9]+)", name)
    ]
