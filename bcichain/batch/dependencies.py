"""Does work with a lab's plug-ins, and notes every file on which its result depends."""

from __future__ import annotations

import importlib
import os
import sys
import sysconfig
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import PurePath

import bcichain
from bcichain.batch.fingerprints import PACKAGE, Stamp, code_digest, digest, files_read, located, stamp
from bcichain.batch.job import Job, Task
from bcichain.batch.run_result import RunResult
from bcichain.files import is_recording
from bcichain.filters.base import Filter
from bcichain.filters.plugins import load_plugins
from bcichain.playback.replay import Replay

Evidence = dict[str, str | None]
"""The digest of each file that a result depends on. None is a file that must not exist."""

_NOT_THE_LABS = tuple(os.path.join(folder, "") for folder in (PACKAGE, sysconfig.get_path("stdlib")))


@dataclass(frozen=True)
class TracedJob:
    """What a worker is sent. `token` tells one job from the next, since workers outlive both."""

    job: Job
    token: bytes
    code: str | None
    """The digest of the caller's code, or None if no evidence is wanted."""

    def __call__(self, task: Task) -> tuple[RunResult, Evidence | None]:
        """Return the result, with its evidence unless something changed under way."""
        job = self.state().job
        with self.watching() as (plugins, evidence):
            result, replay = job.run(task, job.player(plugins))
        return result, evidence(_model_places(replay), task)

    @contextmanager
    def watching(self) -> Iterator[tuple[list[type[Filter]], Callable[..., Evidence | None]]]:
        """Give the plug-ins, and a function from the files that the block has used to their evidence."""
        state = self.state()

        def evidence(inputs: Sequence[str], task: Task | None = None) -> Evidence | None:
            return state.evidence(inputs, task, seen) if self.code == code_digest() else None

        with _from_source(bool(self.job.plugin_files)), files_read() as seen:
            yield state.plugins, evidence

    def state(self) -> _JobState:
        """Load the plug-ins into this process, once for each job."""
        global _current
        if _current is None or _current.token != self.token:
            if _current is not None:
                _current.unload()
            _current = _JobState(self.job, self.token)
            try:
                _current.load()
            except BaseException:
                _current.token = b""
                raise
        return _current


class _JobState:
    """A job in one process: its plug-ins, and the files that they have read so far."""

    def __init__(self, job: Job, token: bytes) -> None:
        self.job, self.token = job, token
        self.plugins: list[type[Filter]] = []
        self._earlier_modules, self._earlier_path = set(sys.modules), list(sys.path)
        self._own_modules: list[str] = []
        self._own_path: list[str] = []
        self._modules_seen = 0
        self._shared: dict[str, Stamp] = {}
        self._digests: dict[tuple[str, Stamp], str | None] = {}
        self._is_traceable = True

    def load(self) -> None:
        importlib.invalidate_caches()
        try:
            with _from_source(bool(self.job.plugin_files)), files_read() as seen:
                self.plugins = load_plugins(self.job.plugin_files)
        finally:
            self._own_path = [folder for folder in sys.path if folder not in self._earlier_path]
            if self.plugins or self.job.plugin_files:
                self._note_modules()
        if self.plugins or self.job.plugin_files:
            self._shared |= {path: was for path, was in seen.items() if _is_input(path)}

    def unload(self) -> None:
        """Let the next job import the lab's modules as they are by then."""
        for name in self._own_modules:
            sys.modules.pop(name, None)
        sys.path[:] = [folder for folder in sys.path if folder not in self._own_path]

    def evidence(self, inputs: Sequence[str], task: Task | None, seen: dict[str, Stamp]) -> Evidence | None:
        """Other results may depend on `inputs` too, but none on the files of the `task`."""
        recordings, outputs = ([*map(located, task.files)], task.outputs.values()) if task else ([], [])
        own = {path: seen.get(path, stamp(path)) for path in (*recordings, *inputs)}
        # A run in another format can lie in several files of one folder.
        folders = {PurePath(path).parent for path in recordings[:1] if not is_recording(path)}
        own = {path: was for path, was in seen.items() if PurePath(path).parent in folders} | own
        if self.plugins or self.job.plugin_files:  # a plug-in may keep what it read for later runs
            self._note_modules()
            self._shared = {p: was for p, was in seen.items() if p not in own and _is_input(p)} | self._shared
        files = own | self._shared
        try:
            for path, was in files.items():
                if path not in recordings and (path, was) not in self._digests:
                    self._digests[path, was] = digest(path)
            evidence = {path: self._digests.get((path, was)) for path, was in files.items()}
            evidence |= {located(path): digest(path) for path in (*recordings, *outputs)}
        except OSError:
            return None
        is_steady = all(stamp(path) == was for path, was in files.items())
        is_plain = all(evidence[path] or was is None or os.path.isdir(path) for path, was in files.items())
        return evidence if self._is_traceable and is_steady and is_plain else None

    def _note_modules(self) -> None:
        """Add the lab's own modules, and those of installed plug-ins. Versions stand for other packages."""
        if self._modules_seen == len(sys.modules):
            return
        self._modules_seen = len(sys.modules)
        packages = {kind.__module__.partition(".")[0] for kind in self.plugins}
        folders = tuple(os.path.join(os.path.dirname(os.path.abspath(p)), "") for p in self.job.plugin_files)
        for name, module in list(sys.modules.items()):
            path = getattr(module, "__dict__", {}).get("__file__")
            if not isinstance(path, str) or name.partition(".")[0] == bcichain.__name__:
                continue
            path, is_plugin = located(path), name.partition(".")[0] in packages
            is_labs = not path.startswith(_NOT_THE_LABS) and not _is_installed(path)
            if (is_labs or is_plugin) and not name.startswith("__"):
                self._shared.setdefault(path, stamp(path))
                if name not in self._earlier_modules and path.endswith(".py"):
                    self._own_modules.append(name)
                elif name in self._earlier_modules and not name.startswith("bcichain_plugin_"):
                    # The caller imported it, and the file may have changed since.
                    self._is_traceable &= not (is_plugin or path.startswith(folders))


_current: _JobState | None = None


@contextmanager
def _from_source(has_plugins: bool) -> Iterator[None]:
    """Byte code would litter the lab's folder, and hide an edit within the second to a plug-in's import."""
    before = sys.dont_write_bytecode
    sys.dont_write_bytecode = before or has_plugins
    try:
        yield
    finally:
        sys.dont_write_bytecode = before


def _is_installed(path: str) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(PurePath(path).parts)


def _is_input(path: str) -> bool:
    """Whether an opened file is something other than Python's own, a package's, or a view of the system."""
    is_system = path.startswith((*_NOT_THE_LABS, "/proc/", "/sys/")) or path == os.devnull
    return not is_system and not _is_installed(path) and not path.endswith(".pyc")


def _model_places(replay: Replay) -> list[str]:
    """Everywhere that the model was looked for: a file that turns up in one of them may take its place."""
    if {"ModelClassifier", "Decoder"}.isdisjoint(replay.chain):
        return []
    from bcichain.filters.models.classifier import model_places

    return model_places(replay.parameters["ModelFile"])
