import os
import platform
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest

import bcichain
from bcichain.batch.engine import Engine
from bcichain.batch.fingerprints import PACKAGE, code_digest, source_digest
from tests.batch.archives import make_archive, put, run, run_bytes, texts

pytest.importorskip("distributed", reason="needs the extra dask")
pytestmark = pytest.mark.usefixtures("lab")

# One process is the scheduler and its worker. Each line of input changes what it has installed.
MACHINE = """
import asyncio, sys, dask, distributed

class Hidden:
    @staticmethod
    def find_spec(name, *_):
        if name == "bcichain":
            raise ModuleNotFoundError("No module named 'bcichain'", name=name)

def install(place):
    for name in [name for name in sys.modules if name.partition(".")[0] == "bcichain"]:
        del sys.modules[name]
    sys.meta_path[:] = [finder for finder in sys.meta_path if finder is not Hidden]
    if place == "nothing":
        sys.meta_path.insert(0, Hidden)
    else:
        sys.path.insert(0, place)

async def main():
    dask.config.set({"temporary-directory": "."})
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with distributed.Scheduler(port=0, **local) as scheduler:
        print(scheduler.address, flush=True)
        worker = None
        while line := (await asyncio.to_thread(sys.stdin.readline)).strip():
            if line == "join":
                worker = await distributed.Worker(scheduler.address, nthreads=1, **local)
            elif line == "leave":
                worker = worker and await worker.close() and None
            else:
                install(line)
            print(worker and worker.address, flush=True)
        if worker:
            await worker.close()

asyncio.run(main())
"""


class Machine:
    def __init__(self, process):
        self.process, self.address = process, process.stdout.readline().strip()

    def do(self, *steps):
        """Return the worker's address."""
        for step in steps:
            print(step, file=self.process.stdin, flush=True)
            answer = self.process.stdout.readline().strip()
        return answer


@contextmanager
def started(folder):
    command = [sys.executable, "-B", put(folder / "machine.py", MACHINE)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as process:
        try:
            yield Machine(process)
        finally:
            process.kill()


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    with started(tmp_path_factory.mktemp("machine")) as found:
        yield found


def copy_package(folder):
    shutil.copytree(PACKAGE, folder / "bcichain", ignore=shutil.ignore_patterns("__pycache__"))
    return folder / "bcichain"


def add_line(path, line="CHANGED = True"):
    path.write_bytes(path.read_bytes() + f"{line}\n".encode())


def refusal(machine):
    make_archive(2)
    return run("data", "--scheduler", machine.address, "--no-resume", status=1).stderr


def test_a_scheduler_without_bcichain_is_named(machine):
    machine.do("leave", "nothing")
    assert f"The scheduler on {platform.node()} lacks bcichain" in refusal(machine)


def test_a_worker_without_bcichain_is_named_by_archives_and_studies(machine):
    named = f"The worker {machine.do('leave', 'nothing', 'join')} on {platform.node()} lacks bcichain"
    assert named in refusal(machine)
    put("a.dat", run_bytes("ABCD"))
    put("b.dat", run_bytes("EFGH"))
    put("study.yaml", "subjects:\n  one: {sessions: [a.dat, b.dat]}\nmethods: [fld]")
    with pytest.raises(bcichain.BcichainError) as caught:
        bcichain.study("study.yaml", scheduler=machine.address)
    assert named in str(caught.value)


@pytest.mark.parametrize("fault", ["lacks bcichain", "with other code", "has bcichain 0.0.1, but this is"])
def test_an_unfit_worker_that_joins_later_is_named_and_does_nothing(machine, tmp_path, monkeypatch, fault):
    package, joined = copy_package(tmp_path), []
    add_line(package / "filters/stock/spatial.py")
    if "0.0.1" in fault:
        add_line(package / "__init__.py", "__version__ = '0.0.1'")
        (package / "batch/dask_guard.py").unlink()
    machine.do("leave", PACKAGE.parent)
    steps = ("nothing" if "lacks" in fault else tmp_path, "join")
    monkeypatch.setattr("bcichain.batch.dask_workers._PATIENCE_SECONDS", 0.1)
    monkeypatch.setattr("bcichain.batch.dask_workers.warn", lambda _: joined.append(machine.do(*steps)))
    with pytest.raises(bcichain.BcichainError, match=fault) as caught:
        Engine(scheduler=machine.address).map(os.mkdir, ["touched"])
    assert f"The worker {joined[0]} on {platform.node()}" in str(caught.value)
    assert not os.path.exists("touched")


def test_a_copy_from_windows_works_until_it_is_updated_under_the_worker(machine, tmp_path):
    package = copy_package(tmp_path)
    for path in package.rglob("*.py"):
        path.write_bytes(b"\r\n".join([*path.read_bytes().splitlines(), b""]))
    machine.do("leave", tmp_path, "join")
    wanted = make_archive(2)
    assert texts("data", "--scheduler", machine.address) == wanted
    add_line(package / "filters/stock/burg.py")
    assert "was started before an update" in refusal(machine)


def test_what_lies_about_in_a_checkout_is_no_other_code(tmp_path):
    package = copy_package(tmp_path)
    for name in (".#main.py", "._main.py", "main copy.py", "main.py.orig", "notes.txt", "scratch/try.py"):
        put(package / "cli" / name, "x")
    put(package / ".ipynb_checkpoints/text-checkpoint.py", "x")
    assert source_digest(package) == code_digest()
    (package / "text.py").rename(package / "texts.py")
    assert source_digest(package) != code_digest()
