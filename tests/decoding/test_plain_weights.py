"""Plain weights, trained on or replayed over a run that the decoder has steered."""

import pytest

import bcichain
from bcichain import BcichainWarning
from tests.decoding.runs import simulated


@pytest.fixture(scope="module")
def steered(decoder, tmp_path_factory):
    path = tmp_path_factory.mktemp("steered") / "run.dat"
    bcichain.replay(simulated("HELLO"), decoder, output=path)
    return path


def test_they_get_the_pause_that_the_forecast_counts_on(steered, tmp_path):
    bcichain.train(steered, sequences=4).write(tmp_path / "w.prm")
    written = bcichain.read_prm(tmp_path / "w.prm")
    assert [written[f"{side}SequenceDuration"].value for side in ("Pre", "Post")] == ["1250ms", "1250ms"]


def test_without_a_pace_of_their_own_they_draw_a_warning(steered):
    with pytest.warns(BcichainWarning) as caught:
        bcichain.train(steered)
    assert any("whose pace does not suit these weights" in str(each.message) for each in caught)


def test_their_replay_says_that_its_letters_mean_little(steered):
    weights = bcichain.train(steered, sequences=4)
    with pytest.warns(BcichainWarning) as caught:
        bcichain.replay(steered, weights)
    assert any("counted each sequence as a trial" in str(each.message) for each in caught)
