"""Finished runs, kept in the user's cache folder so that a job can resume."""

from __future__ import annotations

import hashlib
import json
import os
import pickle
import re
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import bcichain
from bcichain.batch.dependencies import Evidence
from bcichain.batch.fingerprints import code_digest, digest, installed_packages, located
from bcichain.batch.job import Job, Task
from bcichain.batch.run_result import RunResult
from bcichain.errors import warn
from bcichain.selector.cursor import CursorResult, CursorTrial
from bcichain.selector.paradigm import Menu
from bcichain.selector.selection import Decision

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
    """A folder for one set of settings and code, with a small JSON file for each finished run.

    An entry counts only while every file that it names has the same content. One that is damaged or missing
    merely costs a replay, so entries need no lock and no flush to disk.
    """

    def __init__(self, job: Job) -> None:
        identity = job._replace(force=False), os.getcwd(), sys.version, bcichain.__version__, code_digest()
        # The pickle is only hashed: it holds every field of every parameter, whatever their types.
        self._key = _hashed(pickle.dumps(identity) + repr(installed_packages()).encode())
        self._shared: Evidence = {}
        self._folder: Path | None = None
        try:
            root = cache_folder() / "replay"
            root.mkdir(0o700, parents=True, exist_ok=True)  # entries hold what patients spelled
            (root / self._key).mkdir(0o700, exist_ok=True)
            self._folder = root / self._key
            os.utime(self._folder)
        except (OSError, RuntimeError) as error:
            self._give_up(error)
        else:
            _prune(root)

    def find(self, task: Task) -> bytes | None:
        """The entry of a run that needs no replay, for `decode`."""
        if self._folder is None:
            return None
        with suppress(OSError, ValueError):
            seal, evidence, result = (self._folder / _entry_name(task)).read_bytes().split(b"\n")
            if seal == self._seal(task, evidence, result) and self._holds(task, json.loads(evidence)):
                return result
        return None

    def add(self, task: Task, result: RunResult, evidence: Evidence) -> None:
        """Keep a finished run."""
        if self._folder is not None:
            lines = json.dumps(evidence).encode(), _encode(result)
            try:
                (self._folder / _entry_name(task)).write_bytes(b"\n".join([self._seal(task, *lines), *lines]))
            except OSError as error:
                self._give_up(error)

    def _seal(self, task: Task, evidence: bytes, result: bytes) -> bytes:
        return _hashed(f"{self._key} {_entry_name(task)}".encode() + evidence + result).encode()

    def _holds(self, task: Task, evidence: Evidence) -> bool:
        own = {located(path) for path in (*task.files, *task.outputs.values())}
        for path in evidence.keys() - own - self._shared.keys():
            self._shared[path] = digest(path)
        return all(
            (digest(path) if path in own else self._shared[path]) == was for path, was in evidence.items()
        )

    def _give_up(self, error: Exception) -> None:
        self._folder = None
        warn(
            f"Finished runs cannot be noted ({error}), so this job would not resume. "
            "Set BCICHAIN_CACHE to a folder that can be written, or pass --no-resume."
        )


def decode(entry: bytes) -> RunResult:
    """The result in an entry that `Journal.find` gave."""
    fields, menus = json.loads(entry)
    menus = [_build(Menu, menu) for menu in menus]
    decisions = [_build(Decision, each, menu=menus[each["menu"]]) for each in fields["decisions"]]
    cursor = fields["cursor"] and CursorResult(tuple(CursorTrial(*trial) for trial in fields["cursor"]))
    return _build(RunResult, fields, decisions=decisions, cursor=cursor, resumed=True)


def _encode(result: RunResult) -> bytes:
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


def _entry_name(task: Task) -> str:
    return _hashed(json.dumps([task.files, task.outputs], sort_keys=True).encode())


def _prune(root: Path) -> None:
    """Remove the journals that have not been used for long, and all but the latest."""
    with suppress(OSError):
        jobs = [(job.stat().st_mtime, job) for job in root.iterdir() if _JOB_FOLDER.fullmatch(job.name)]
        for rank, (used, job) in enumerate(sorted(jobs, reverse=True)):
            if rank >= _KEPT_JOBS or time.time() - used > _KEPT_DAYS * 86_400:
                shutil.rmtree(job, ignore_errors=True)
