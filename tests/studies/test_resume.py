"""A study takes finished results from the journal, and never one for which anything has changed."""

import shutil

import pytest
from click.testing import CliRunner

from bcichain import BcichainError, replay, study
from bcichain.cli.main import main
from bcichain.errors import collect_warnings
from bcichain.filters.plugins import load_plugins
from bcichain.studies.spelling import evaluation

STUDY = "subjects: {p: [a1.dat, a2.dat]}\nmethods: [fld, blda]\ndecimation: 24\ninner-folds: 2\n"
PLUGIN = """\
import numpy as np
from bcichain import Filter

open("loaded", "w").close()


class Clip(Filter):
    def process(self, blocks, states):
        level = float(np.loadtxt("level.txt"))
        return np.clip(blocks, -level, level)
"""


@pytest.fixture
def lab(simulated, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a1.dat", "a2.dat"):
        shutil.copy(simulated / name, name)
    (tmp_path / "clip.py").write_text(PLUGIN)
    (tmp_path / "level.txt").write_text("5")
    (tmp_path / "lab.prm").write_text("Filtering int AlignChannels= 0\n")
    return tmp_path


@pytest.fixture
def run(lab):
    def run(text=STUDY, **options):
        (lab / "s.yaml").write_text(text)
        with collect_warnings():
            return study("s.yaml", jobs=1, **options)

    return run


def aucs(result):
    return {(row["method"], row["settings"]): row["auc"] for row in result.rows}


def test_an_interrupted_study_goes_on_where_it_was(run, monkeypatch):
    expected, fit, fitted, stops = aucs(run(resume=False)), evaluation.fit_model, set(), {"blda"}

    def spy(epochs, method, **settings):
        if method in stops:
            raise KeyboardInterrupt
        fitted.add(method)
        return fit(epochs, method, **settings)

    monkeypatch.setattr(evaluation, "fit_model", spy)
    stopped = CliRunner().invoke(main, ["study", "s.yaml", "-o", "out", "-j", "1"])
    assert (stopped.exit_code, fitted) == (130, {"fld"})
    assert "Repeat the command to go on" in stopped.stderr
    stops.clear()
    fitted.clear()
    result = run()
    assert (result.resumed, fitted, aucs(result)) == (1, {"blda"}, expected)


def test_resumed_results_give_the_same_rows_advice_and_warnings(run):
    first, again = run(), run("# a remark\n" + STUDY)
    assert (first.resumed, again.resumed, run(resume=False).resumed) == (0, 2, 0)
    assert (repr(again.rows), again.summary(), again.warnings) == (
        repr(first.rows),
        first.summary(),
        first.warnings,
    )


def test_no_result_is_reused_after_a_change_to_what_it_rests_on(run, lab, simulated, monkeypatch):
    text = STUDY.replace("[fld, blda]", "fld") + "prm: lab.prm\n"
    run(text)
    for more in ("seed: 1", "combinations: true", "window: [0, 600]", "protocol: leave-one-word-out"):
        assert run(text + more).resumed == 0, more
    assert run(text).resumed == 1
    (lab / "lab.prm").write_text("Filtering int AlignChannels= 1\n")
    assert run(text).resumed == 0
    shutil.copy2(simulated / "a3.dat", "a2.dat")
    assert run(text).resumed == 0
    monkeypatch.setattr("bcichain.batch.journal.code_digest", lambda: "edited")
    assert run(text).resumed == 0


def test_a_study_file_alone_loads_no_code(run, lab):
    with pytest.raises(BcichainError, match=r's\.yaml:5: .*cannot run code by itself.*--plugin "clip\.py"'):
        run(STUDY + "plugins: clip.py\nfilters: Clip")
    assert not (lab / "loaded").exists()


def test_a_plug_in_is_compared_and_its_results_follow_its_code_and_its_data(run, lab):
    text = STUDY.replace("[fld, blda]", "fld") + "plugins: clip.py\nfilters: [none, [Clip]]"
    clipped, plain = ("fld", "filters Clip"), ("fld", "filters none")
    first = run(text, plugin_files="clip.py")
    assert aucs(first)[clipped] != aucs(first)[plain]
    assert (first.warnings[:-1], run(text, plugin_files="clip.py").resumed) == ((), 2)
    (lab / "level.txt").write_text("1e9")
    assert aucs(run(text, plugin_files="clip.py"))[clipped] == aucs(first)[plain]
    (lab / "clip.py").write_text(PLUGIN + "# edited\n")
    assert run(text, plugin_files="clip.py").resumed == 0


def test_the_winner_runs_its_plug_in(run, lab, simulated):
    (lab / "level.txt").write_text("40")
    run(
        "subjects: {p: [a1.dat, a2.dat]}\nfilters: Clip", plugin_files="clip.py", write_prm=True, output="out"
    )
    result = replay(simulated / "a3.dat", "out/p.prm", plugins=load_plugins("clip.py"))
    assert ("Clip" in result.chain, result.text) == (True, "HEN")


def test_a_plug_in_that_no_candidate_runs_is_pointed_out(run):
    (warning,) = [text for text in run(plugin_files="clip.py").warnings if "Clip" in text]
    assert "filters: [Clip]" in warning
