"""Commands on Windows: its code pages, its shells, and its ways to end a process."""

import json
import os
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

import pytest

import bcichain
from bcichain.batch.joblib_workers import worker_count
from tests.batch.archives import WITH_PROBE, calls, put, run_bytes, write_probe
from tests.windows import BCICHAIN, OWN_CONSOLE, only_on_windows, press_ctrl_c, run

THAI = "ก"
EAGER = "import bcichain.batch.engine as e, bcichain.cli.main as m; e._WORTH_SHARING = 0; m.main()"
ON_CONSOLE = """
import ctypes, msvcrt, os, subprocess, sys
system, screen = ctypes.windll.kernel32, os.open("CONOUT$", os.O_RDWR)
assert system.SetConsoleOutputCP(int(sys.argv[1])) and os.isatty(screen)
subprocess.run(sys.argv[2:], stdout=screen, stderr=screen, check=True)
text, count = ctypes.create_unicode_buffer(2001), ctypes.c_ulong()
assert system.ReadConsoleOutputCharacterW(msvcrt.get_osfhandle(screen), text, 2000, 0, ctypes.byref(count))
with open("screen.txt", "w", encoding="utf-8") as file:
    file.write(text.value)
"""


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BCICHAIN_CACHE", str(tmp_path / "cache"))
    put("data/R1.dat", run_bytes("ABC"))
    put("data/R2.dat", run_bytes("DEF"))


@pytest.mark.parametrize("code_page", ["cp437", "cp1252", None])
def test_output_to_a_file_holds_any_letter_in_any_code_page(monkeypatch, code_page):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    if code_page:
        monkeypatch.setenv("PYTHONIOENCODING", code_page)
    name = put(f"r² {THAI}.dat", run_bytes("AB") + b"\0")

    def printed(*arguments):
        with open("out.txt", "wb") as output, open("err.txt", "wb") as errors:
            subprocess.run([*BCICHAIN, *arguments], stdout=output, stderr=errors, check=True, timeout=240)
        return [Path(file).read_text(code_page or "utf-8") for file in ("out.txt", "err.txt")]

    shown = r"r² \u0e01.dat" if code_page else name
    assert [shown in text for text in printed("replay", name, "data")] == [True, True]
    assert json.loads(printed("replay", name, "--json")[0])[0]["file"] == name


@pytest.mark.parametrize("code_page", ["cp437", "cp1252"])
def test_every_help_text_fits_the_code_pages(code_page):
    from bcichain.cli.main import COMMANDS

    for words in [[], *([command] for command in COMMANDS)]:
        text = run(*words, "--help").stdout
        assert text.encode(code_page, "replace").decode(code_page) == text


@only_on_windows
@pytest.mark.parametrize("code_page", [437, 1252])
def test_a_console_shows_any_letter(code_page):
    put(f"data/r² {THAI}.dat", run_bytes("AB"))
    command = [sys.executable, "-c", ON_CONSOLE, str(code_page), *BCICHAIN, "replay", "data"]
    done = subprocess.run(command, capture_output=True, timeout=240, **OWN_CONSOLE)
    assert done.returncode == 0, done.stderr
    assert f"r² {THAI}.dat" in Path("screen.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "line",
    [
        "info data/*.dat",
        "replay data/*.dat --prm w*.prm --plugin lab/*.py",
        "train data/*1.dat --test data/*2.dat --method swlda",
        "decoder data/*.dat",
        "decoder --like data/*1.dat --pool data/*2.dat --corpus lab/*.txt",
        "check w*.prm --like data/*1.dat",
        "convert w*.prm --like data/*1.dat -o w.csv",
        "repair w*.prm --like data/*1.dat",
        "laplacian --like lab/*.dat -o l.prm",
        "study lab/*.yaml -o out --jobs 1",
        "export data/*1.dat -o a.npz",
        "import lab/*.edf -o a.dat",
        "install lab --dry-run --from lab/batch/*.bat",
    ],
    ids=lambda line: line.split()[0],
)
def test_every_command_expands_patterns(line):
    bcichain.write_prm("weights.prm", {"Classifier": [[1, 60, 1, 1]]})
    write_probe()
    put("lab/text.txt", "a few words of mine")
    put("lab/batch/a.bat", "Start executable P3SignalProcessing")
    put("lab/s.yaml", "subjects:\n  p01: [../data/*1.dat, ../data/*2.dat]\nmethods: swlda\n")
    cross = bcichain.Recording(
        signal=[[0]] * 5, parameters={"SamplingRate": 64}, channel_names=["Cz", "Fz", "Pz", "C3", "C4"]
    )
    bcichain.write_dat("lab/cross.dat", cross)
    if "edf" in line:
        run("export", "data/R1.dat", "-o", "lab/a.edf")
    assert "*" not in run(*line.split()).stderr


def test_a_pattern_for_one_file_must_match_just_one():
    assert "matches no file" in run("check", "--like", "data/*.edf", status=2).stderr
    assert re.search(r"R1.dat, .*R2.dat. Name one", run("check", "--like", "data/*.dat", status=2).stderr)
    for pattern, count in (("data/*.dat", 2), ("data/*1.dat", 1)):
        assert len(json.loads(run("info", pattern, "--json").stdout)) == count


@pytest.mark.parametrize("name", ["R[1].dat", "100%% $HOME %PATH%.dat"])
def test_a_name_that_exists_is_taken_as_it_is(name):
    path = put(f"data/{name}", run_bytes("GH"))
    facts = json.loads(subprocess.check_output([*BCICHAIN, "info", path, "--json"], timeout=240))
    assert facts["parameters"]["TextToSpell"] == "GH"


@only_on_windows
def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("USERPROFILE", str(tmp_path / "data"))
    subprocess.run([*BCICHAIN, "replay", r"~\R1.dat", "--table", r"~\t.csv"], check=True, timeout=240)
    assert bcichain.read_table("data/t.csv")[0]["text"] == "ABC"


@only_on_windows
def test_the_readmes_commands_for_windows_run():
    readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    assert "&&" not in readme
    [line] = re.findall(r"(?m)^py (-m bcichain .*)", readme)
    assert b"11 of 11" in subprocess.check_output([sys.executable, *shlex.split(line)], timeout=600)


@only_on_windows
def test_no_more_workers_start_than_windows_can_wait_for():
    assert worker_count(128) == 60


@pytest.mark.parametrize("stop", [press_ctrl_c, subprocess.Popen.kill], ids=["Ctrl-C", "killed"])
def test_workers_end_with_their_job_and_the_job_resumes(stop):
    psutil = pytest.importorskip("psutil")
    for number in (3, 4):
        put(f"data/R{number}.dat", run_bytes("GH"))
    stall = "open(f'{os.getpid()}.busy', 'w').close(); time.sleep(600)"
    write_probe(configure=f"if os.path.exists('hold') and str(parameters['TextToSpell']) == 'GH': {stall}")
    put("hold", "")
    arguments = ["replay", "data", *WITH_PROBE, "--table=t.csv"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", EAGER, *arguments, "--jobs=2"], **pipes, **OWN_CONSOLE
    ) as job:
        try:
            assert all(b"right" in job.stdout.readline() for _ in range(2))
            while len(busy := list(Path().glob("*.busy"))) < 2 and job.poll() is None:
                time.sleep(0.05)
            workers = [psutil.Process(int(path.stem)) for path in busy]
            stop(job)
            errors = job.communicate(timeout=120)[1]  # the workers hold these pipes too
        finally:
            job.kill()
    if stop is press_ctrl_c:
        assert (job.returncode, errors.split()[:5]) == (130, b"Interrupted after 2 of 4".split())
    alive = psutil.wait_procs(workers, timeout=5)[1]
    assert [worker for worker in alive if worker.status() != psutil.STATUS_ZOMBIE] == []
    os.remove("hold")
    calls()
    assert "Resumed: 2 of 4" in run(*arguments, "--jobs=1").stderr
    assert [row["text"] for row in bcichain.read_table("t.csv")] == ["ABC", "DEF", "GH", "GH"]
