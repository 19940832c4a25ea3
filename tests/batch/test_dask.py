import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from bcichain.batch.engine import Engine
from tests.batch.archives import WITH_PROBE, calls, make_archive, put, records, run, texts, write_probe

pytest.importorskip("distributed", reason="needs the extra dask")
pytestmark = pytest.mark.usefixtures("lab")

CLUSTER = """
import sys, dask, distributed
if __name__ == "__main__":
    dask.config.set({"distributed.scheduler.allowed-failures": 1, "temporary-directory": "."})
    dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"})  # a slow restart must not end a worker
    with distributed.LocalCluster(
        n_workers=int(sys.argv[1]), threads_per_worker=2, host="127.0.0.1", protocol="tcp://",
        scheduler_port=0, dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        print(cluster.scheduler_address, flush=True)
        sys.stdin.read()
"""


def start_cluster(folder, workers):
    """A scheduler and worker processes on loopback, without a dashboard, in a folder of their own."""
    command = [sys.executable, put(folder / "cluster.py", CLUSTER), str(workers)]
    return subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with start_cluster(tmp_path_factory.mktemp("cluster"), 2) as process:
        yield process.stdout.readline().strip()
        process.communicate(timeout=60)


def test_a_cluster_gives_the_same_results_and_its_jobs_resume(cluster):
    make_archive(6)
    put("data/Alpha001/AlphaS001R02.dat", "broken")
    put("data/Alpha001/AlphaS001R03.dat", Path("data/Alpha001/AlphaS001R03.dat").read_bytes()[:-1])
    write_probe()
    there = records("data", *WITH_PROBE, "--scheduler", cluster, status=1)
    assert os.getpid() not in calls()
    assert records("data", *WITH_PROBE, "--scheduler", cluster, status=1) == there
    assert calls() == []
    assert records("data", *WITH_PROBE, "--no-resume", status=1) == there
    assert [len(record["warnings"]) for record in there] == [0, 0, 1, 0, 0, 0]


def test_workers_that_stay_up_load_an_edited_plugin(cluster):
    wanted = make_archive(4)
    write_probe(gain="GAIN", head="from lab_gain import GAIN")
    put("lab/lab_gain.py", "GAIN = -1")
    assert texts("data", *WITH_PROBE, "--scheduler", cluster) != wanted
    put("lab/lab_gain.py", "GAIN = +1")
    assert texts("data", *WITH_PROBE, "--scheduler", cluster) == wanted


def test_no_run_is_lost_when_a_worker_is_killed_on_the_way(cluster):
    wanted = make_archive(12)
    kill = "os.remove('armed'); os.kill(os.getpid(), 9)"
    write_probe(configure=f"if os.path.getsize('calls.log') > 25 and os.path.exists('armed'): {kill}")
    put("armed", "")
    assert texts("data", *WITH_PROBE, "--scheduler", cluster) == wanted
    assert not os.path.exists("armed")
    assert len(calls()) > 12


@pytest.mark.filterwarnings("ignore:.*has no workers")  # both may be restarting
def test_only_the_item_that_kills_every_worker_is_lost(cluster):
    outcomes = Engine(scheduler=cluster).run(lambda item: os._exit(1) if item == 2 else item, range(6))
    assert {outcome.index: outcome.value for outcome in outcomes} == {0: 0, 1: 1, 2: None, 3: 3, 4: 4, 5: 5}


def test_an_empty_cluster_is_waited_for_and_a_lost_one_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr("bcichain.batch.dask_workers._PATIENCE_SECONDS", 0.1)
    monkeypatch.setattr("bcichain.batch.dask_workers._CONNECT_SECONDS", 3)
    make_archive(2)
    with start_cluster(tmp_path, 0) as process:
        address = process.stdout.readline().strip()
        monkeypatch.setattr(
            "bcichain.cli.console.print_warning", lambda text: (said.append(text), process.kill())
        )
        said = []
        try:
            assert "the cluster was lost" in run("data", "--scheduler", address, status=1).stderr
        finally:
            process.kill()
    assert "has no workers" in said[0]


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr("bcichain.batch.dask_workers._CONNECT_SECONDS", 0.3)
    make_archive(2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert f"{address}: no Dask scheduler answers" in run("data", "--scheduler", address, status=1).stderr


def test_without_dask_the_install_command_is_named(monkeypatch):
    make_archive(2)
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install ".[dask]"' in run("data", "--scheduler", "unused", status=1).stderr


def test_the_table_has_every_run_once_when_a_worker_is_killed_halfway():
    benchmark = Path(__file__).parents[2] / "benchmarks/cluster.py"
    done = subprocess.run([sys.executable, benchmark, "--runs", "40"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Rows: 40. Lost or wrong: 0. Twice: 0. In order: yes." in done.stdout
