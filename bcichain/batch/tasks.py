"""One piece of work, run alike in this process or in a worker, with its error and warnings held as data."""

from __future__ import annotations

import os
import platform
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar, cast

from bcichain.errors import BcichainError, collect_warnings, warn

Value = TypeVar("Value")
Numbered = tuple[int, Any]
"""An item, after its position in the job."""

# Warning filters and the working directory belong to the process, and a Dask worker may have many threads.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    """What became of the item at `index`: a value or an error, and the warnings on the way."""

    index: int
    value: Value | None = None
    error: Exception | None = None
    warnings: tuple[str, ...] = ()

    def result(self) -> Value:
        """Issue the warnings here, and return the value or raise the error."""
        for text in self.warnings:
            warn(text)
        if self.error is not None:
            raise self.error
        return cast(Value, self.value)


def attempt(function: Callable[[Any], Value], index: int, item: object) -> Outcome[Value]:
    """Call `function(item)`, and keep whatever comes of it."""
    with collect_warnings() as texts:
        try:
            return Outcome(index, function(item), None, tuple(texts))
        except Exception as error:
            if os.environ.get("BCICHAIN_TRACEBACK") and not isinstance(error, BcichainError):
                raise
            return Outcome(index, None, _portable(error), tuple(texts))


def lost(index: int) -> Outcome[Any]:
    """The outcome of an item whose worker died each time that it was tried."""
    problem = "The worker died each time that it took this on. If memory ran out, use fewer --jobs."
    return Outcome(index, error=BcichainError(problem))


@dataclass(frozen=True)
class Errand(Generic[Value]):
    """A function to send to a worker, with what it takes to give the same results there."""

    function: Callable[[Any], Value]
    folder: str = field(default_factory=os.getcwd)

    def __call__(self, items: Sequence[Numbered]) -> list[Outcome[Value]]:
        with _ONE_AT_A_TIME:
            before = os.getcwd()
            try:
                os.chdir(self.folder)
            except OSError as error:
                raise BcichainError(
                    f"{self.folder}: a worker on {platform.node()} cannot enter this folder: "
                    f"{error.strerror}. Workers read the files themselves, so start from a folder that they "
                    "all see at the same path."
                ) from None
            try:
                return [attempt(self.function, index, item) for index, item in items]
            finally:
                os.chdir(before)


def _portable(error: Exception) -> Exception:
    """A copy that can cross between processes, and that keeps no frames and their arrays alive."""
    import copy

    try:
        twin = copy.copy(error)  # by the same protocol as pickling
        if str(twin) == str(error) and type(error).__module__.partition(".")[0] in ("builtins", "bcichain"):
            return twin
    except Exception:
        pass
    if isinstance(error, BcichainError):
        return BcichainError(str(error))
    if isinstance(error, MemoryError):
        return MemoryError()
    return RuntimeError(f"{type(error).__name__}: {error}")
