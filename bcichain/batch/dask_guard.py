"""Makes sure that the machines of a Dask cluster have bcichain, and that its workers have this very code.

Dask hangs if a machine cannot unpack what it is sent. So every call travels as bytes, to `pickle.loads`,
which all machines have. What goes wrong in there comes back as an ordinary error.
"""

from __future__ import annotations

import importlib
import pickle
import pkgutil
import platform
import threading
from collections.abc import Callable
from typing import Any

import bcichain
from bcichain.batch.fingerprints import PACKAGE, code_digest, source_digest
from bcichain.errors import BcichainError

_UNPACKING = threading.Lock()
"""Unpacking imports modules, which two threads cannot safely do at once."""


class _Call:
    """Becomes `function(*arguments)` where it is unpickled."""

    def __init__(self, function: Callable[..., Any], *arguments: object) -> None:
        self._parts = function, arguments

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[object, ...]]:
        return self._parts


def guarded(function: bytes, argument: bytes) -> bytes:
    """Bytes for `pickle.loads`, which then calls a pickled function. A worker with other code refuses."""
    return pickle.dumps(_Call(_call_if_same, code_digest(), function, argument))


def _call_if_same(code: str, function: bytes, argument: bytes) -> Any:
    if code != code_digest():
        raise BcichainError(f"A worker on {platform.node()} has another bcichain, in {PACKAGE}.")
    with _UNPACKING:
        call, value = pickle.loads(function), pickle.loads(argument)  # noqa: S301 (Dask's own task)
    return call(value)


def _digests() -> set[str]:
    """Of the code that this process began with, and of the files from which it would import more."""
    return {code_digest(), source_digest(PACKAGE)}


def check_cluster(client: Any, address: str) -> None:
    """Raise an error that names each machine that is not fit for the job."""
    problems = []

    def on_scheduler(call: _Call) -> Any:
        return client.run_on_scheduler(pickle.loads, pickle.dumps(call))

    def on_workers(call: _Call, workers: list[str] | None = None) -> dict[str, Any]:
        """A worker that has just died is left out, since the scheduler deals with that."""
        answers = client.run(pickle.loads, pickle.dumps(call), workers=workers, on_error="return")
        return {worker: answer for worker, answer in answers.items() if not isinstance(answer, OSError)}

    version = _Call(pkgutil.resolve_name, "bcichain:__version__")
    on_scheduler(_Call(importlib.invalidate_caches))  # it may have been installed since the last try
    try:
        on_scheduler(version)
    except (ImportError, AttributeError, SyntaxError) as error:
        problems.append(f"The scheduler on {on_scheduler(_Call(platform.node))} lacks bcichain ({error}).")
    on_workers(_Call(importlib.invalidate_caches))
    if unfit := [name for name, found in on_workers(_Call(_digests)).items() if found != {code_digest()}]:
        hosts = on_workers(_Call(platform.node), unfit)
        for worker, found in on_workers(version, unfit).items():
            problems.append(f"The worker {worker} on {hosts.get(worker)} {_fault(found)}.")
    if problems:
        more = [f"{len(problems) - 8} more workers are unfit too."] * (len(problems) > 8)
        remedy = "Install the same bcichain as here into the Python that runs Dask there, and restart it."
        heading = f"--scheduler {address}: the cluster cannot do this job."
        raise BcichainError("\n".join([heading, *problems[:8], *more, remedy]))


def _fault(version: str | Exception) -> str:
    if isinstance(version, Exception):
        return f"lacks bcichain ({version})"
    if version != bcichain.__version__:
        return f"has bcichain {version}, but this is {bcichain.__version__}"
    return f"has bcichain {version} too, but with other code, or was started before an update"
