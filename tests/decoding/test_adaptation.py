"""What the decoder learns while the user spells, and what it refuses to."""

import numpy as np
import pytest

import bcichain
from bcichain import BcichainWarning, replay, replay_session
from tests.decoding.runs import changed, free, posteriors, sequences, simulated

TEXT = "HELLO WORLD"


def after(decoder, *runs, **overrides):
    return replay_session([*map(free, runs), free(simulated(TEXT, 5))], decoder, overrides=overrides)[-1]


@pytest.fixture(scope="module")
def usual(decoder):
    return after(decoder)


def test_it_learns_from_nothing_without_labels(tmp_path, usual):
    bcichain.build_decoder(like=simulated("HI"), output=tmp_path / "new.prm")
    result = after(tmp_path / "new.prm", simulated("FIRST WORD", 3))
    assert result.text == TEXT
    assert sum(sequences(result)) < 1.3 * sum(sequences(usual))
    alone = after(tmp_path / "new.prm", DecoderAdapts=0)
    assert sum(sequences(alone)) > 2 * sum(sequences(result))


def test_it_follows_a_response_that_has_come_to_be_later(decoder):
    early, late = (
        free(changed(run, np.roll(run.signal, 4, axis=1)))
        for run in (simulated(TEXT * 2, 3), simulated(TEXT, 5))
    )
    adapted, fixed = (
        replay_session([early, late], decoder, overrides={"DecoderAdapts": on})[-1] for on in (1, 0)
    )
    assert adapted.text == TEXT
    assert sum(sequences(adapted)) < 0.8 * sum(sequences(fixed))


@pytest.mark.parametrize("mode", [1, 2])
def test_a_minute_without_attention_leaves_it_no_worse(decoder, usual, mode):
    away = simulated("AWAY", 7, amplitude=0)
    result = replay_session([free(away) if mode == 1 else away, free(simulated(TEXT, 5))], decoder)[-1]
    assert result.text == TEXT
    assert sum(sequences(result)) <= sum(sequences(usual)) + 1


@pytest.mark.parametrize("fault", [500, 0, np.nan])
def test_a_loose_electrode_is_left_out_and_leaves_it_no_worse(decoder, usual, fault):
    run = simulated("LOOSE WIRE", 7)
    signal = run.signal.copy()
    signal[3] = fault * np.random.default_rng(0).normal(size=run.n_samples)
    with pytest.warns(BcichainWarning, match="channel Pz is far noisier or flatter"):
        during, later = replay_session([free(changed(run, signal)), free(simulated(TEXT, 5))], decoder)
    assert sum(map(str.__eq__, during.text, "LOOSE WIRE")) >= 9
    assert later.text == TEXT
    assert sum(sequences(later)) <= sum(sequences(usual)) + 1


@pytest.mark.parametrize("level", [0, np.nan])
def test_a_dead_amplifier_teaches_nothing(decoder, usual, level):
    run = simulated("AB")
    dead = changed(run, np.full_like(run.signal, level))
    assert replay(dead, decoder, overrides="DecoderQuiet=1").targets == []
    assert posteriors(after(decoder, dead)) == posteriors(usual)


def test_in_quiet_mode_it_types_nothing_while_nobody_looks(decoder):
    away = free(simulated("NOBODY LOOKS", 7, amplitude=0))
    assert len(replay(away, decoder).targets) == 12
    quiet, back = replay_session([away, free(simulated(TEXT, 5))], decoder, overrides="DecoderQuiet=1")
    assert (quiet.targets, sequences(quiet), back.text) == ([], [8] * 12, TEXT)


def test_a_replay_changes_no_file_and_forgets_what_it_learnt(decoder, usual):
    before = {path: path.read_bytes() for path in decoder.parent.iterdir()}
    assert posteriors(after(decoder, simulated("HI"))) != posteriors(usual)
    assert posteriors(after(decoder))[:2] == posteriors(usual)[:2]
    assert {path: path.read_bytes() for path in decoder.parent.iterdir()} == before
