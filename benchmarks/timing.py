"""What the side-by-side benchmarks share: taking turns, and BCI2000's command-line tools."""

import contextlib
import io
import math
import os
import statistics
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

_TURN_SECONDS = 0.3


class Seconds(NamedTuple):
    wall: float
    processor: float
    """Of this process and of those that it has waited for. Windows does not tell the latter."""


def take_turns(functions, rounds):
    """Each function's median `Seconds`, or None if it needs something that is not installed.

    The functions take turns, so that a machine whose speed drifts treats them alike. A short one is repeated.
    """
    turns = {name: [] for name in functions}
    with contextlib.redirect_stdout(io.StringIO()):
        for _ in range(rounds):
            for name, function in functions.items():
                with contextlib.suppress(ImportError):
                    calls = []
                    while sum(call.wall for call in calls) < _TURN_SECONDS:
                        calls.append(_timed(function))
                    turns[name].append(_median(calls))
    return {name: _median(found) if found else None for name, found in turns.items()}


def ratio(first, second):
    """Of the times and of the processor times, or None if one was not measured."""
    return first and second and (first.wall / second.wall, first.processor / (second.processor or math.nan))


def _processor_seconds():
    if os.name == "nt":
        return time.process_time()
    import resource

    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _timed(function):
    processor, wall = _processor_seconds(), time.perf_counter()
    function()
    return Seconds(time.perf_counter() - wall, _processor_seconds() - processor)


def _median(times):
    return Seconds(*map(statistics.median, zip(*times, strict=True)))


def bci2000_chain(path, filters):
    """Send a recording through a pipe of BCI2000's tools, and return the stream that comes out."""
    if "BCI2000_ROOT" not in os.environ:
        raise ImportError
    tools = Path(os.environ["BCI2000_ROOT"], "tools/cmdline")
    with open(path, "rb") as file:
        processes = [subprocess.Popen([tools / "bci_dat2stream"], stdin=file, stdout=subprocess.PIPE)]
        for name in filters:
            processes.append(
                subprocess.Popen([tools / name], stdin=processes[-1].stdout, stdout=subprocess.PIPE)
            )
            processes[-2].stdout.close()
        output = processes[-1].communicate()[0]
    if any([process.wait() for process in processes]) or not output:  # noqa: C419 (wait for every one)
        raise SystemExit("BCI2000's chain failed.")
    return output
