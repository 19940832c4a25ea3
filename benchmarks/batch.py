"""Batch replay of 1,000 runs: time against size, memory, and two cores against one.

    python benchmarks/batch.py [RUN.dat] [--prm W.prm] [--runs 1000] [--repeats 3] [--scheduler ADDRESS]

The archive is made of links to one run, by default a simulated one of 8 channels and 5 letters, so the disk
is not measured. Each figure is the best of the repeats of the whole command, with `--table` and an empty
cache. Memory is the peak of the command's largest process, where the system tells it.

Targets: a run costs at most 1.25 times as much in the second half of the archive as in the first; ten times
the runs take at most 1.25 times the memory; two jobs are at least 1.6 times as fast as one. Exits with 1 if
one is missed. Use a machine on which nothing else runs.
"""

from __future__ import annotations

import argparse
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

THREADS = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# In another process, since a child's peak memory starts from its parent's.
SIMULATE = "import sys, bcichain as b; b.write_dat(sys.argv[1], b.simulate('HELLO', sequences=15))"


def make_archive(folder: Path, source: Path, runs: int) -> Path:
    for number in range(runs):
        session = f"User{number // 50:02}", f"{number // 10 % 5 + 1:03}"
        path = folder / "".join(session) / f"{'S'.join(session)}R{number % 10 + 1:02}.dat"
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(source, path)
        except OSError:
            shutil.copyfile(source, path)
    return folder


def replay(archive: Path, options: list[str], *, fresh: bool = True) -> tuple[float, float]:
    """The seconds and the megabytes of one command."""
    cache, table = archive.parent / "cache", archive.parent / "table.csv"
    if fresh:
        shutil.rmtree(cache, ignore_errors=True)
    command = [sys.executable, "-m", "bcichain", "replay", str(archive), "--table", str(table), *options]
    environment = os.environ | THREADS | {"BCICHAIN_CACHE": str(cache)}
    with tempfile.TemporaryFile() as log:
        start, megabytes = time.perf_counter(), math.nan
        process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=log)
        if hasattr(os, "wait4"):
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        if process.wait():
            log.seek(0)
            sys.exit(log.read(2000).decode(errors="replace"))
        return time.perf_counter() - start, megabytes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("run", nargs="?")
    parser.add_argument("--prm")
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--scheduler")
    given = parser.parse_args()
    weights = ["--prm", given.prm] if given.prm else []
    tenth, half, whole = given.runs // 10, given.runs // 2, given.runs
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "run.dat")
        if given.run:
            shutil.copyfile(given.run, source)
        else:
            subprocess.run([sys.executable, "-c", SIMULATE, source], check=True)
        archives = {n: make_archive(Path(scratch, str(n)), source, n) for n in (tenth, half, whole)}
        print(f"{given.run or 'A simulated run'}: {source.stat().st_size / 1e6:.1f} MB\n")
        print("| Runs | Options | Seconds | ms a run | Peak MB |\n|---|---|---|---|---|")

        def measure(runs: int, *options: str, fresh: bool = True) -> tuple[float, float]:
            trials = (replay(archives[runs], [*weights, *options], fresh=fresh) for _ in range(given.repeats))
            seconds, megabytes = min(trials)
            label = " ".join(options) if fresh else "resumed"
            print(
                f"| {runs} | {label} | {seconds:.2f} | {1000 * seconds / runs:.1f} | {megabytes:.0f} |",
                flush=True,
            )
            return seconds, megabytes

        small, middle, large = (measure(runs, "--jobs", "1") for runs in archives)
        shared = measure(whole, "--jobs", "2")
        measure(whole, fresh=False)
        if given.scheduler:
            measure(whole, "--scheduler", given.scheduler)
    growth = ((large[0] - middle[0]) / (whole - half)) / ((middle[0] - small[0]) / (half - tenth))
    memory, speed_up = large[1] / small[1], large[0] / shared[0]
    print(f"\nA late run against an early one: {growth:.2f} (at most 1.25)")
    print(f"Memory at ten times the runs: {memory:.2f} (at most 1.25)")
    print(f"Two jobs against one: {speed_up:.2f} (at least 1.6)")
    return int(growth > 1.25 or memory > 1.25 or speed_up < 1.6)


if __name__ == "__main__":
    sys.exit(main())
