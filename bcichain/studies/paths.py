"""The files that a study file names: singly, in lists or by patterns, relative to itself."""

from __future__ import annotations

import glob
import os
import re
from pathlib import Path

from bcichain import limits
from bcichain.batch.discovery import natural_order, only_runs, search, split_pattern
from bcichain.errors import ConfigurationError, quoted, suggest
from bcichain.files import StrPath
from bcichain.studies.values import Node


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


def find_texts(node: Node) -> tuple[Path, ...]:
    """Like `find_files`, but a folder stays a folder, and `none` names nothing."""
    found: list[Path] = []
    for item in () if node.is_nothing else node.items():
        path = Path(node.file).parent / _portable(item.text())
        found += [path] if os.path.isdir(path) else find_files(item)
    return tuple(found)


def _portable(typed: str) -> str:
    return os.path.expanduser(typed.replace("\\", "/"))


def _matches(node: Node, folder: Path) -> list[Path]:
    if not isinstance(node.value, str) or not node.value:
        raise node.wrong("a file, a pattern such as runs/*.dat, or a list of them")
    path = folder / _portable(node.value)
    if os.path.isfile(path):
        return [path]
    names = [str(path)] if os.path.isdir(path) else _glob(str(path))
    if len(names) > 1 and not re.search(r"[*?[]", node.value):
        raise node.error(f"{quoted(node.value)} fits {len(names)} files. Type its letter case exactly.")
    found = search(names)
    files = [entry.path for entry in found if not entry.problem]
    if path.name.endswith("*"):  # BCI2000 keeps logs and parameter files beside the runs, under like names
        files = only_runs(files) or [name for name in files if name.lower().endswith(".mat")] or files
    # A folder without runs matters only if nothing else matched, but one that cannot be listed may hold some.
    for entry in found:
        if entry.problem and not (files and os.access(entry.path, os.R_OK)):
            raise node.error(entry.problem)
    if files:
        return [Path(name) for name in sorted(files, key=natural_order)]
    near = suggest(path.name, os.listdir(path.parent)) if os.path.isdir(path.parent) else ""
    raise node.error(
        f"There is no file {quoted(node.value, most=200)}.{near} Paths are relative to {folder.resolve()}."
    )


def _glob(pattern: str) -> list[str]:
    """Match in any letter case, as on Windows, so that a study takes the same runs on every system."""
    base, rest = split_pattern(pattern)
    rest = re.sub(
        r"\[[^]]+\]|([^\W\d_])", lambda m: f"[{m[1].lower()}{m[1].upper()}]" if m[1] else m[0], rest
    )
    if "\0" in rest or len(Path(rest).parts) > limits.YAML_DEPTH:
        return []
    return glob.glob(glob.escape(base) + rest, recursive=True)
