"""Training on what an MNE user has, and what the parameters may then promise."""

import re

import numpy as np
import pytest

import bcichain
from bcichain.errors import BcichainWarning, ConfigurationError
from bcichain.training.evaluation.validation import splits
from bcichain.training.verdict import judge

mne = pytest.importorskip("mne")
RUN = bcichain.simulate("ABC", sequences=6)
LATER = bcichain.simulate("HI", sequences=8, seed=1)


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("error"):
        yield


@pytest.fixture(scope="module")
def usual():
    return bcichain.train(RUN)


def cut(raw, **options):
    events, names = mne.events_from_annotations(raw)
    return mne.Epochs(raw, events, **{"event_id": names, "tmax": 0.8, **options})


def test_epochs_arrive_in_volts_with_their_labels_and_positions():
    epochs = bcichain.read_epochs(RUN)
    theirs = epochs.to_mne()
    np.testing.assert_allclose(theirs.get_data() * 1e6, epochs.data)
    np.testing.assert_allclose(theirs.times, epochs.times)
    np.testing.assert_allclose(theirs["target"].get_data() * 1e6, epochs.data[epochs.labels == 1])
    assert len(mne.channels.find_layout(theirs["target"].average().info).names) == len(epochs.channels)


@pytest.mark.parametrize(
    "given",
    [
        bcichain.to_mne,
        lambda run: [bcichain.to_mne(run)],
        bcichain.read_epochs,
        lambda run: bcichain.read_epochs(run).to_mne().copy(),
        lambda run: bcichain.read_epochs(run).to_mne().apply_baseline((0, 0.1)),
    ],
)
def test_the_same_signal_gives_the_same_training_in_any_form(given, usual):
    training = bcichain.train(given(RUN), test=given(LATER))
    np.testing.assert_allclose(training.scores, usual.scores, atol=1e-3)
    assert (training.epochs.text, training.test.epochs.text) == ("ABC", "HI")
    assert bcichain.replay(bcichain.to_mne(LATER), training).text == "HI"


def test_a_baseline_has_no_effect_on_the_scores_of_the_written_weights():
    raw = bcichain.to_mne(RUN)
    training = bcichain.train(cut(raw, baseline=(None, 0)), method="shrinkage", features={"reject": False})
    assert not training.epochs.has_letters
    plain = bcichain.read_epochs(RUN)
    np.testing.assert_allclose(training.model.score(plain), training.model.score(training.epochs), atol=1e-3)
    assert bcichain.replay(LATER, training).text == "HI"
    with pytest.raises(ConfigurationError, match="baseline=None"):
        bcichain.train(cut(raw), features={"demean": False})


def test_no_fold_trains_on_samples_that_it_tests_on():
    onsets = bcichain.read_epochs(RUN).onsets
    for held, rest in splits(bcichain.train(cut(bcichain.to_mne(RUN))).epochs):
        assert np.abs(onsets[held, None] - onsets[rest]).min() >= 205


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda raw: raw.filter(1, 20), "high-pass filtered at 1 Hz, low-pass filtered at 20 Hz"),
        (lambda raw: raw.resample(128), "resampled from 256 to 128 Hz.*sets SamplingRate to 128"),
        (lambda raw: raw.set_eeg_reference(["Oz"]).drop_channels("Oz"), "new reference"),
        (lambda raw: raw.apply_function(lambda x: 1.01 * x, "Cz"), "changed in a way"),
        (lambda raw: cut(raw.apply_function(lambda x: 1.01 * x, "Cz")), "changed in a way"),
        (lambda raw: cut(raw, decim=2), "resampled from 256 to 128"),
        (lambda raw: cut(raw, detrend=1), "detrended"),
        (lambda raw: bcichain.read_epochs(raw).to_mne().filter(None, 20), "low-pass filtered at 20"),
        (lambda raw: bcichain.read_epochs(raw.filter(None, 20)).to_mne(), "low-pass filtered at 20"),
    ],
)
def test_a_step_that_no_session_repeats_is_named_in_the_warning_the_verdict_and_the_file(change, words):
    with pytest.warns(BcichainWarning) as caught:
        training = bcichain.train(change(bcichain.to_mne(RUN)), folds=2)
    assert any("do not repeat that" in str(warning.message) for warning in caught)
    verdict = judge(training)
    assert verdict.tone == "warning"
    for text in (verdict.lines[0], training.parameters["Classifier"].comment):
        assert re.search(words, text)


def test_a_decoder_warns_of_such_a_step_too():
    with pytest.warns(BcichainWarning, match="low-pass filtered at 20 Hz. The parameters do not repeat"):
        bcichain.build_decoder(bcichain.to_mne(RUN).filter(None, 20))


def test_a_saved_raw_keeps_what_was_done_to_it_and_gains_nothing(tmp_path):
    bcichain.to_mne(RUN).crop(1).save(tmp_path / "plain_raw.fif")
    bcichain.to_mne(RUN).filter(1, None).save(tmp_path / "filtered_raw.fif")
    assert bcichain.read_epochs(tmp_path / "plain_raw.fif").processing == []
    assert bcichain.read_epochs(tmp_path / "filtered_raw.fif").processing == ["high-pass filtered at 1 Hz"]


@pytest.mark.parametrize("form", [lambda raw: raw, cut, lambda raw: bcichain.read_epochs(raw).to_mne()])
def test_unnamed_channels_that_were_picked_in_mne_are_the_same_ones_in_the_session(form):
    run = RUN.replace(parameters={"ChannelNames": []})
    training = bcichain.train(form(bcichain.to_mne(run).pick(["3", "1", "2"])), folds=2)
    scores = bcichain.replay(
        run, training, overrides={"EpochsToAverage": 1, "SingleEpochMode": 1}
    ).reports.scores
    assert np.corrcoef(scores, training.model.score(training.epochs))[0, 1] > 0.9999


def test_epochs_that_lost_flashes_claim_no_letters():
    with pytest.warns(BcichainWarning, match="lack some flashes"):
        training = bcichain.train(bcichain.read_epochs(RUN).to_mne().drop([3, 50]), folds=2)
    assert (len(training.epochs), training.epochs.has_letters) == (214, False)


def test_short_epochs_shorten_the_window_and_bad_channels_stay_out():
    epochs = cut(bcichain.to_mne(RUN), tmax=0.7)
    epochs.info["bads"] = ["Fz"]
    training = bcichain.train(epochs, folds=2)
    assert "Fz" not in training.model.channels
    assert 170 < training.model.samples <= 180


def test_events_without_a_target_are_read_by_their_rarity_or_refused():
    ours = bcichain.read_epochs(RUN)
    info, rows = mne.create_info(list(ours.channels), 256, "eeg"), np.arange(len(ours))
    with pytest.warns(BcichainWarning, match='the rarer one, "1"'):
        training = bcichain.train(mne.EpochsArray(ours.data / 1e6, info, np.c_[rows, 0 * rows, ours.labels]))
    np.testing.assert_array_equal(training.epochs.labels, ours.labels)
    with pytest.raises(ConfigurationError, match="Name them like event_id"):
        bcichain.train(mne.EpochsArray(ours.data / 1e6, info, np.c_[rows, 0 * rows, ours.codes]))
    with pytest.raises(ConfigurationError, match="tmin=0 or less"):
        bcichain.train(ours.to_mne().crop(0.1))
    with pytest.raises(TypeError, match="and not MNE's Evoked"):
        bcichain.train(ours.to_mne().average())


def test_epochs_behind_a_causal_filter_are_tested_and_replayed_behind_it():
    training = bcichain.train(bcichain.read_epochs(RUN, bandpass=(0.5, 20)).to_mne(), test=LATER, folds=2)
    assert training.test.epochs.filters == ("IIRBandpass",)
    assert "IIRBandpass" in bcichain.replay(LATER, training).chain
