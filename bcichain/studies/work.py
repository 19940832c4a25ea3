"""Does a study's work piece by piece, and takes from the journal each piece that was done before."""

from __future__ import annotations

import base64
import hashlib
import json
import math
import os
import pickle
from collections import Counter
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, is_dataclass
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bcichain.batch.dependencies import Evidence, TracedJob
from bcichain.batch.engine import Engine
from bcichain.batch.fingerprints import code_digest, located
from bcichain.batch.job import Job
from bcichain.batch.joblib_workers import worker_count
from bcichain.batch.journal import Journal
from bcichain.batch.tasks import Outcome, attempt
from bcichain.filters import Filter
from bcichain.playback.options import RunOptions
from bcichain.studies.values import Node

_T = TypeVar("_T")
Plugins = Sequence[type[Filter]]

_WORTH_SPLITTING = 4.0  # seconds of work from which idle workers may repeat a group's preparation
_CONTAINERS: dict[str, Callable[[Any], Any]] = {
    "list": list,
    "tuple": tuple,
    "dict": dict,
    "Counter": lambda pairs: Counter(dict(pairs)),
}


class Group(NamedTuple):
    """Pieces of work that share a preparation: `prepare(plugins)` returns the function that does one.

    A result may depend only on `prepare`, its piece, the plug-ins and `files`. `seconds` is a rough guess.
    """

    prepare: Callable[[Plugins], Callable[[Any], Any]]
    pieces: Mapping[Any, Any]
    seconds: float
    files: Sequence[os.PathLike[str]] = ()


@dataclass(eq=False)
class Work:
    """Where a study's work is done, and with which plug-ins. `resumed` counts the journal's pieces."""

    engine: Engine = field(default_factory=Engine)
    plugin_files: tuple[str, ...] = ()
    journal: Journal | None = None
    resumed: int = 0

    @property
    def plugins(self) -> Plugins:
        """The filters of `plugin_files` and of installed packages, loaded into this process."""
        return self._traced.state().plugins

    @cached_property
    def _traced(self) -> TracedJob:
        return TracedJob(Job(RunOptions(), self.plugin_files), os.urandom(16), code_digest())

    def map(self, function: Callable[[Any, Plugins], _T], items: Sequence[Any], label: str) -> list[_T]:
        """Return `function(item, plugins)` for each item, without the journal."""
        return self.engine.map(partial(_apply, self._traced, function), items, label=label)

    def run(self, groups: Sequence[Group], *kinds: type) -> Generator[tuple[Any, Outcome[Any]], None, None]:
        """Yield each piece's key and outcome, in any order. `kinds` are the dataclasses in the results."""
        waiting = []
        for group in groups:
            stem, left = fingerprint(group.prepare), []
            for key, piece in group.pieces.items():
                name = stem + fingerprint(piece)
                if self.journal and (entry := self.journal.find(name)):
                    self.resumed += 1
                    yield key, _unpacked(json.loads(entry), {repr(k): k for k in (Outcome, *kinds)})
                else:
                    left.append((key, name, piece))
            waiting += [(group, left)] * bool(left)
        seconds = sum(group.seconds * len(left) / len(group.pieces) for group, left in waiting)
        ways = math.ceil(worker_count(self.engine.jobs) / len(waiting)) if seconds > _WORTH_SPLITTING else 1
        shares = [(group, left[at::ways]) for group, left in waiting for at in range(min(ways, len(left)))]
        items = [(group.prepare, group.files, [each[1:] for each in left]) for group, left in shares]
        # On this machine each piece is noted as soon as it is done. A cluster's workers have other caches.
        near, far = (self.journal, None) if self.engine.scheduler is None else (None, self.journal)
        running = self.engine.run(partial(_do, self._traced, near), items, label="Testing", seconds=seconds)
        with closing(running):
            for done in running:
                left = shares[done.index][1]
                found = [(done, None)] * len(left) if done.error else done.result()
                for (key, name, _), (outcome, evidence) in zip(left, found, strict=True):
                    _note(far, name, outcome, evidence)
                    yield key, outcome


def fingerprint(value: object) -> str:
    """Stands for all that a value holds, apart from its places in the study file."""
    total = hashlib.sha256()
    pickler = _Pickler(SimpleNamespace(write=total.update), protocol=4)
    pickler.fast = True  # equal values then give the same bytes, whichever objects they share
    pickler.dump(value)  # only to be hashed
    return total.hexdigest()


class _Pickler(pickle.Pickler):
    def persistent_id(self, value: object) -> str | None:
        return "place" if isinstance(value, Node) else None


def _apply(traced: TracedJob, function: Callable[[Any, Plugins], _T], item: object) -> _T:
    with traced.watching() as (plugins, _):
        return function(item, plugins)


def _do(
    traced: TracedJob, journal: Journal | None, item: tuple[Any, ...]
) -> list[tuple[Outcome[Any], Evidence | None]]:
    (prepare, files, pieces), found = item, []
    with traced.watching() as (plugins, evidence):
        function = prepare(plugins)
        for name, piece in pieces:
            found.append((attempt(function, 0, piece), evidence([located(str(f)) for f in files])))
            _note(journal, name, *found[-1])
    return found


def _note(journal: Journal | None, name: str, outcome: Outcome[Any], evidence: Evidence | None) -> None:
    if journal and evidence is not None and outcome.error is None:
        journal.add(name, json.dumps(_packed(outcome)).encode(), evidence)


def _packed(value: Any) -> Any:
    """A result as JSON: whatever is no number or text is a list that starts with the name of its type."""
    if isinstance(value, np.ndarray):
        return ["array", base64.b64encode(value.tobytes()).decode(), value.dtype.str, value.shape]
    if is_dataclass(value):
        return [repr(type(value)), *map(_packed, vars(value).items())]
    if isinstance(value, dict | list | tuple):
        return [type(value).__name__, *map(_packed, value.items() if isinstance(value, dict) else value)]
    return value.item() if isinstance(value, np.generic) else value


def _unpacked(value: Any, kinds: Mapping[str, type]) -> Any:
    if not isinstance(value, list):
        return value
    if (kind := value[0]) == "array":
        return np.frombuffer(base64.b64decode(value[1]), value[2]).reshape(value[3]).copy()
    parts = [_unpacked(part, kinds) for part in value[1:]]
    return kinds[kind](**dict(parts)) if kind in kinds else _CONTAINERS[kind](parts)
