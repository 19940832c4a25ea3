import os
from pathlib import Path

import pytest

from bcichain import BcichainError, Parameters
from bcichain.batch.discovery import find_recordings
from bcichain.batch.run_result import run_name
from tests.batch.archives import put

pytestmark = pytest.mark.usefixtures("lab")


def found(*paths):
    return [Path(path).as_posix() for path in find_recordings(paths)]


@pytest.fixture
def tree():
    for name in (
        "a/R10.dat",
        "a/R2.DAT",
        "a/deep/x.dat",
        "b/R1.dat",
        "a/w.prm",
        "a/._R2.dat",
        ".trash/y.dat",
    ):
        put(f"data/{name}", "")


def test_a_folder_gives_its_recordings_at_any_depth_in_natural_order(tree):
    assert found("data") == ["data/a/deep/x.dat", "data/a/R2.DAT", "data/a/R10.dat", "data/b/R1.dat"]


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("data/*/R*.dat", ["R2.DAT", "R10.dat", "R1.dat"]),
        ("data/**/?.dat", ["x.dat"]),
        ("data/a/*", ["x.dat", "R2.DAT", "R10.dat"]),
        ("data/[b]", ["R1.dat"]),
    ],
)
def test_a_pattern_is_expanded_without_a_shell(tree, pattern, names):
    assert [Path(path).name for path in found(pattern)] == names


def test_paths_keep_their_order_and_each_recording_comes_once(tree):
    assert found("data/b", "data/a/R10.dat", "./data/b/R1.dat", "data/a/R1*") == [
        "data/b/R1.dat",
        "data/a/R10.dat",
    ]


def test_brackets_in_a_real_name_are_not_a_pattern():
    put("pilot [1]/é [2].dat", "")
    assert found("pilot [1]/é [2].dat") == found("pilot [1]/*.dat") == ["pilot [1]/é [2].dat"]


@pytest.mark.skipif(os.name == "nt", reason="links need privileges on Windows")
def test_links_are_followed_but_not_in_circles(tree):
    os.symlink("..", "data/b/up")
    os.symlink("gone", "data/b/R2.dat")
    put("elsewhere/z.dat", "")
    os.symlink("../elsewhere", "data/c")
    assert found("data")[3:] == ["data/b/R1.dat", "data/b/R2.dat", "data/c/z.dat"]


@pytest.mark.parametrize(
    ("path", "words"), [("empty", "holds no .dat file"), ("*.dat", "matches no recording")]
)
def test_finding_nothing_is_an_error(path, words):
    os.mkdir("empty")
    with pytest.raises(BcichainError, match=words):
        found(path)


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("data/Alpha001/AlphaS001R02.dat", ("Alpha", "001", "02")),
        ("AAS010R01.dat", ("AA", "010", "01")),
        ("S01R2S003R104.DAT", ("S01R2", "003", "104")),
        ("Jürgen MS002R01_copy.dat", ("Jürgen M", "002", "01")),
        ("renamed.dat", ("Header", "007", None)),
    ],
)
def test_subject_session_and_run_come_from_the_name_or_else_the_header(name, parts):
    assert run_name(name, Parameters({"SubjectName": "Header", "SubjectSession": "007"})) == parts


@pytest.mark.skipif(os.name == "nt", reason="links need privileges on Windows")
def test_a_run_that_a_pattern_also_reaches_through_a_linked_folder_counts_once(tree):
    os.symlink("b", "data/latest")
    assert found("data/*/R1.dat") == found("data/**/R1.dat") == ["data/b/R1.dat"]
