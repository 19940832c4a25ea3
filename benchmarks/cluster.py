"""Replay of 20,000 small runs on a local Dask cluster, one of whose two workers is killed halfway.

    python benchmarks/cluster.py [--runs 20000]

The scheduler and the workers listen on 127.0.0.1 only. The archive is made of links to six simulated runs
with different texts. The exit status is 1 unless the table has every run once, in order, with its own text.

Each tenth of the job is reported with its time, the processor time of the command (the client) and of the
cluster, and the client's memory. Only processor times can be compared between the halves, since Dask
does not always replace the killed worker.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import psutil

import bcichain

WORDS = ["AB", "CD", "EF", "GH", "IJ", "KL"]
CLUSTER = """
import sys, dask, distributed
if __name__ == "__main__":
    dask.config.set({"temporary-directory": "."})
    dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"})  # a slow restart must not end a worker
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", protocol="tcp://", scheduler_port=0,
        dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, silence_logs=50,
    ) as cluster:
        print(cluster.scheduler_address, cluster.workers[0].pid, flush=True)
        sys.stdin.read()
"""


def make_archive(folder, runs):
    """Return the name and the text of each run. Each user has files of their own, since links are limited."""
    wanted = []
    for word in WORDS:
        bcichain.write_dat(folder / word, bcichain.simulate(word, sequences=3, amplitude=80))
    for number in range(runs):
        user, run = divmod(number, 600)
        word, name = WORDS[run % len(WORDS)], Path("data", f"U{user}", f"U{user}S001R{run}.dat")
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if run < len(WORDS):
            shutil.copyfile(folder / word, folder / name)
        else:
            os.link(folder / wanted[-len(WORDS)][0], folder / name)
        wanted.append((str(name), word))
    return wanted


def processor_seconds(process, known):
    """Of a process and all below it. `known` keeps the figures of those that have ended."""
    for each in (process, *process.children(recursive=True)):
        with suppress(psutil.Error):
            known[each.pid] = sum(each.cpu_times()[:2])
    return sum(known.values())


def replay(folder, runs, cluster):
    """Return a row of figures for the first result, and one for each tenth."""
    address, victim = cluster.stdout.readline().split()
    command = [sys.executable, "-m", "bcichain", "replay", "data", "--table", "table.csv"]
    environment = os.environ | {"BCICHAIN_CACHE": str(folder / "cache")}
    marks, rows, known = {1, *(runs * tenth // 10 for tenth in range(1, 11))}, [], {}
    with psutil.Popen(
        [*command, "--scheduler", address], cwd=folder, env=environment, stdout=subprocess.PIPE
    ) as client:
        for done, _ in enumerate(client.stdout, 1):
            if done in marks:
                with suppress(psutil.Error):  # a very small job may be over by now
                    own, memory = sum(client.cpu_times()[:2]), client.memory_info().rss / 2**20
                    rows.append((done, time.perf_counter(), own, processor_seconds(cluster, known), memory))
            if done == runs // 2:
                psutil.Process(int(victim)).kill()
        if client.wait():
            sys.exit("The command failed.")
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=20_000)
    runs = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        wanted = make_archive(folder, runs)
        (folder / "cluster.py").write_text(CLUSTER, encoding="utf-8")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with psutil.Popen([sys.executable, "cluster.py"], cwd=folder, **pipes) as cluster:
            rows = replay(folder, runs, cluster)
            cluster.communicate()
        found = [(row["file"], row["text"]) for row in bcichain.read_table(folder / "table.csv")]
    print(
        "| Runs done | Seconds | Client's processor seconds | Cluster's | Client's MB |\n" + "|---" * 5 + "|"
    )
    for before, row in pairwise(rows):
        spent = (f"{now - then:.1f}" for now, then in zip(row[1:4], before[1:4], strict=True))
        print(f"| {row[0]} | {' | '.join(spent)} | {row[4]:.1f} |")
    print(f"\nRows: {len(found)}. Lost or wrong: {len(set(wanted) - set(found))}.", end=" ")
    print(f"Twice: {len(found) - len(set(found))}. In order: {'yes' if found == wanted else 'no'}.")
    return int(found != wanted)


if __name__ == "__main__":
    sys.exit(main())
