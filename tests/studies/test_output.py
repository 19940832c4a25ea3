"""A study's files replace an earlier study's all together, or not at all."""

import os

import pytest
from click.testing import CliRunner

from bcichain import BcichainError, read_prm, replay
from bcichain.cli.main import main
from bcichain.errors import collect_warnings
from bcichain.reports.page import Report
from bcichain.studies import output

ONE = "subjects:\n  p01: [a1.dat, a2.dat]\n"


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def out(run_study, tmp_path):
    run_study(ONE + "methods: gsvm", tmp_path / "out", write_prm=True)
    return tmp_path / "out"


@pytest.fixture
def command(simulated, tmp_path):
    def run(folder):
        (tmp_path / "second.yaml").write_text(ONE + "methods: toeplitz")
        words = [tmp_path / "second.yaml", "-o", folder, "--data", simulated, "--write-prm", "--jobs", 1]
        return CliRunner().invoke(main, ["study", *map(str, words)])

    return run


def interrupt(*arguments):
    raise KeyboardInterrupt


def test_a_model_is_named_by_its_place_among_the_results(out, simulated):
    assert read_prm(out / "p01.prm")["ModelFile"].value == str(out / "p01.model.npz")
    assert replay(simulated / "a3.dat", out / "p01.prm").text == "HEN"


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(5, "The disk failed", "results.csv")])
def test_a_fault_after_any_step_leaves_the_earlier_files(out, monkeypatch, fault):
    before, rename = contents(out), os.rename
    for step in range(9):  # five stale files, two old ones, the folder of stale ones, and the first new one
        calls = iter(range(100))

        def failing(source, target, step=step, calls=calls):
            rename(source, target)
            if next(calls) == step:
                raise fault

        monkeypatch.setattr(os, "rename", failing)
        with pytest.raises((KeyboardInterrupt, BcichainError)), output.replacing_results(out) as stage:
            [(stage / name).write_text("new") for name in ("results.csv", "report.html")]
        assert contents(out) == before


def test_an_interrupted_study_says_what_is_kept_and_exits_with_130(out, command, monkeypatch, tmp_path):
    before = contents(out)
    monkeypatch.setattr(Report, "html", interrupt)
    again, first = command(out), command(tmp_path / "new")
    assert (again.exit_code, first.exit_code, contents(out)) == (130, 130, before)
    assert "the earlier study's files in" in again.output
    assert "Nothing was written" in first.output


def test_an_interrupt_after_the_writing_says_that_the_files_are_new(out, command, monkeypatch):
    monkeypatch.setattr("bcichain.studies.spelling.run.summary", interrupt)
    result = command(out)
    assert (result.exit_code, "All of this study's files were written" in result.output) == (130, True)
    assert "toeplitz" in (out / "results.csv").read_text()


def test_a_file_that_cannot_be_replaced_costs_no_other(out, command):
    (out / "tests.csv").unlink()
    (out / "tests.csv").mkdir()
    before, result = contents(out), command(out)
    assert (result.exit_code, contents(out)) == (1, before)
    assert "tests.csv: cannot be written" in result.output
    assert "kept as they were" in result.output


def test_only_the_earlier_studys_own_files_are_moved_away(out, run_study):
    (out / "lab.prm").write_text("Filtering int AlignChannels= 0\n")
    old = (out / "p01.prm").read_bytes()
    run_study(ONE.replace("p01", "p02") + "methods: toeplitz", out)
    assert sorted(os.listdir(out / "earlier")) == ["p01.model.npz", "p01.prm"]
    assert (out / "earlier" / "p01.prm").read_bytes() == old
    assert [path.name for path in out.glob("*.prm")] == ["lab.prm"]
    assert f"moved to {out / 'earlier'}" in run_study.warnings[-1]


def test_tables_that_the_new_study_lacks_are_moved_away(out):
    with collect_warnings(), output.replacing_results(out) as stage:
        for name in ("results.csv", "report.html"):
            (stage / name).write_text("new")
    assert sorted(os.listdir(out)) == ["earlier", "report.html", "results.csv"]


def test_a_labs_own_parameter_file_is_copied_before_it_is_replaced(out, run_study):
    run_study(ONE + "methods: toeplitz", out, write_prm=True)
    assert not list(out.glob("*.bak"))
    (out / "p01.prm").write_text(own := "Storage string SubjectName= p01\n")
    run_study(ONE + "methods: toeplitz", out, write_prm=True)
    assert (out / "p01.prm.bak").read_text() == own
    assert any("p01.prm.bak" in text for text in run_study.warnings)
