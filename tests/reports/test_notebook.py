"""Results draw, report and summarise themselves."""

import re
from dataclasses import replace

import pytest

import bcichain
from bcichain.errors import BcichainWarning

pytestmark = pytest.mark.filterwarnings("ignore:The speller command")
SYMBOLS = ["<script>", "&", "C", "D"]


def run(seed=0):
    return bcichain.simulate(SYMBOLS[:3], sequences=10, symbols=SYMBOLS, columns=2, amplitude=20, seed=seed)


@pytest.fixture(scope="module")
def training():
    return bcichain.train(run())


def words(path):
    return re.sub(r"(?s)<(svg|style).*?</\1>|<[^>]*>", " ", path.read_text(encoding="utf-8"))


def test_a_summary_shows_the_users_text_as_text(training):
    result = bcichain.replay(run(1), training)
    for shown in (training, replace(result, text=SYMBOLS[0])):
        html = shown._repr_html_()
        assert "&lt;script&gt;" in html
        assert set(re.findall(r"<(\w+)", html)) == {"table", "tr", "th", "td"}
    assert f"{training.performance.auc:.3f}" in training._repr_html_()


def test_a_training_draws_and_reports_itself(training, tmp_path):
    assert training.plot()._repr_png_().startswith(b"\x89PNG")
    training.report(tmp_path / "r.html")
    assert f"{training.performance.auc:.3f}" in words(tmp_path / "r.html")


def test_a_replay_in_memory_reports_its_responses_and_its_warnings(training, tmp_path):
    with pytest.warns(BcichainWarning, match="nothing reads Colour"):
        result = bcichain.replay(run(1), training, overrides={"Colour": 1})
    result.report(tmp_path / "r.html")
    for text in ("3 of 3 selections right", "Responses", "nothing reads Colour"):
        assert text in words(tmp_path / "r.html")
    assert "Evidence" in [axes.get_ylabel() for axes in result.plot().axes]


def test_a_replay_outlives_its_open_file_and_its_report_spares_the_recording(training, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bcichain.write_dat("run.dat", run(1))
    with bcichain.read_dat("run.dat") as recording:
        result = bcichain.replay(recording, training)
    monkeypatch.chdir(tmp_path.parent)
    with pytest.raises(bcichain.BcichainError, match="recording"):
        result.report(tmp_path / "run.dat")


def test_a_decoder_replays_without_being_written():
    decoder = bcichain.build_decoder(bcichain.simulate("ABC", sequences=6))
    assert bcichain.replay(bcichain.simulate("HI", seed=1), decoder).text == "HI"


def test_a_training_for_rhythms_has_the_same_views(shared, tmp_path):
    path = sorted((shared / "recordings/sensorimotor").glob("*.dat"))[0]
    training = bcichain.train_rhythms(path)
    training.report(tmp_path / "r.html")
    assert "held-out trials are right" in words(tmp_path / "r.html")
    assert "held out" in training._repr_html_()
    assert training.plot().axes
    assert "cursor trials right" in bcichain.replay(path, training)._repr_html_()
