"""Adds launch scripts and parameter fragments to a BCI2000 folder, and takes them out again."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from bcichain import limits
from bcichain.errors import BcichainError, ConfigurationError, FormatError, warn
from bcichain.files import StrPath, atomic_write, open_to_read, read_text, write_text
from bcichain.filters.registry import AR_CHAIN, DECODER, FILTER_CHAIN, P300_CHAIN
from bcichain.online.offered_filters import OfferedFilters
from bcichain.online.scripts import shell_launcher, speller_script, swap_module
from bcichain.parameters.grammar import format_lines

RECORD = "batch/bcichain-install.json"
"""Lists what was added, with checksums, so that undoing removes nothing else."""
_RECORD_VERSION = 1
_INSIDE = re.compile(r"(batch|parms)(/(?!\.\.?(/|$))[^/\\:\0]+)*")

_FRAGMENTS = {
    "P300Chain": P300_CHAIN,
    "P300BandpassChain": ("IIRBandpass", *P300_CHAIN),
    "DecoderChain": (DECODER,),
    "SensorimotorChain": AR_CHAIN,
}


@dataclass(frozen=True)
class Change:
    """What happens to one file. `keep` means that it differs from ours, and is left as it is."""

    action: Literal["add", "present", "remove", "keep"]
    path: Path


def install(
    folder: StrPath,
    *,
    scripts: Sequence[StrPath] = (),
    chain: str | None = None,
    plugin_files: Sequence[StrPath] = (),
    dry_run: bool = False,
) -> list[Change]:
    """Add a script for each of the lab's `scripts`, or else a demonstration, and the fragments.

    Everything is checked before the first file is written, and no existing file is changed.
    """
    root = _root(folder)
    OfferedFilters.load(chain, plugin_files).parameters()
    plugins = [os.path.abspath(file) for file in plugin_files]
    files: dict[str, bytes] = {}
    for path, text in _originals(root, scripts):
        inside = path.parent.resolve().is_relative_to((root / "batch").resolve())
        place = Path("batch", path.parent.resolve().relative_to((root / "batch").resolve()) if inside else "")
        script = place / f"{path.stem}_bcichain{path.suffix}"
        derived = swap_module(text, str(path), chain=chain, plugin_files=plugins)
        if files.setdefault(script.as_posix(), derived) != derived or not _INSIDE.fullmatch(
            script.as_posix()
        ):
            raise ConfigurationError(f"{path}: cannot be added as {script}. Rename the script.")
        if os.name == "posix" and script.suffix != ".sh":
            prog = "../" * len(place.parts) + "prog"
            files[script.with_suffix(".sh").as_posix()] = shell_launcher(script.name, prog)
    for title, filters in _FRAGMENTS.items():
        files[f"parms/fragments/bcichain/{title}.prm"] = format_lines([FILTER_CHAIN.with_value(filters)])

    changes = {name: _addition(root / name, data) for name, data in files.items()}
    new = [name for name, change in changes.items() if change.action == "add"]
    checksums, folders = _read_record(root)
    if new and not dry_run:
        # The record comes first, so that an install which is cut short can be undone too.
        missing = {p.as_posix() for name in new for p in Path(name).parents if not (root / p).exists()}
        _write_record(root, checksums | {name: _checksum(files[name]) for name in new}, {*folders, *missing})
        for name in new:
            with atomic_write(root / name, overwrite=False) as file:
                file.write(files[name])
            if name.startswith("batch/"):
                mode = (root / name).stat().st_mode
                (root / name).chmod(mode | (mode & 0o444) >> 2)
    return list(changes.values())


def uninstall(folder: StrPath, *, dry_run: bool = False) -> list[Change]:
    """Remove the files that `install` added, unless they have been edited since."""
    root = _root(folder)
    checksums, folders = _read_record(root)
    changes = []
    for name, checksum in checksums.items():
        if os.path.lexists(path := root / name):
            is_ours = not path.is_symlink() and path.is_file() and _checksum(_read(path)) == checksum
            changes.append(Change("remove" if is_ours else "keep", path))
    if not dry_run:
        for change in changes:
            if change.action == "remove":
                change.path.unlink()
        (root / RECORD).unlink(missing_ok=True)
        for name in sorted(folders, reverse=True):
            with suppress(OSError):  # it holds something of the lab's by now
                (root / name).rmdir()
    return changes


def _root(folder: StrPath) -> Path:
    root = Path(folder)
    if not any((root / name).is_dir() for name in ("batch", "parms", "prog")):
        remedy = "Give the one that holds batch, parms and prog."
        if not root.is_dir() or any(root.iterdir()):
            raise BcichainError(f"{root}: is not a BCI2000 folder. {remedy}")
        warn(f"{root}: is empty, and the scripts run only inside a BCI2000 folder. {remedy}")
    return root


def _originals(root: Path, scripts: Sequence[StrPath]) -> Iterable[tuple[Path, bytes]]:
    if not scripts:
        yield root / "batch/P3Speller_SignalGenerator.bat", speller_script()
    for script in map(Path, scripts):
        path = next(
            (path for path in (script, root / "batch" / script, root / script) if path.is_file()), script
        )
        yield path, _read(path)


def _read(path: Path) -> bytes:
    with open_to_read(path) as file:
        data = file.read(limits.HEADER_BYTES + 1)
    if len(data) > limits.HEADER_BYTES:
        raise FormatError(f"{path}: is too large for a script. Check that this is the file you meant.")
    return data


def _addition(path: Path, data: bytes) -> Change:
    if not os.path.lexists(path):
        return Change("add", path)
    if path.is_file() and _read(path) == data:
        return Change("present", path)
    warn(
        f"{path}: exists with other contents, and is left as it is, so it lacks what you ask for now. "
        "To have it written anew, rename it or run --undo first."
    )
    return Change("keep", path)


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _read_record(root: Path) -> tuple[dict[str, str], list[str]]:
    """Return the checksum of each file that was added, and the folders that were made."""
    path = root / RECORD
    if not os.path.lexists(path):
        return {}, []
    text = read_text(path)
    try:
        record = json.loads(text)
        if record["version"] != _RECORD_VERSION:
            raise FormatError(f"{path}: is of version {record['version']}. Update bcichain to read it.")
        checksums, folders = dict(record["files"]), list(record["folders"])
        if all(_INSIDE.fullmatch(name) for name in (*checksums, *folders)):
            return checksums, folders
    except FormatError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise FormatError(
        f"{path}: is damaged. Delete it, and remove the files with bcichain in their path by hand."
    )


def _write_record(root: Path, checksums: dict[str, str], folders: Iterable[str]) -> None:
    record = {"version": _RECORD_VERSION, "files": checksums, "folders": sorted(folders)}
    write_text(root / RECORD, json.dumps(record, indent=2) + "\n")
