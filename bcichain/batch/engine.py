"""Where work runs: in this process, on joblib's workers, or on a Dask cluster."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import TypeVar

from bcichain.batch.progress import progress_bar
from bcichain.batch.tasks import Errand, Numbered, Outcome, attempt
from bcichain.errors import ConfigurationError

Item = TypeVar("Item")
Value = TypeVar("Value")

_WORTH_SHARING = 2.0
"""Seconds of work from which two workers repay the time that they take to start."""

_CHUNK_SECONDS = 0.2
"""Short items travel together, in chunks of about this much work."""


@dataclass(frozen=True, kw_only=True)
class Engine:
    """Calls one function on many items. A failing item does not stop the others.

    Parameters
    ----------
    jobs
        The most processes to use. None or 0 is one for each core, and -2 is all cores but one. No worker
        starts for a job too small to repay it.
    scheduler
        The address of a Dask scheduler. All work then runs on its cluster.
    progress
        Show a bar on standard error, if that is a terminal.
    """

    jobs: int | None = None
    scheduler: str | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.scheduler is not None and not self.scheduler.strip():
            raise ConfigurationError("--scheduler is empty. Give an address such as tcp://127.0.0.1:8786.")

    def map(
        self,
        function: Callable[[Item], Value],
        items: Iterable[Item],
        *,
        label: str = "Working",
        seconds: float | None = None,
    ) -> list[Value]:
        """Return `function(item)` for each item, in order. Warnings and the first error surface here."""
        values = {}
        with closing(self.run(function, items, label=label, seconds=seconds)) as outcomes:
            for outcome in outcomes:
                values[outcome.index] = outcome.result()
        return [values[index] for index in range(len(values))]

    def run(
        self,
        function: Callable[[Item], Value],
        items: Iterable[Item],
        *,
        label: str = "Working",
        seconds: float | None = None,
    ) -> Generator[Outcome[Value], None, None]:
        """Yield an outcome for each item as it finishes, in any order.

        `seconds` is a rough guess at the whole job's time on one core. Without it, the first items run here
        and are timed. The function, the items and the values must be picklable. An item may run twice.
        """
        numbered = list(enumerate(items))
        with (
            progress_bar(label, len(numbered), enabled=self.progress) as advance,
            closing(self._outcomes(function, numbered, seconds)) as outcomes,
        ):
            for outcome in outcomes:
                advance()
                yield outcome

    def _outcomes(
        self, function: Callable[[Item], Value], items: list[Numbered], seconds: float | None
    ) -> Generator[Outcome[Value], None, None]:
        if self.scheduler is not None and items:
            from bcichain.batch.dask_workers import run_on_cluster

            yield from run_on_cluster(Errand(function), items, self.scheduler)
            return
        each = 0.0 if seconds is None else seconds / max(len(items), 1)
        spent, may_share = 0.0, self.jobs != 1
        for done, (index, item) in enumerate(items):
            left = len(items) - done
            if may_share and left > 1 and each * left > _WORTH_SHARING:
                from bcichain.batch.joblib_workers import run_on_workers, worker_count

                workers = min(worker_count(self.jobs), left, max(2, int(each * left)))
                if may_share := workers > 1:
                    size = max(1, min(int(_CHUNK_SECONDS / each), left // (8 * workers)))
                    yield from run_on_workers(Errand(function), items[done:], workers, size)
                    return
            start = time.perf_counter()
            outcome = attempt(function, index, item)
            took = time.perf_counter() - start
            # The first item also pays for imports, so it counts only where it took long.
            spent += took if done else max(took - _WORTH_SHARING / 4, 0)
            each = spent / max(done, 1)
            yield outcome
