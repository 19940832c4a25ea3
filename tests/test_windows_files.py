"""Files on Windows: those that are open elsewhere, and the many ways to name one."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import bcichain
from bcichain import BcichainError, BcichainWarning
from bcichain.files import read_text, write_text
from bcichain.filters.models.classifier import model_places
from tests.batch.archives import put, run_bytes
from tests.windows import held, only_on_windows, run

STUDY = "subjects:\n  {name}: ['{first}', '{second}']\nmethods: swlda\n"


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BCICHAIN_CACHE", str(tmp_path / "cache"))
    put("data/R01.dat", run_bytes("ABC"))
    put("data/R02.dat", run_bytes("DEF"))
    put("s.yaml", STUDY.format(name="p01", first=r"data\R01.dat", second=r"DATA\r02.DAT"))


def share(path):
    """A local path by way of this machine's own administrative share."""
    found = "\\\\localhost\\" + str(path).replace(":", "$")
    if not os.path.isdir(found):
        pytest.skip("this account may not use the administrative share")
    return found


def texts(*arguments):
    return [record["text"] for record in json.loads(run("replay", *arguments, "--json").stdout)]


@only_on_windows
def test_a_table_that_is_open_in_excel_stays_and_the_new_one_is_kept_beside_it():
    with held(put("t.csv", "old")):
        for name in ("t.new.csv", "t.new-2.csv"):
            error = run("replay", "data", "--table", "t.csv", status=1).stderr
            assert (
                f"t.csv: cannot be replaced, and is as it was. The new file is kept beside it as {name}"
                in error
            )
            assert [row["text"] for row in bcichain.read_table(name)] == ["ABC", "DEF"]
    assert (read_text("t.csv"), list(Path().glob(".*"))) == ("old", [])


@only_on_windows
def test_a_study_whose_table_is_open_keeps_both_sets_of_results():
    with held(put("out/results.csv", "old")):
        error = run("study", "s.yaml", "-o", "out", "--jobs=1", status=1).stderr
    assert "Close any program that has it open" in error
    assert r"This study's files are in out\new." in error
    assert sorted(os.listdir("out")) == ["new", "results.csv"]
    assert bcichain.read_table("out/new/results.csv")[0]["subject"] == "p01"


@only_on_windows
def test_a_bids_set_whose_table_is_open_is_left_as_it_was():
    pytest.importorskip("mne_bids")
    run("export", "data/R01.dat", "--bids", "set", "--task", "a", "--subject", "1")
    before = sorted(Path("set").rglob("*"))
    with held("set/participants.tsv"):
        result = run("export", "data/R02.dat", "--bids", "set", "--task", "a", "--subject", "2", status=1)
    assert "participants.tsv: Permission denied. Close any program" in result.stderr
    assert sorted(Path("set").rglob("*")) == before


@only_on_windows
def test_a_file_that_a_virus_scanner_holds_for_a_moment_is_replaced(monkeypatch):
    with held(put("a.txt", "old")) as scanner:
        monkeypatch.setattr("time.sleep", lambda seconds: scanner.close())
        write_text("a.txt", "new")
    assert read_text("a.txt") == "new"


@only_on_windows
def test_a_run_that_nobody_else_may_read_names_the_remedy():
    with held("data/R01.dat", others_may_read=False):
        assert "Close any program that has it open" in run("info", "data/R01.dat", status=1).stderr


def test_a_run_can_be_read_changed_and_written_over_itself():
    first, second = bcichain.read_dat("data/R01.dat"), bcichain.read_dat("data/R01.dat")
    bcichain.write_dat("data/R01.dat", first.replace(signal=first.signal * 2), force=True)
    with bcichain.read_dat("data/R01.dat") as changed:
        np.testing.assert_allclose(changed.signal, second.signal * 2, rtol=1e-6)
    run("replay", "data/R01.dat", "--output", "data/R01.dat", "--force")
    assert texts("data/R01.dat") == ["ABC"]


@pytest.mark.parametrize("name", ["data/R01.dat", "a.edf", "a.vhdr", "a.mat"])
def test_no_file_stays_open_behind_a_result(name):
    if name != "data/R01.dat":
        run("export", "data/R01.dat", "-o", name)
    kept = bcichain.replay(name, overrides={"SpatialFilterType": 0}), bcichain.train(name, method="swlda")
    for path in [*Path().glob("a.*"), Path(name)]:
        path.unlink(missing_ok=True)
    assert all(kept)


@only_on_windows
def test_a_run_that_bci2000_is_still_writing_can_be_read_and_goes_on_growing():
    whole = run_bytes("ABC")
    with held(put("live.dat", whole[:-1001])) as writer:
        writer.seek(0, os.SEEK_END)
        with pytest.warns(BcichainWarning, match="while it is recorded"):
            early = bcichain.read_dat("live.dat")
        writer.write(whole[-1001:])
        with early, bcichain.read_dat("live.dat") as late:
            assert 0 < early.n_samples < late.n_samples
            assert np.array_equal(early.signal, late.signal[:, : early.n_samples])
        assert texts("live.dat") == ["ABC"]


SPELLINGS = {
    "drive": str,
    "no drive": lambda path: str(path)[2:],
    "drive alone": lambda path: f"{path.drive}.",
    "slashes": Path.as_posix,
    "capitals": lambda path: str(path).upper(),
    "extended": lambda path: rf"\\?\{path}",
    "UNC": share,
}


@only_on_windows
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_of_a_path_works_in_arguments_and_journals(tmp_path, spelling):
    top = SPELLINGS[spelling](tmp_path)
    arguments = [rf"{top}\data\*.DAT", "--scores", f"{top}\\scores\\", "--table", rf"{top}\t.csv"]
    assert texts(*arguments) == ["ABC", "DEF"]
    assert sorted(os.listdir("scores")) == ["R01.csv", "R02.csv"]
    assert "Resumed: 2 of 2" in run("replay", *arguments).stderr
    put("data/R02.dat", run_bytes("GH"))
    assert texts(*arguments) == ["ABC", "GH"]
    assert "R01.dat" in run("info", rf"{top}\data\*1.dat").stdout


@only_on_windows
@pytest.mark.parametrize("spelling", ["drive", "extended", "UNC"])
def test_each_spelling_of_a_path_works_in_a_study_file_and_for_a_model(tmp_path, spelling):
    top = SPELLINGS[spelling](tmp_path)
    study = STUDY.format(name="CON", first=rf"{top}\data\R01.dat", second=rf"{top}\Data\*02.dat")
    run(
        "study", put("s.yaml", study.replace("swlda", "gsvm")), "-o", rf"{top}\out", "--write-prm", "--jobs=1"
    )
    shutil.move("out/_CON.prm", "w.prm")  # away from its model
    assert bcichain.read_prm("w.prm")["ModelFile"].value == rf"{top}\out\_CON.model.npz"
    assert texts("data/R02.dat", "--prm", rf"{top}\w.prm") == ["DEF"]


@only_on_windows
def test_outputs_of_runs_on_several_drives_stay_apart(tmp_path):
    put("more/R01.dat", run_bytes("GH"))
    assert texts(rf"\\?\{tmp_path}\data", share(tmp_path / "more"), "--scores", "out/") == [
        "ABC",
        "DEF",
        "GH",
    ]
    assert len(list(Path("out").rglob("*.csv"))) == 3


@only_on_windows
def test_names_that_differ_only_in_case_are_one_file():
    assert texts("data/R01.dat", r"DATA\r01.DAT") == ["ABC"]
    assert "two purposes" in run("replay", "data", "--table", "a.txt", "--report", "A.TXT", status=1).stderr
    assert "both be written" in run("train", "data", "-o", "a.txt", "--report", "A.TXT", status=1).stderr


@only_on_windows
def test_a_long_path_is_opened_with_the_prefix_that_lifts_the_limit(tmp_path, monkeypatch):
    def limited(path, *arguments, open=open, **options):
        """Wine has no limit, and Windows has one unless it is set up otherwise."""
        if len(os.path.abspath(path)) >= 260 and not str(path).startswith("\\\\?\\"):
            raise FileNotFoundError(2, "The path is too long")
        return open(path, *arguments, **options)

    monkeypatch.setattr("bcichain.files.open", limited, raising=False)
    for length in (255, 340):
        path = str(tmp_path / ("a" * 120) / "b").ljust(length - 4, "c") + ".dat"
        run("replay", "data/R01.dat", "--output", path)
        assert texts(path) == ["ABC"]


@only_on_windows
@pytest.mark.parametrize("name", ["CON", "con.csv", r"data\NUL.csv", "COM1.csv", "at 12:30.csv", "why?.csv"])
def test_a_name_that_windows_takes_for_no_file_is_refused_before_any_work(name):
    if not {*name} & {*":?"} and not os.path.abspath(name).startswith("\\\\.\\"):
        pytest.skip("Windows 11 allows this name")
    result = run("replay", "data", "--table", name, status=1)
    assert (result.stdout, f"{name}: Windows " in result.stderr) == ("", True)
    with pytest.raises(BcichainError, match="Windows "):
        bcichain.read_dat(name)


def test_a_result_can_be_thrown_away():
    assert texts("data", "--table", os.devnull) == ["ABC", "DEF"]


@pytest.mark.parametrize(
    ("written", "place"),
    [
        (r"C:\Users\José\w.model.npz", "lab/w.model.npz"),
        ("/home/josé/w.model.npz", "lab/w.model.npz"),
        (r"models\w.model.npz", "lab/models/w.model.npz"),
        ("models/w.model.npz", "lab/models/w.model.npz"),
    ],
)
def test_a_models_path_from_either_system_is_found_on_the_other(written, place):
    bcichain.write_prm("lab/w.prm", {"ModelFile": written})
    assert os.path.abspath(place) in model_places(bcichain.read_prm("lab/w.prm")["ModelFile"])
