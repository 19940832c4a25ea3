"""Work on a Dask cluster."""

from __future__ import annotations

import os
import pickle
import time
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from bcichain.batch.dask_guard import check_cluster, guarded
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
            check_cluster(client, address)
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
    waiting = deque(range(0, len(items), size))
    pack = distributed.protocol.pickle.dumps
    packed = pack(errand)
    under_way: dict[Any, tuple[Sequence[Numbered], bool]] = {}
    suspects: deque[Numbered] = deque()

    def submit(chunk: Sequence[Numbered], *, alone: bool) -> None:
        key = f"bcichain-{os.urandom(16).hex()}"
        future = client.submit(pickle.loads, guarded(packed, pack(chunk)), key=key)
        under_way[future] = chunk, alone

    while waiting or under_way or suspects:
        if suspects and not under_way:
            submit([suspects.popleft()], alone=True)
        # Suspects go first, since all later results wait for theirs. A short queue keeps memory flat.
        if not suspects and not any(alone for _, alone in under_way.values()):
            while waiting and len(under_way) < 3 * threads:
                start = waiting.popleft()
                submit(items[start : start + size], alone=False)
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
            except Exception as error:
                if not isinstance(error, OSError | CancelledError):
                    check_cluster(client, address)  # the worker may have joined later
                if isinstance(error, ImportError):
                    raise BcichainError(
                        f"--scheduler {address}: a worker failed: {error}. Install that on every worker."
                    ) from error
                raise
            del under_way[future]
            future.release()
            yield from outcomes
