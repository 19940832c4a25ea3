"""A run in which the decoder steered the real P3Speller, and what it does where the speller is disturbed."""

import numpy as np
import pytest

import bcichain
from bcichain.playback.options import RunOptions
from bcichain.playback.settings import resolve_settings
from bcichain.playback.streaming import configure_for, stream_chain
from bcichain.selector.trials import find_trials


@pytest.fixture
def phrase(data):
    with bcichain.read_dat(data / "decoder/phrase.dat") as recording:
        yield recording


def steer(recording, **recorded):
    """The states that the filter sets in each block, as it would live, and the filter."""
    settings = resolve_settings(recording, RunOptions())
    states = {**recording.states, **recorded}
    run = bcichain.Recording(recording.signal, 64, states=states, parameters=recording.parameters)
    configure_for(run, settings.parameters, settings.chain)
    names = ("StimulusCodeRes", "PauseApplication")
    rows = [
        [each.per_block(name)[0] for name in names]
        for *_, each in stream_chain(run, settings.chain, blocks_at_once=1)
    ]
    return dict(zip(names, np.array(rows).T, strict=True)), settings.chain.filters[-1]


def test_a_live_phrase_with_a_corrected_error_replays_to_the_same_letters_and_times(phrase):
    result = bcichain.replay(phrase)
    entered = "".join(decision.menu.entries[decision.target - 1] for decision in result.decisions)
    assert (entered, result.text, result.differences) == ("HOL?<BS>A ANA<END>", "HOLA ANA", [])
    starts = np.array([trial.samples[0] for trial in find_trials(phrase)]) / 64
    firsts = np.cumsum([0, *(decision.sequences for decision in result.decisions)])
    assert firsts[-1] == len(starts)
    assert np.diff(starts[firsts[:-1]]) == pytest.approx([d.reasoning.seconds for d in result.decisions[:-1]])


def test_the_filter_sets_the_states_that_the_recording_shows_one_block_later(phrase):
    states, decoder = steer(phrase)
    for name, values in states.items():
        assert values[:-1].tolist() == phrase.states[name][2::2].tolist()
    assert decoder.typist.speller.text == "HOLA ANA"


def test_the_text_follows_the_speller_where_a_click_overrules_the_decoder(phrase):
    selected = phrase.states["SelectedTarget"]
    assert (
        steer(phrase, SelectedTarget=np.where(selected == 3, 7, selected))[1].typist.speller.text
        == "SOLA ANA"
    )


def test_a_pause_that_the_last_run_left_set_is_cleared(phrase):
    paused = np.where(np.arange(phrase.n_samples) < 2, 1, phrase.states["PauseApplication"])
    assert steer(phrase, PauseApplication=paused)[0]["PauseApplication"][0] == 0
