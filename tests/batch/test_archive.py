import os
from pathlib import Path

import numpy as np
import pytest

import bcichain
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

pytestmark = pytest.mark.usefixtures("lab")


def test_a_folder_gives_a_line_for_each_run_and_a_total():
    make_archive(2)
    assert run("data").stdout.replace(os.sep, "/").splitlines() == [
        "data/Alpha001/AlphaS001R01.dat  AB  (2 of 2 right)",
        "data/Alpha001/AlphaS001R02.dat  CD  (2 of 2 right)",
        "2 of 2 replayed. 4 of 4 selections right (100%).",
    ]


def test_each_run_of_an_archive_gives_what_it_gives_alone():
    make_archive()
    together = records("data/*/*.dat")
    assert together == [records(record["file"])[0] for record in together]
    assert [together[1][name] for name in ("subject", "session", "run", "targets")] == [
        "Alpha",
        "001",
        "02",
        [3, 4],
    ]


def test_broken_files_are_reported_and_the_others_are_done():
    make_archive()
    put("data/Alpha001/AlphaS001R02.dat", "not a recording")
    result = run("data", "gone.dat", "none*.dat", "--table", "t.csv", status=1)
    rows = bcichain.read_table("t.csv")
    assert [row["text"] for row in rows] == ["AB", "", "EF", "", ""]
    assert [row["accuracy"] for row in rows] == ["1.0", "", "1.0", "", ""]
    assert [row["file"] in row["error"] for row in rows] == [False, True, False, True, True]
    assert all(row["error"] in result.stderr for row in rows)
    assert "2 of 5 replayed, 3 failed" in result.stdout
    assert texts("data", status=1) == ["AB", None, "EF"]


def test_a_fault_in_a_shared_file_names_the_run_that_it_does_not_fit():
    make_archive(1)
    put("data/fast.dat", run_bytes("CD", sampling_rate=512))
    good, bad = records("data", "--prm", put("w.prm", "Source int SamplingRate= 256Hz"), status=1)
    assert good["text"] == "AB"
    assert "fast.dat" in bad["error"]
    assert "512 Hz" in bad["error"]


@pytest.mark.parametrize("mistake", [("--prm", "gone.prm"), ("--chain", "Spatail"), ("--plugin", "gone.py")])
def test_a_mistake_in_the_options_is_reported_once_before_any_work(mistake):
    make_archive()
    result = run("data", *mistake, status=1)
    assert (result.stdout, result.stderr.count("Error:")) == ("", 1)


def test_a_warning_stays_with_its_run_and_a_shared_one_is_printed_once():
    make_archive(2)
    put(FIRST, run_bytes("AB")[:-1])
    result = run("data", "--set", "Nonsense=1", "--table", "t.csv")
    assert result.stderr.count("nothing reads Nonsense") == 1
    assert ["cut off" in row["warnings"] for row in bcichain.read_table("t.csv")] == [True, False]


def test_speller_symbols_and_subjects_stay_text_in_the_table():
    put("data/=ÖS001R01.dat", run_bytes("=+-", symbols="=+-@ÄÖ", columns=3))
    run("data", "--table", "t.csv")
    assert ",'=Ö,001,01,'=+-," in Path("t.csv").read_text(encoding="utf-8")
    assert [(row["subject"], row["text"]) for row in bcichain.read_table("t.csv")] == [("=Ö", "=+-")]


def test_a_subject_in_a_parameter_file_does_not_rename_the_run():
    put("run.dat", run_bytes("AB"))
    assert (
        records("run.dat", "--prm", put("w.prm", "Storage string SubjectName= Other"))[0]["subject"]
        != "Other"
    )


def test_plugins_run_in_workers_and_print_nothing_into_the_results(eager):
    make_archive(6)
    write_probe(gain="GAIN", head="from lab_gain import GAIN", configure="print('chatter')")
    put("lab/lab_gain.py", "GAIN = -1")
    alone = records("data", *WITH_PROBE, "--jobs", 1, "--no-resume")
    assert set(calls()) == {os.getpid()}
    assert records("data", *WITH_PROBE, "--jobs", 2) == alone
    assert set(calls()) - {os.getpid()}
    assert alone[0]["text"] != "AB"
    put("lab/lab_gain.py", "GAIN = +1")  # the same workers take the next job
    assert texts("data", *WITH_PROBE, "--jobs", 2) == ["AB", "CD", "EF", "GH", "IJ", "KL"]


def test_output_folders_mirror_the_archive():
    put("data/a/run.dat", run_bytes("AB"))
    put("data/b/run.dat", run_bytes("CD"))
    run("data", "--scores", "out/", "--signal", "out/", "--output", "out/")
    run("data/b/run.dat", "--scores", "b.csv", "--signal", "b.npy", "--output", "b.dat")
    for suffix in ("csv", "npy", "dat"):
        assert Path(f"out/b/run.{suffix}").read_bytes() == Path(f"b.{suffix}").read_bytes()
    assert not np.array_equal(np.load("out/a/run.npy"), np.load("b.npy"))


def test_an_output_name_may_hold_the_name_of_the_recording():
    make_archive(2)
    run("data", "--scores", "out/{name}-scores.csv")
    assert sorted(os.listdir("out")) == ["AlphaS001R01-scores.csv", "AlphaS001R02-scores.csv"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--scores", "s.csv"), "is one file, for 2 recordings"),
        (("--scores", "{name}.csv"), "would be both"),
        (("--output", "data/b/", "--force"), "holds some of its own"),
        (("--table", "data/a/run.dat"), "is a recording"),
        (("--table", "data/a/run.dat", "--force"), "is a recording"),
        (("--prm", "w.prm", "--table", "w.prm"), "two purposes"),
        (("--table", "t", "--report", "t"), "two purposes"),
        (("--table", "data"), "is a folder"),
    ],
)
def test_outputs_that_would_replace_each_other_are_refused_before_any_work(lab, options, words):
    files = [put("data/a/run.dat", run_bytes("AB")), put("data/b/run.dat", run_bytes("CD"))]
    assert words in run("data", *options, status=1).stderr
    assert sorted(str(path.relative_to(lab)) for path in lab.rglob("*") if path.is_file()) == files


def test_new_recordings_inside_the_archive_are_not_replayed_in_their_turn():
    wanted = make_archive()
    assert texts(".", "--output", "out/") == texts(".", "--output", "out/", "--no-resume") == wanted


def test_a_new_recording_replaces_a_different_one_only_with_force():
    make_archive(2)
    run("data", "--output", "out/")
    before = Path("out/Alpha001/AlphaS001R01.dat").read_bytes()
    assert "--force" in run("data", "--output", "out/", "--set", "EpochsToAverage=1", status=1).stderr
    assert Path("out/Alpha001/AlphaS001R01.dat").read_bytes() == before
    assert len(os.listdir("out/Alpha001")) == 2
    run("data", "--output", "out/", "--set", "EpochsToAverage=1", "--force")
    assert Path("out/Alpha001/AlphaS001R01.dat").read_bytes() != before


def test_the_function_returns_every_run_and_warns_of_failures():
    make_archive(2)
    with pytest.warns(bcichain.BcichainWarning, match=r"gone\.dat"):
        results = bcichain.replay_archive(["data", "gone.dat"], overrides={"EpochsToAverage": 1})
    assert [(r.run, r.text, r.accuracy, r.error is None) for r in results] == [
        ("01", "AB", 1.0, True),
        ("02", "CD", 1.0, True),
        (None, "", None, False),
    ]


@pytest.mark.parametrize("option", ["--table", "--report", "--scores", "--signal", "--output"])
def test_an_empty_name_for_an_output_is_refused(option):
    assert f"{option} is empty" in run("run.dat", option, "", status=1).output
