"""Simulated runs of the kinds that could leak between folds, or spoil a scale or a file."""

import numpy as np
import pytest

import bcichain
from bcichain import BcichainError, BcichainWarning, Recording
from bcichain.selector.sequences import number_sequences
from bcichain.training.data.artifacts import find_faults
from bcichain.training.data.channel_choice import channel_positions
from bcichain.training.data.loading import load_epochs
from bcichain.training.evaluation.evidence import fit_scale
from bcichain.training.evaluation.validation import splits
from bcichain.training.writing.chain_parameters import linear_parameters
from bcichain.training.writing.verification import verify

pytestmark = pytest.mark.filterwarnings("ignore:.*hold artefacts")


@pytest.fixture(scope="module")
def run():
    return bcichain.simulate("BRAIN", sequences=6, amplitude=15)


def with_pop(run, size):
    signal = run.signal.copy()
    signal[3, 3000] = size
    header = [parameter for parameter in run.parameters.stored() if not parameter.name.startswith("SourceCh")]
    return Recording(signal, states=dict(run.states), parameters=header, data_format="float32")


def test_the_scale_holds_for_a_method_whose_scores_grow_with_the_letters():
    pace = {"sequences": 15, "sampling_rate": 128, "block_size": 4}
    unseen = load_epochs(bcichain.simulate("THEQUICKBROWNFOXJUMPS", seed=9, **pace))
    for seed in range(3):
        training = bcichain.train(bcichain.simulate("GO", seed=seed, **pace), method="lsvm")
        # A Gaussian log-likelihood ratio has the separation as its standard deviation.
        separation = fit_scale(training.epochs, training.scores).separation
        assert training.model.score(unseen)[unseen.labels == 0].std() == pytest.approx(separation, rel=0.15)


def test_no_fold_trains_on_samples_that_it_tests_when_epochs_outlast_the_pause(run):
    epochs = load_epochs(run, length_ms=3500)
    near = np.abs(epochs.onsets[:, None] - epochs.onsets) < epochs.length
    for held, rest in splits(epochs):
        np.testing.assert_array_equal(rest, ~near[held].any(axis=0))
        assert rest.sum() < (~held).sum()


def test_a_test_run_that_was_trained_on_is_named(run):
    other = bcichain.simulate("XY", sequences=6, amplitude=15, seed=1)
    with pytest.warns(BcichainWarning, match="tested on what it was trained on.*Test on another run"):
        bcichain.train([other, run], test=run, features={"channels": "Pz,Oz"})


def test_one_sequence_of_one_letter_is_too_few():
    with pytest.raises(BcichainError, match="so few flashes"):
        bcichain.train(bcichain.simulate("B", sequences=1))


def test_a_model_file_tells_channels_of_one_name_apart(run, tmp_path):
    named = run.replace(channel_names=["EEG", "Cz", "eeg", "EEG", "P4", "PO7", "Oz", "PO8"])
    chosen = {"channels": [4, 7, 1]}
    training = bcichain.train(named, tmp_path / "w.prm", method="gsvm", features=chosen)
    found = bcichain.replay(named, tmp_path / "w.prm").reports.scores
    np.testing.assert_allclose(found, training.model.score(training.epochs), atol=1e-8)
    with pytest.raises(BcichainError, match='reads channel "EEG"'):
        bcichain.replay(named, tmp_path / "w.prm", overrides={"TransmitChList": [1, 3, 4, 7]})


@pytest.mark.parametrize("size", [1e7, 1e30])
def test_riemann_outlives_a_corrupt_sample(run, size, tmp_path):
    pytest.importorskip("pyriemann")
    bcichain.train(with_pop(run, size), tmp_path / "w.prm", method="riemann")
    assert bcichain.replay(run, tmp_path / "w.prm").text == "BRAIN"


@pytest.mark.filterwarnings("ignore:.*response is weak")
def test_one_huge_score_does_not_hide_wrong_weights_from_the_replay_check(run):
    popped = with_pop(run, 1e30)
    training = bcichain.train(popped, method="fld")
    wrong = training.model.scaled(1)
    wrong.weights[0] *= 1.01
    with pytest.raises(BcichainError, match="Nothing is written"):
        verify(training.model, linear_parameters(wrong, popped), popped, epochs=training.epochs)


def test_a_run_without_stimulusbegin_names_the_remedy(run):
    states = {name: run.states[name] for name in run.states if name != "StimulusBegin"}
    old = Recording(run.signal, states=states, parameters=run.parameters)
    with pytest.raises(BcichainError, match="OnsetExpression=StimulusCode>0"):
        load_epochs(old)
    found = load_epochs(old, overrides="OnsetExpression=StimulusCode>0")
    np.testing.assert_array_equal(found.onsets, load_epochs(run).onsets)


@pytest.mark.parametrize(
    ("symbols", "columns", "spelled", "text"),
    [("ABCD", 2, "BAD", "bad"), ("AaBb", 2, "aBA", "aBA"), ("ABCD", 4, "BAD", "B, A D")],
)
def test_a_text_may_be_written_as_people_write_it(symbols, columns, spelled, text):
    made = bcichain.simulate(spelled, sequences=2, symbols=symbols, columns=columns)
    assert load_epochs(made, text=text).text == spelled


def test_channels_may_be_ranges_or_words_unless_a_label_looks_like_that():
    assert channel_positions(["2-3", "oz Fz"], ["Fz", "Cz", "Pz", "Oz"]) == [1, 2, 3, 0]
    assert channel_positions(["1-2", "eeg 1"], ["EEG 1", "x", "1-2"]) == [2, 0]


def test_a_random_oddball_stream_has_no_period_by_chance():
    for seed in range(20):
        codes = 1 + (np.random.default_rng(seed).random(401) < 0.2)
        sequences = number_sequences(codes, 0 * codes, np.eye(2, dtype=bool)[codes - 1])
        np.testing.assert_array_equal(sequences[codes == 2], np.arange((codes == 2).sum()))


@pytest.mark.parametrize("method", ["matched", "blda"])
def test_a_shorted_channel_is_left_out_so_that_mending_it_does_no_harm(run, method):
    signal = run.signal.copy()
    signal[[2, 4]] = np.random.default_rng(0).normal(0, [[0.1], [1.0]], (2, run.n_samples))
    with pytest.warns(BcichainWarning, match="Channel P[34] is dead"):
        training = bcichain.train(run.replace(signal=signal), method=method)
    assert training.model.channels == ("Fz", "Cz", "Pz", "PO7", "Oz", "PO8")
    assert bcichain.replay(run, training.parameters).text == "BRAIN"


def test_a_small_channel_that_holds_eeg_is_kept(run):
    gains = [0.1, 0.1, 1e-5, 0.1, 0.1, 0.1, 0.1, 0.1]
    assert bcichain.train(run, overrides={"SourceChGain": gains}).model.channels == tuple(run.channel_names)


def test_a_pace_that_is_set_by_hand_is_written_or_refused(run):
    with pytest.warns(BcichainWarning, match="EpochsToAverage is 6 with 4 sequences"):
        written = bcichain.train(run, overrides="NumberOfSequences=4").parameters
    assert (written["NumberOfSequences"].integer(), written["EpochsToAverage"].integer()) == (4, 4)
    with pytest.raises(BcichainError, match="MinimumEvidence: is 3, but --sequences makes it 0"):
        bcichain.train(run, overrides="MinimumEvidence=3", sequences=2)


def test_drift_in_most_channels_does_not_make_a_steady_one_dead(toy_epochs):
    def drift(signal):
        signal[1:] += np.arange(signal.shape[1])

    assert find_faults(toy_epochs(edit=drift)).bad_channels == {}
