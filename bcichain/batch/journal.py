"""Finished work, kept in the user's cache folder so that a job can resume."""

from __future__ import annotations

import hashlib
import json
import os
import pickle
import re
import shutil
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import bcichain
from bcichain.batch.dependencies import Evidence
from bcichain.batch.fingerprints import code_digest, digest, installed_packages, located
from bcichain.batch.run_result import RunResult
from bcichain.errors import warn
from bcichain.selector.cursor import CursorResult, CursorTrial
from bcichain.selector.paradigm import Menu
from bcichain.selector.selection import Decision, Reasoning

_T = TypeVar("_T")

_KEPT_DAYS = 30
_KEPT_JOBS = 50
_JOB_FOLDER = re.compile(r"[0-9a-f]{32}")


def cache_folder() -> Path:
    """Where journals are kept: BCICHAIN_CACHE, or else the system's place for caches."""
    if chosen := os.environ.get("BCICHAIN_CACHE"):
        return Path(chosen)
    variable, default = {
        "win32": ("LOCALAPPDATA", "~/AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "~/Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", "~/.cache"))
    base = os.environ.get(variable, "")
    return Path(base if os.path.isabs(base) else default, "bcichain").expanduser()


class Journal:
    """A folder for one `kind` of job, its settings and the code, with a small file for each finished piece.

    An entry counts only while every file that it names has the same content. One that is damaged or missing
    merely costs its work again, so entries need no lock and no flush to disk.
    """

    def __init__(self, kind: str, settings: object) -> None:
        identity = settings, os.getcwd(), sys.version, bcichain.__version__, code_digest()
        # The pickle is only hashed: it holds every field of every parameter, whatever their types.
        self._key = _hashed(pickle.dumps(identity) + repr(installed_packages()).encode())
        self._shared: Evidence = {}
        self._folder: Path | None = None
        try:
            root = cache_folder() / kind
            root.mkdir(0o700, parents=True, exist_ok=True)  # entries hold what patients spelled
            (root / self._key).mkdir(0o700, exist_ok=True)
            self._folder = root / self._key
            os.utime(self._folder)
        except (OSError, RuntimeError) as error:
            self._give_up(error)
        else:
            _prune(root)

    def find(self, name: str, files: Iterable[str] = ()) -> bytes | None:
        """The entry of this name, if it still holds. `files` are those that no other entry depends on."""
        if self._folder is None:
            return None
        with suppress(OSError, ValueError):
            seal, evidence, entry = (self._folder / _hashed(name.encode())).read_bytes().split(b"\n")
            if seal == self._seal(name, evidence, entry) and self._holds(files, json.loads(evidence)):
                return entry
        return None

    def add(self, name: str, entry: bytes, evidence: Evidence) -> None:
        """Keep a finished piece of work, given as one line."""
        if self._folder is not None:
            path, lines = self._folder / _hashed(name.encode()), (json.dumps(evidence).encode(), entry)
            try:
                path.write_bytes(b"\n".join([self._seal(name, *lines), *lines]))
            except OSError as error:
                self._give_up(error)

    def _seal(self, name: str, evidence: bytes, entry: bytes) -> bytes:
        return _hashed(f"{self._key} {name}".encode() + evidence + entry).encode()

    def _holds(self, files: Iterable[str], evidence: Evidence) -> bool:
        own = set(map(located, files))
        for path in evidence.keys() - own - self._shared.keys():
            self._shared[path] = digest(path)
        return all(
            (digest(path) if path in own else self._shared[path]) == was for path, was in evidence.items()
        )

    def _give_up(self, error: Exception) -> None:
        self._folder = None
        warn(
            f"Finished work cannot be noted ({error}), so this job would not resume. "
            "Set BCICHAIN_CACHE to a folder that can be written, or pass --no-resume."
        )


def decode(entry: bytes) -> RunResult:
    """The result in an entry that `Journal.find` gave."""
    fields, menus = json.loads(entry)
    menus = [_build(Menu, menu) for menu in menus]
    decisions = []
    for each in fields["decisions"]:
        reasoning = each["reasoning"] and Reasoning._make(map(_frozen, each["reasoning"]))
        decisions.append(_build(Decision, each, menu=menus[each["menu"]], reasoning=reasoning))
    cursor = fields["cursor"] and CursorResult(tuple(CursorTrial(*trial) for trial in fields["cursor"]))
    return _build(RunResult, fields, decisions=decisions, cursor=cursor, resumed=True)


def encode(result: RunResult) -> bytes:
    """A replayed run as an entry."""
    menus = list(dict.fromkeys(decision.menu for decision in result.decisions))
    decisions = [vars(decision) | {"menu": menus.index(decision.menu)} for decision in result.decisions]
    trials = result.cursor and result.cursor.trials
    content = [vars(result) | {"decisions": decisions, "cursor": trials}, [vars(menu) for menu in menus]]
    return json.dumps(content, default=lambda number: number.item()).encode()


def _build(kind: Callable[..., _T], fields: dict[str, Any], **changes: Any) -> _T:
    return kind(**{name: _frozen(value) for name, value in (fields | changes).items()})


def _frozen(value: object) -> object:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _hashed(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _prune(root: Path) -> None:
    """Remove the journals that have not been used for long, and all but the latest."""
    with suppress(OSError):
        jobs = [(job.stat().st_mtime, job) for job in root.iterdir() if _JOB_FOLDER.fullmatch(job.name)]
        for rank, (used, job) in enumerate(sorted(jobs, reverse=True)):
            if rank >= _KEPT_JOBS or time.time() - used > _KEPT_DAYS * 86_400:
                shutil.rmtree(job, ignore_errors=True)
