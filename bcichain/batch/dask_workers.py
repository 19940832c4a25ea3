"""Work on a Dask cluster."""

from __future__ import annotations

import time
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from bcichain.batch.tasks import Errand, Numbered, Outcome, Value, lost
from bcichain.errors import BcichainError, require, warn

_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 5
_LARGEST_CHUNK = 8


def run_on_cluster(
    errand: Errand[Value], items: Sequence[Numbered], address: str
) -> Iterator[Outcome[Value]]:
    """Yield an outcome for each item. The scheduler gives a dead worker's tasks to the others."""
    distributed = require("distributed", extra="dask")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ResourceWarning)
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise BcichainError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}).\n"
            "Give the address that `dask scheduler` printed, or leave --scheduler out to work here."
        ) from error
    with client:
        try:
            yield from _run(distributed, client, errand, items, address)
        except (OSError, CancelledError) as error:
            raise BcichainError(
                f"--scheduler {address}: the cluster was lost ({error}). Start it, and repeat the command."
            ) from error


def _run(
    distributed: Any, client: Any, errand: Errand[Value], items: Sequence[Numbered], address: str
) -> Iterator[Outcome[Value]]:
    threads, checked = max(sum(client.nthreads().values()), 1), time.monotonic()
    size = max(1, min(_LARGEST_CHUNK, len(items) // (16 * threads)))
    waiting = deque(items[start : start + size] for start in range(0, len(items), size))
    under_way: dict[Any, tuple[Sequence[Numbered], bool]] = {}
    suspects: deque[Numbered] = deque()

    def submit(chunk: Sequence[Numbered], *, alone: bool) -> None:
        # In a closure, Dask does not search the items for keys and tasks of its own.
        future = client.submit(_bound(errand, chunk), pure=False)
        under_way[future] = chunk, alone

    while waiting or under_way or suspects:
        while waiting and len(under_way) < 3 * threads:  # a short queue keeps memory flat
            submit(waiting.popleft(), alone=False)
        if not under_way:
            submit([suspects.popleft()], alone=True)
        try:
            with client.as_current():
                done = distributed.wait(list(under_way), _PATIENCE_SECONDS, "FIRST_COMPLETED").done
        except distributed.TimeoutError:
            done = ()
        if time.monotonic() - checked >= _PATIENCE_SECONDS:
            threads, checked = sum(client.nthreads().values()), time.monotonic()
            if not threads:
                warn(f"--scheduler {address}: the cluster has no workers. Waiting for one to join.")
            threads = max(threads, 1)
        for future in done:
            chunk, alone = under_way[future]
            try:
                outcomes = future.result(_PATIENCE_SECONDS if future.status == "lost" else None)
            except distributed.TimeoutError:
                continue
            except distributed.KilledWorker:
                # Dask blames every task that the worker had begun, so each item gets a turn alone.
                outcomes = [lost(chunk[0][0])] if alone else []
                suspects.extend(() if alone else chunk)
            except ImportError as error:
                raise BcichainError(
                    f"--scheduler {address}: a worker failed: {error}. Install bcichain on every worker."
                ) from error
            del under_way[future]
            future.release()
            yield from outcomes


def _bound(errand: Errand[Value], chunk: Sequence[Numbered]) -> Any:
    def bcichain_task() -> list[Outcome[Value]]:
        return errand(chunk)

    return bcichain_task
