import dataclasses
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import bcichain
from bcichain.filters.models.file import write_model
from bcichain.filters.models.model import Model
from bcichain.filters.models.steps import Project
from tests.batch.archives import (
    FIRST,
    WITH_PROBE,
    calls,
    make_archive,
    put,
    records,
    run,
    run_bytes,
    texts,
    write_probe,
)
from tests.windows import OWN_CONSOLE, press_ctrl_c

pytestmark = pytest.mark.usefixtures("lab")


def disguised(path, content):
    """Change a file, and leave its size and time as they were."""
    before = os.stat(path)
    put(path, content)
    assert os.stat(path).st_size == before.st_size
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def resumed(*arguments, **options):
    return [result.resumed for result in bcichain.replay_archive("data", *arguments, **options)]


def test_finished_runs_are_not_repeated_and_give_the_same_output():
    make_archive()
    put(FIRST, run_bytes("AB")[:-1])
    write_probe()
    first = run("data", *WITH_PROBE, "--json")
    assert len(calls()) == 3
    second = run("data", *WITH_PROBE, "--json")
    assert (calls(), second.stdout) == ([], first.stdout)
    assert "cut off" in second.stderr
    assert "3 of 3 were done already" in second.stderr
    run("data", *WITH_PROBE, "--no-resume")
    assert len(calls()) == 3


def test_a_resumed_result_equals_the_fresh_one():
    make_archive()
    fresh = bcichain.replay_archive("data")
    assert bcichain.replay_archive("data") == [dataclasses.replace(result, resumed=True) for result in fresh]


def test_cursor_trials_are_counted_and_resumed():
    codes = np.repeat([0, 1, 0, 2, 0, 1, 0], 8)
    control = np.repeat([0.0, 1, 0, -1, 0, -1, 0], 8)[None]
    states = {"TargetCode": codes, "Feedback": np.sign(codes)}
    for name in "ab":
        bcichain.write_dat(f"data/{name}.dat", bcichain.Recording(control, 16, states=states, block_size=1))
    options = ("data", "--chain", "Normalizer", "--set", "Adaptation=0")
    fresh = run(*options, "--json", "--table", "t.csv", "--report", "r.html")
    assert [(row["correct"], row["judged"]) for row in bcichain.read_table("t.csv")] == [("2", "3")] * 2
    again = run(*options, "--json")
    assert ("Resumed" in again.stderr, again.stdout) == (True, fresh.stdout)
    assert records(*options)[0]["accuracy"] == records(*options)[0]["cursor"]["accuracy"] == 2 / 3
    assert "2 of 3 trials right" in run("data/a.dat", *options[1:], "--report", "r.html").stdout


def test_only_new_and_changed_recordings_are_replayed():
    make_archive(2)
    resumed()
    disguised(FIRST, run_bytes("KL"))
    put("data/later.dat", run_bytes("EF"))
    results = bcichain.replay_archive("data")
    assert [(result.text, result.resumed) for result in results] == [
        ("KL", False),
        ("CD", True),
        ("EF", False),
    ]


@pytest.mark.skipif(os.name == "nt", reason="links need privileges on Windows")
def test_a_change_is_noticed_behind_a_link():
    make_archive(2)
    os.mkdir("data/Alpha001/deep")
    os.symlink("data/Alpha001/deep", "link")
    assert texts("link/..") == ["AB", "CD"]
    disguised(FIRST, run_bytes("KL"))
    assert texts("link/..") == ["KL", "CD"]


def test_a_changed_parameter_file_or_value_is_noticed():
    make_archive(2)
    put("w.prm", "Application string TextResult= X")
    assert texts("data", "--prm", "w.prm") == ["XAB", "XCD"]
    disguised("w.prm", "Application string TextResult= Y")
    assert texts("data", "--prm", "w.prm") == ["YAB", "YCD"]
    assert texts("data", "--prm", "w.prm", "--set", "TextResult=Z") == ["ZAB", "ZCD"]


def test_a_changed_layout_is_noticed():
    make_archive(2)
    rows = [" ".join(str(6 * row + n) for n in range(1, 7)) for row in range(6)]
    columns = [" ".join(str(column + 6 * n) for n in range(6)) for column in range(1, 7)]
    put("layout.txt", "\n".join(f"{code}: {group}" for code, group in enumerate(rows + columns, 1)))
    assert texts("data", "--layout", "layout.txt") == ["AB", "CD"]
    put("layout.txt", "\n".join(f"{code}: {group}" for code, group in enumerate(columns + rows, 1)))
    assert texts("data", "--layout", "layout.txt") == ["AG", "MS"]


@pytest.mark.parametrize(
    ("probe", "file"),
    [
        ({"gain": "+1"}, "lab/probe.py"),
        ({"gain": "GAIN", "head": "from lab_gain import GAIN"}, "lab/lab_gain.py"),
        ({"gain": "__import__('lab_gain').GAIN"}, "lab/lab_gain.py"),
        ({"gain": "GAIN", "head": "import numpy; GAIN = numpy.loadtxt('gain.txt')"}, "gain.txt"),
        (
            {
                "gain": "gain()",
                "head": "import functools, numpy\ngain = functools.cache(lambda: numpy.loadtxt('gain.txt'))",
            },
            "gain.txt",
        ),
    ],
    ids=["itself", "its import", "its late import", "its data", "data that it reads once"],
)
def test_a_change_to_a_plugin_or_to_what_it_uses_is_noticed(probe, file):
    wanted = make_archive()
    put("lab/lab_gain.py", "GAIN = +1")
    put("gain.txt", "+1")
    write_probe(**probe)
    assert texts("data", *WITH_PROBE) == texts("data", *WITH_PROBE) == wanted
    assert len(calls()) == 3
    disguised(file, Path(file).read_text().replace("+1", "-1"))
    assert not set(texts("data", *WITH_PROBE)) & set(wanted)
    assert len(calls()) == 3


def test_a_changed_model_file_is_noticed_and_so_is_one_that_takes_its_place():
    def model(path, sign):
        step = Project(np.full((1, 1), sign), np.exp(-(((np.arange(128) - 85.0) / 20) ** 2))[:, None])
        write_model(path, Model((step,), ("Pz",), 128, 256.0))

    make_archive(2)
    put("parms/w.prm", "Filtering string ModelFile= m.npz\nFiltering int SingleEpochMode= 1")
    options = ("data", "--prm", "parms/w.prm", "--chain", "P3TemporalFilter,ModelClassifier")
    model("m.npz", 1.0)
    positive = records(*options)
    assert "Resumed" in run(*options).stderr
    model("m.npz", -1.0)
    assert records(*options) != positive
    model("parms/m.npz", 1.0)
    assert records(*options) == positive


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("bcichain.__version__", "9.9"),
        ("bcichain.batch.journal.code_digest", lambda: "edited"),
        ("bcichain.batch.journal.installed_packages", lambda: [("scipy-9.0.dist-info", 0)]),
    ],
)
def test_other_software_starts_afresh(monkeypatch, name, value):
    make_archive(2)
    assert (resumed(), resumed()) == ([False, False], [True, True])
    monkeypatch.setattr(name, value)
    assert resumed() == [False, False]


def test_a_file_that_changes_during_its_replay_is_not_noted():
    make_archive(2)
    write_probe(configure=f"os.utime({FIRST!r}, (time.time() - 9, time.time() - 9))")
    run("data", *WITH_PROBE)
    assert "1 of 2 were done already" in run("data", *WITH_PROBE).stderr


def test_a_missing_or_edited_output_is_written_again():
    make_archive()
    run("data", "--scores", "{name}.csv")
    whole = [Path(f"AlphaS001R0{number}.csv").read_bytes() for number in (1, 2)]
    os.remove("AlphaS001R01.csv")
    put("AlphaS001R02.csv", "edited")
    assert "1 of 3 were done already" in run("data", "--scores", "{name}.csv").stderr
    assert [Path(f"AlphaS001R0{number}.csv").read_bytes() for number in (1, 2)] == whole


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data.replace(b'"AB"', b'"XX"')])
def test_a_damaged_entry_only_costs_a_replay(lab, damage):
    wanted = make_archive(2)
    run("data")
    for entry in lab.parent.glob("cache/replay/*/*"):
        entry.write_bytes(damage(entry.read_bytes()))
    assert texts("data") == wanted


def test_nothing_is_left_in_the_labs_folders_and_one_file_leaves_no_cache(lab):
    make_archive()
    write_probe(head="import lab_gain")
    put("lab/lab_gain.py", "")
    before = set(lab.rglob("*"))
    run(FIRST)
    run("data", "--no-resume")
    assert not (lab.parent / "cache").exists()
    run("data", *WITH_PROBE)
    assert set(lab.rglob("*")) - before == {lab / "calls.log"}


def test_a_cache_that_cannot_be_written_costs_only_a_warning(monkeypatch):
    wanted = make_archive()
    monkeypatch.setenv("BCICHAIN_CACHE", put("a file", ""))
    assert "would not resume" in run("data").stderr
    assert texts("data") == wanted


def test_old_journals_are_removed_and_other_folders_are_not(lab):
    make_archive(2)
    old, foreign = (lab.parent / "cache/replay" / name for name in ("0" * 32, "mine"))
    for folder in (old, foreign):
        put(folder / "entry", "")
        os.utime(folder, (0, 0))
    run("data")
    assert (old.exists(), foreign.exists()) == (False, True)


@pytest.mark.parametrize("how", ["kill", "interrupt"])
def test_a_stopped_job_goes_on_where_it_was(how):
    wanted = make_archive(5)
    stall = "while os.path.exists('hold') and os.path.getsize('calls.log') > 3 * len(f'{os.getpid()}\\r\\n')"
    write_probe(configure=f"{stall}: time.sleep(0.01)")
    put("hold", "")
    command = [sys.executable, "-m", "bcichain", "replay", "data", *WITH_PROBE, "--jobs=1", "--table=t.csv"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **OWN_CONSOLE
    ) as process:
        try:
            assert all("right" in process.stdout.readline() for _ in range(3))
            while len(Path("calls.log").read_text().split()) < 4:
                time.sleep(0.01)
            if how == "interrupt":
                press_ctrl_c(process)
                assert process.wait(60) == 130
                assert process.stderr.read().strip().startswith("Interrupted after 3 of 5")
        finally:
            process.kill()
    os.remove("hold")
    assert (len(calls()), os.path.exists("t.csv")) == (4, False)
    subprocess.run(command, check=True, capture_output=True)
    assert len(calls()) == 2
    assert [row["text"] for row in bcichain.read_table("t.csv")] == wanted


def test_results_that_wait_on_disk_take_their_places_among_new_and_broken_runs(monkeypatch):
    monkeypatch.setattr("bcichain.batch.archive._HELD_BYTES", 1)
    wanted = make_archive(4)
    assert texts("data") == wanted
    put("data/Alpha001/AlphaS001R02.dat", run_bytes("ZZ"))
    found = records("missing/*.dat", "data", status=1)
    assert [record["text"] for record in found] == [None, wanted[0], "ZZ", *wanted[2:]]
