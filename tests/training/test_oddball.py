"""Runs without letters give weights, an AUC and the responses, and claim nothing else."""

import json
import re

import numpy as np
import pytest
from click.testing import CliRunner
from sklearn.metrics import roc_auc_score

import bcichain
from bcichain.cli.main import main
from bcichain.errors import BcichainError, BcichainWarning, ConfigurationError
from bcichain.training.verdict import judge

ALL = ("StimulusCode", "StimulusType", "StimulusBegin")
ONSETS = 100 + 60 * np.arange(200)


def oddball(states=ALL, *, seed=0, amplitude=8.0, types=(0, 1), **more):
    generator = np.random.default_rng(seed)
    is_target = generator.random(len(ONSETS)) < 0.2
    signal = generator.normal(0, 10, (3, ONSETS[-1] + 200))
    code, kind, begin = np.zeros((3, signal.shape[1]), int)
    for onset, target in zip(ONSETS, is_target.astype(int), strict=True):
        signal[:, onset + 20 : onset + 40] += amplitude * target * np.hanning(20)
        code[onset : onset + 10], kind[onset : onset + 10], begin[onset] = 1 + target, types[target], 1
    values = {name: state for name, state in zip(ALL, (code, kind, begin), strict=True) if name in states}
    return bcichain.Recording(signal, 100, states=values, channel_names=["Fz", "Cz", "Pz"], **more), is_target


@pytest.mark.parametrize("block_size", [1, 10])
@pytest.mark.parametrize("states", [ALL, ALL[:2], ALL[1:]])
def test_every_stimulus_gives_an_epoch_with_its_label(states, block_size):
    run, is_target = oddball(states, block_size=block_size)
    epochs = bcichain.read_epochs(run)
    np.testing.assert_array_equal(epochs.onsets, ONSETS)
    np.testing.assert_array_equal(epochs.labels, is_target)
    assert (epochs.text, len(epochs.letter_ids), epochs.has_letters) == ("", 0, False)


@pytest.mark.parametrize("states", [ALL, ALL[:2]])
def test_the_weights_score_another_run_in_replay_as_the_test_said(states):
    (first, _), (second, is_target) = oddball(states), oddball(states, seed=1)
    training = bcichain.train(first, test=second)
    assert training.performance.auc > 0.9
    assert judge(training).tone == "good"
    with pytest.warns(BcichainWarning, match="nothing to select"):
        scores = bcichain.replay(second, training).reports.scores
    assert roc_auc_score(is_target, scores) == pytest.approx(training.test.performance.auc)
    with pytest.raises(BcichainError, match="no letters, so there is no forecast"):
        assert training.best_sequences


def test_with_stimulus_type_alone_the_targets_are_told_from_the_background(tmp_path):
    run, is_target = oddball(["StimulusType"], block_size=8)
    with pytest.warns(BcichainWarning, match="only its targets are marked"):
        training = bcichain.train(run, tmp_path / "w.prm")
    onsets, labels = training.epochs.onsets, training.epochs.labels
    np.testing.assert_array_equal(onsets[labels == 1], ONSETS[is_target])
    assert np.abs(onsets[labels == 0, None] - ONSETS[is_target]).min() >= 80
    assert training.performance.auc > 0.9


def test_of_two_values_of_stimulus_type_the_rarer_is_the_target():
    run, is_target = oddball(["StimulusType"], types=(2, 1))
    with pytest.warns(BcichainWarning, match="The rarer, 1, is taken"):
        np.testing.assert_array_equal(bcichain.read_epochs(run).labels, is_target)


def test_one_stream_of_stimulus_presentation_is_no_letter():
    header = {"Stimuli": [["low", "high"]], "Sequence": [160, 40], "SequenceType": 1}
    assert not bcichain.read_epochs(oddball(parameters=header)[0]).has_letters


def test_an_imported_oddball_gets_a_file_a_plot_and_a_report_without_a_word_of_spelling(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    bcichain.export(oddball()[0], "tones.vhdr")
    run = bcichain.read_recording("tones.vhdr", events={"nontarget": 1, "target": 2}, targets="target")
    bcichain.write_dat("tones.dat", run)
    command = ["train", "tones.dat", "-o", "w.prm"]
    printed = (
        CliRunner().invoke(main, [*command, "--report", "r.html", "--plot"], catch_exceptions=False).output
    )
    page = re.sub(r"(?s)<(svg|style).*?</\1>|<[^>]*>", " ", (tmp_path / "r.html").read_text(encoding="utf-8"))
    assert "Responses" in page
    for text in (printed, page):
        assert "AUC of 0.9" in text
        assert re.findall(r"(?i)sequence|letters right|a letter|/min|\bnan\b", text) == []
    assert not {"NumberOfSequences", "PostSequenceDuration"} & set(bcichain.read_prm("w.prm"))
    record = json.loads(CliRunner().invoke(main, [*command, "--json"]).stdout, parse_constant=pytest.fail)
    assert (record["text"], record["best_sequences"], record["expected_accuracy"]) == (None, None, [])


@pytest.mark.parametrize("pace", [{"sequences": 3}, {"target_error": 0.05}])
def test_no_pace_can_be_set(pace):
    with pytest.raises(ConfigurationError, match="no pace to set"):
        bcichain.train(oddball()[0], **pace)


def test_the_verdict_follows_the_calibration_and_the_test():
    silent = oddball(seed=1, amplitude=0)[0]
    with pytest.warns(BcichainWarning, match="no usable response"):
        assert judge(bcichain.train(silent)).tone == "bad"
    with pytest.warns(BcichainWarning, match="contradicts the calibration"):
        assert judge(bcichain.train(oddball()[0], test=silent)).tone == "bad"


def test_a_run_in_which_all_stimuli_are_targets_is_refused():
    with pytest.raises(BcichainError, match="marks 200 of its 200"):
        bcichain.train(oddball(types=(1, 1))[0])


def test_a_speller_can_be_tested_on_and_trained_with_a_run_without_letters(tmp_path):
    speller, other = (bcichain.simulate("ABC", sequences=4, seed=seed) for seed in (0, 1))
    states = {name: other.states[name] for name in ALL}
    bare = bcichain.Recording(
        other.signal, 256, states=states, channel_names=other.channel_names, block_size=8
    )
    training = bcichain.train(speller, test=bare, sequences=4)
    assert "The test has no letters, and an AUC of 0.8" in training.summary()
    training.report(tmp_path / "r.html")
    with pytest.warns(BcichainWarning, match="all runs are taken as targets and non-targets"):
        both = bcichain.read_epochs([speller, bare])
    assert (len(both), both.labels.sum(), both.has_letters) == (288, 48, False)
