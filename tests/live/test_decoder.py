"""The decoder under the real Operator and P3Speller."""

import numpy as np
import pytest

import bcichain
from bcichain.selector.trials import find_trials
from tests.live import simulated_user
from tests.live.harness import play, run_session, speller_matrix

SET_UP = speller_matrix(simulated_user.ENTRIES, 3, 4) | {"DCOffset": "12muV", "SourceCh": 3}
CALIBRATION = {"OffsetMultiplier": "StimulusType", "InterpretMode": 2, "TextToSpell": "SEAT"}
FREE = simulated_user.LOOKS | {"FilterChain": ["SimulatedUser", "Decoder"], "InterpretMode": 1}
MODULE = ["bcichain", "--plugin", simulated_user.__file__]


@pytest.fixture(scope="module")
def decoder(root, tmp_path_factory):
    folder = tmp_path_factory.mktemp("decoder")
    [run] = run_session(root, folder, SET_UP, CALIBRATION, {"NumberOfSequences": 5}).runs
    (folder / "texts.txt").write_text("hola ana, hasta la tele", encoding="utf-8")
    options = {"corpus": folder / "texts.txt", "pause": 1, "target_error": 0.001}
    bcichain.build_decoder(run.path, folder / "phrase.prm", **options)
    return folder / "phrase.prm"


def replayed(run):
    result = bcichain.replay(run.path, overrides="FilterChain=Decoder")
    assert (result.targets, result.text, result.differences) == (run.targets, run.text, [])
    return result


def test_a_phrase_with_a_corrected_error_is_spelled_and_replays_alike(root, tmp_path, decoder):
    def steps(session):
        assert session.set_config(SET_UP, decoder, FREE, {"UserText": "HOLA ANA", "UserSlip": 3})
        session.run()
        session.run(seconds=2.9)  # is stopped in a pause or near one, which must not hold the next run
        assert session.set_config({"UserText": "NO", "UserSlip": 99, "TextResult": ""})
        session.run()

    original = decoder.with_suffix(".model.npz").read_bytes()
    outcome = play(root, tmp_path, steps, processing=MODULE)
    phrase, _, later = outcome.runs
    assert (phrase.text, later.text) == ("HOLA ANA", "NO")
    assert "?<BS>" in "".join(phrase.entries)
    assert "Did not receive" not in outcome.log
    assert "Decoder:" not in outcome.log

    result = replayed(phrase)
    with bcichain.read_dat(phrase.path) as recording:
        starts = np.array([trial.samples[0] for trial in find_trials(recording)])
    firsts = np.cumsum([0, *(decision.sequences for decision in result.decisions)])
    assert firsts[-1] == len(starts)
    seconds = [decision.reasoning.seconds for decision in result.decisions]
    assert np.diff(starts[firsts[:-1]]) / 64 == pytest.approx(seconds[:-1])

    learnt = sorted(decoder.with_suffix(".learnt").iterdir())
    assert replayed(later).parameters["DecoderLearnt"].value == learnt[-2].name
    assert decoder.with_suffix(".model.npz").read_bytes() == original

    def next_day(session):
        assert session.set_config(SET_UP, decoder, FREE, {"UserText": "SOL"})
        assert replayed(session.run(selections=1)).parameters["DecoderLearnt"].value == learnt[-1].name
        assert not session.set_config({"NumberOfSequences": 15})

    assert "the decoder needs 1" in play(root, tmp_path / "next", next_day, processing=MODULE).log


def test_it_copies_at_an_uneven_pace_and_keeps_quiet_without_a_response(root, tmp_path, decoder):
    uneven = {"ISIMaxDuration": "62.5ms", "DecoderResumes": 0, "DecoderAdapts": 0}

    def steps(session):
        assert session.set_config(SET_UP, decoder, CALIBRATION, uneven)
        session.run(commands=[(1.5, "Set state PauseApplication 1"), (2.5, "Set state PauseApplication 0")])
        assert session.set_config({"DCOffset": 0, "DecoderQuiet": 1, "DecoderMostSequences": 3})
        session.run(seconds=8)

    copied, away = play(root, tmp_path, steps, processing="bcichain").runs
    assert (copied.text, away.targets) == ("SEAT", [])
    result = bcichain.replay(copied.path)
    assert (result.targets, result.differences, result.accuracy) == (copied.targets, [], 1)
    given_up = bcichain.replay(away.path).decisions
    assert {(decision.target, decision.sequences) for decision in given_up} == {(None, 3)}
