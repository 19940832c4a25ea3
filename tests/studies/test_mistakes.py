import pytest

from bcichain import BcichainError
from bcichain.studies.work import Work

START = "subjects:\n  user1: [a1.dat, a2.dat]\n"


@pytest.fixture(autouse=True)
def no_work(monkeypatch):
    monkeypatch.setattr(Work, "run", lambda *given: pytest.fail("work has started"))


@pytest.mark.parametrize(
    ("rest", "line", "message"),
    [
        ("methds: [fld]", 3, "Did you mean methods"),
        ("methods:\n  - fld\n  - swdla", 5, "Did you mean swlda"),
        ("methods: [fld, FLD]", 3, "listed twice"),
        ("methods: []", 3, "at least one"),
        ("methods: fld\nMETHODS: blda", 4, "line 3 too"),
        ("protocol: first-sesion", 3, "Did you mean first-session"),
        ("decimation:\n  - 4\n  - 0", 5, "whole number, 1 or more"),
        ("decimation:\n  - 4\n  - 400", 5, "less than one"),
        ("decimation: 4\nrate: 20", 4, "Keep one"),
        ("rate: 20,5", 3, "decimal point"),
        ("window: [800, 0]", 3, "lower one first"),
        ("window: [0, 1e12]", 3, "limit"),
        ("zero-phase: [0,5, 15]", 3, "decimal points"),
        ("zero-phase: [0.5, 90]", 3, "below 64 Hz"),
        ("zero-phase: [0.5, 15]\nwrite-prm: yes", 3, "cannot run live"),
        ("channels:\n  few: [Cz]\n  more: [Cz, T7]", 5, 'no channel "T7"'),
        ("channels: [Cz]\ncar: true", 4, "one channel"),
        ("methods:\n  - method: lsvm\n    options:\n      D: 1", 6, 'no setting "D"'),
        ("methods:\n  - method: lsvm\n    options:\n      C:\n        - 1\n        - -1", 8, "C is -1"),
        ("methods:\n  - method: lsvm\n    options:\n      C: much", 6, "C is"),
        (f"decimation: {list(range(1, 100))}\naverage: {list(range(1, 100))}\nmethods: fld", 5, "5,000"),
        ("window: [0, 0.8]", 3, "under one sample.*milliseconds"),
        ("filters: [none, [Clip]]", 3, "no filter .Clip"),
        ("filters: [none, IIRBandpass]", 3, "with and without"),
        ("tests: [t-test]", 3, "anova, friedman, mann-whitney"),
        ("seed: -1", 3, "whole number from 0"),
        ("layout: missing.txt", 3, "no file"),
        ("layout: columns-first\ngroup-states: Targ01:Targ19", 4, "Keep one"),
        ("  user2:\n    - b1.dat\n    - b3.dat", 5, 'no file "b3.dat"'),
        ("  user2:\n    - b1.dat\n    - b*.dat", 5, "line 4 too"),
        (f"  user2: '{'*/' * 2000}x'", 3, "no file"),
        ("zero-phase: [1e-9, 15]", 3, "below 0.001 Hz"),
        ("  User1: [b1.dat, b2.dat]", 3, "line 2 too"),
        ("  user2: b*.dat", 3, "two sessions or more.*leave-one-word-out"),
        ("  user2: {session: [b1.dat]}", 3, "Did you mean sessions"),
        ("  user2:\n    - b1.dat\n    - {file: b2.dat, text: FOXES}", 5, "left over"),
        ("  user2:\n    - {file: b*.dat, text: OWL}", 4, "one text for each run"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_is_reported_with_its_line_before_any_work(run_study, tmp_path, rest, line, message):
    with pytest.raises(BcichainError, match=rf"study\.yaml:{line}: .*{message}"):
        run_study(START + rest, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_file_that_is_no_recording_is_reported_with_its_line(run_study, tmp_path):
    (tmp_path / "notes.dat").write_text("not a recording")
    with pytest.raises(BcichainError, match=r"study\.yaml:5: .*notes\.dat"):
        run_study(f"{START}  user2:\n    - b1.dat\n    - {tmp_path / 'notes.dat'}")


def test_an_output_folder_that_is_a_file_is_refused_before_any_work(run_study, tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(BcichainError, match="is a file"):
        run_study(START, tmp_path / "taken" / "out")
