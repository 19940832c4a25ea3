"""Work on joblib's processes, on this machine."""

from __future__ import annotations

import functools
import multiprocessing
import os
import re
import signal
import tempfile
import threading
import time
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any

import joblib

from bcichain.batch.tasks import Errand, Numbered, Outcome, Value, lost

_MOST_ON_WINDOWS = 60
"""A process there can wait on 63 things at once, and joblib has some of its own."""


def worker_count(jobs: int | None) -> int:
    """The processes that `jobs` allows: None or 0 is one for each core, and -2 all but one."""
    count = joblib.effective_n_jobs(jobs or -1)
    return min(count, _MOST_ON_WINDOWS) if os.name == "nt" else count


def run_on_workers(
    errand: Errand[Value], items: Sequence[Numbered], workers: int, size: int
) -> Iterator[Outcome[Value]]:
    """Yield an outcome for each item, sending `size` of them at a time.

    A worker that dies takes the pool with it. The items that were under way are then tried one by one, so
    that only an item which kills its worker again is given up.
    """
    waiting = deque(items)
    under_way: dict[int, Numbered] = {}

    def chunks() -> Iterator[list[Numbered]]:
        while waiting:
            chunk = [waiting.popleft() for _ in range(min(size, len(waiting)))]
            under_way.update((numbered[0], numbered) for numbered in chunk)
            yield chunk

    while waiting:
        try:
            for outcome in _parallel(errand, chunks(), workers):
                del under_way[outcome.index]
                yield outcome
        except BrokenExecutor:
            for index in sorted(under_way):
                try:
                    yield from _parallel(errand, iter([[under_way.pop(index)]]), workers)
                except BrokenExecutor:
                    yield lost(index)


def _parallel(
    errand: Errand[Value], chunks: Iterator[list[Numbered]], workers: int
) -> Iterator[Outcome[Value]]:
    # Arrays are copied, not mapped: a mapped file is read-only, and Windows could not delete it.
    # So the folder for them is never made. Yet joblib fails if its name is not ASCII, as in C:\Users\José.
    unused = re.sub("[^ -~]", "_", tempfile.gettempdir())
    pool = joblib.Parallel(
        workers,
        backend="loky",
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
        temp_folder=unused,
    )
    results = pool(joblib.delayed(_work)(errand, chunk, os.getpid()) for chunk in chunks)
    try:
        for outcomes in results:
            yield from outcomes
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # joblib remarks on the tasks that an early end cancels
            results.close()


def _work(errand: Errand[Any], chunk: list[Numbered], parent: int) -> list[Outcome[Any]]:
    if os.getpid() != parent:
        _follow_parent(parent)
    return errand(chunk)


@functools.cache
def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        if os.name == "nt" and (starter := multiprocessing.parent_process()):
            starter.join()  # there, a process keeps the id of a parent that has ended
        else:
            while os.getppid() == parent:
                time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
