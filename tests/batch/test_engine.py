import io
import os
import sys
import time

import pytest

from bcichain import BcichainError, BcichainWarning
from bcichain.batch.engine import Engine
from bcichain.batch.tasks import Errand
from bcichain.errors import warn
from bcichain.parameters import ParameterError


def where(item):
    return item, os.getpid()


def fussy(item):
    warn(f"saw {item}")
    if item == 2:
        raise ParameterError("no twos", "w.prm:3")
    return -item


def fatal(item):
    if item == 5:
        os._exit(1)
    return item


def test_a_small_job_starts_no_workers():
    assert Engine(jobs=2).map(where, range(500)) == [(item, os.getpid()) for item in range(500)]


def test_one_job_means_this_process_however_long_the_work():
    assert Engine(jobs=1).map(where, [0, 1], seconds=1000) == [(0, os.getpid()), (1, os.getpid())]


def test_workers_start_once_the_first_items_show_that_they_would_pay(eager, monkeypatch):
    monkeypatch.setattr("bcichain.batch.engine._WORTH_SHARING", 0.2)
    items, places = zip(*Engine(jobs=2).map(lambda n: time.sleep(0.01) or where(n), range(40)), strict=True)
    assert items == tuple(range(40))
    assert places[0] == os.getpid()
    assert places[-1] != os.getpid()


@pytest.mark.parametrize("jobs", [1, 2])
def test_errors_and_warnings_come_back_with_their_items(eager, jobs):
    engine = Engine(jobs=jobs)
    outcomes = sorted(engine.run(fussy, range(4), seconds=10), key=lambda outcome: outcome.index)
    assert [outcome.value for outcome in outcomes] == [0, -1, None, -3]
    assert [outcome.warnings for outcome in outcomes] == [(f"saw {item}",) for item in range(4)]
    with (
        pytest.warns(BcichainWarning, match="saw"),
        pytest.raises(ParameterError, match=r"w\.prm:3: no twos"),
    ):
        engine.map(fussy, range(4), seconds=10)


def test_only_the_item_that_kills_its_worker_is_lost(eager):
    outcomes = sorted(Engine(jobs=2).run(fatal, range(40), seconds=1), key=lambda outcome: outcome.index)
    assert [outcome.value for outcome in outcomes] == [*range(5), None, *range(6, 40)]
    assert "worker died" in str(outcomes[5].error)


def test_a_worker_with_other_folders_is_refused(tmp_path):
    with pytest.raises(BcichainError, match="same path"):
        Errand(where, folder=str(tmp_path / "elsewhere"))([(0, 0)])


@pytest.mark.parametrize("is_terminal", [True, False])
def test_only_a_terminal_gets_a_progress_bar(monkeypatch, capsys, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    Engine(progress=True).map(print, "abc", label="Counting")
    assert ("Counting" in screen.getvalue() and "3/3" in screen.getvalue()) == is_terminal
    assert capsys.readouterr().out == "a\nb\nc\n"


def test_workers_start_although_the_temporary_folder_has_an_accent(eager, tmp_path, monkeypatch):
    (folder := tmp_path / "José").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    monkeypatch.setenv("JOBLIB_TEMP_FOLDER", str(folder))  # Linux would use shared memory
    assert Engine(jobs=2).map(abs, [-1, -2, -3], seconds=10) == [1, 2, 3]
