"""From simulated runs to parameter files, and what those do in replay."""

import pickle

import numpy as np
import pytest

import bcichain
from bcichain import BcichainError, BcichainWarning, Filter, Parameters
from bcichain.bci2000_io.recording import unique_labels
from bcichain.filters.registry import default_chain
from bcichain.playback.streaming import play
from bcichain.training.data.loading import load_epochs
from bcichain.training.estimators.fitted import LinearModel
from bcichain.training.writing.chain_parameters import linear_parameters
from bcichain.training.writing.verification import verify

pytestmark = pytest.mark.filterwarnings("ignore:.*hold artefacts")


@pytest.fixture(scope="module")
def first():
    return bcichain.simulate("BRAIN", sequences=6, amplitude=15)


@pytest.fixture(scope="module")
def second():
    return bcichain.simulate("WAVES", sequences=6, amplitude=15, seed=1)


def single_scores(run, *layers, plugins=()):
    parameters = run.parameters.layered(*layers, {"SingleEpochMode": 1})
    return play(run, parameters, default_chain(parameters, plugins)).scores


def edited(run, edit):
    signal = run.signal.copy()
    edit(signal)
    return run.replace(signal=signal)


@pytest.mark.parametrize(
    "features",
    [{}, {"car": True, "channels": ["Oz", "Cz", "Pz", "PO7"]}, {"subsample": True, "window_ms": (100, 650)}],
)
def test_the_chain_scores_as_the_model_whatever_the_lab_had_loaded(first, second, features, tmp_path):
    training = bcichain.train(first, tmp_path / "w.prm", method="fld", features=features)
    lab = {
        "SpatialFilterType": 3,
        "SpatialFilterCAROutput": ["Cz"],
        "TransmitChList": ["Cz", "Fz"],
        "EpochLength": "300ms",
        "AlignChannels": 1,
        "OnsetExpression": "StimulusCode>6",
    }
    expected = training.model.score(load_epochs(second)) - training.model.bias
    found = single_scores(second, lab, bcichain.read_prm(tmp_path / "w.prm"))
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_the_default_method_spells_another_run_with_stock_parameters(first, second, tmp_path):
    bcichain.write_dat(tmp_path / "Übung 1.dat", first)
    bcichain.train(tmp_path / "Übung 1.dat", tmp_path / "w.prm")
    assert bcichain.replay(second, tmp_path / "w.prm").text == "WAVES"
    written = bcichain.read_prm(tmp_path / "w.prm")
    assert "Übung 1.dat" in written["Classifier"].comment
    assert not {"FilterChain", "NumberOfSequences", "MinimumEvidence"} & set(written)
    with pytest.raises(BcichainError, match="for 256 Hz"):
        bcichain.replay(bcichain.simulate("A", sequences=1, sampling_rate=512), tmp_path / "w.prm")


def test_scores_on_another_run_are_log_likelihood_ratios(first):
    other = bcichain.simulate("THE QUICK BROWN FOX", sequences=6, amplitude=15, seed=2)
    scores = single_scores(other, bcichain.train(first, method="blda").parameters)
    target = load_epochs(other).labels > 0
    gap, variance = scores[target].mean() - scores[~target].mean(), scores[~target].var()
    assert gap / variance == pytest.approx(1, abs=0.25)


def test_a_target_error_writes_a_rule_that_stops_early(first, tmp_path):
    training = bcichain.train(first, tmp_path / "w.prm", method="blda", target_error=0.05, sequences=1)
    written = bcichain.read_prm(tmp_path / "w.prm")
    assert (int(written["AccumulateEvidence"]), int(written["NumberOfSequences"])) == (1, 1)
    assert float(written["MinimumEvidence"]) == training.stopping.minimum_evidence >= 3
    result = bcichain.replay(
        bcichain.simulate("WAVES", sequences=15, amplitude=15, seed=1), tmp_path / "w.prm"
    )
    assert result.text == "WAVES"
    assert np.mean([decision.sequences for decision in result.decisions]) < 8


@pytest.mark.parametrize(
    "names",
    [
        [],
        ["8", "7", "6", "5", "4", "3", "2", "1"],
        ["A 1", "C3-A2", "EOG", "eog", "P*", "!x", "1", "Öz"],
    ],
)
def test_awkward_channel_names_still_reach_their_weights(first, names):
    like = first.replace(parameters={"ChannelNames": names, "TargetERPChannel": 8})
    order = [7, 1, 2, 4, 0, 5]
    labels = unique_labels(like.channel_names)
    weights = np.random.default_rng(0).normal(size=(6, 50))
    model = LinearModel(weights, tuple(labels[i] for i in order), 256.0)
    parameters = linear_parameters(model, like)
    expected = np.einsum("ecs,cs->e", load_epochs(first).data[:, order, :50], weights)
    np.testing.assert_allclose(6 * single_scores(like, parameters), expected, atol=1e-8)
    verify(model, parameters, like)


@pytest.mark.parametrize(("rate", "samples"), [(240, 192), (250, 199), (9600, 7681), (256.41, 205)])
def test_the_epoch_is_long_enough_at_any_rate(rate, samples):
    like = bcichain.Recording(np.zeros((1, 64)), rate, block_size=32)
    model = LinearModel(np.ones((1, samples)), ("1",), rate)
    verify(model, linear_parameters(model, like), like)
    assert linear_parameters(model, like)["EpochLength"].in_unit("ms") == pytest.approx(
        1000 * samples / rate, abs=1
    )


def test_parameters_that_score_otherwise_are_caught(first):
    model = LinearModel(np.ones((2, 10)) * [[1], [2]], ("Cz", "Pz"), 256.0)
    with pytest.raises(BcichainError, match="but the model gives"):
        verify(model, linear_parameters(model, first).layered({"SpatialFilterType": 3}), first)


class Clip(Filter):
    parameters = ("Filtering float ClipLevel= 50muV % 0 % // largest amplitude let through",)

    def configure(self, parameters, signal):
        self.level = parameters["ClipLevel"].in_unit("muV")
        return signal

    def process(self, blocks, states):
        return np.clip(blocks, -self.level, self.level)


class Centre(Filter):
    def configure(self, parameters, signal):
        return signal

    def process(self, blocks, states):
        return blocks - 0.5 * blocks.mean(axis=1, keepdims=True)


def test_training_goes_through_the_filters_that_the_chain_names(first):
    overrides = ["FilterChain=SpatialFilter,Clip,P3TemporalFilter,LinearClassifier", "ClipLevel=15muV"]
    training = bcichain.train(
        first, method="fld", features={"car": True}, overrides=overrides, plugins=[Clip]
    )
    clipped = load_epochs(first).map_signal(lambda signal: np.clip(signal, -15, 15))
    expected = training.model.score(clipped) - training.model.bias
    np.testing.assert_allclose(single_scores(first, training.parameters, plugins=[Clip]), expected, atol=1e-9)
    assert "needs Clip ahead" in training.summary()


def test_a_failed_replay_leaves_the_old_file(first, tmp_path):
    def dead_after_filter(signal):
        signal[0] = 0

    (tmp_path / "w.prm").write_bytes(b"old")
    chain = "FilterChain=Centre,P3TemporalFilter,LinearClassifier"
    with (
        pytest.warns(BcichainWarning, match="Fz is flat"),
        pytest.raises(BcichainError, match="Nothing is written"),
    ):
        bcichain.train(
            edited(first, dead_after_filter),
            tmp_path / "w.prm",
            method="fld",
            overrides=chain,
            plugins=[Centre],
        )
    assert (tmp_path / "w.prm").read_bytes() == b"old"


def test_a_band_pass_is_written_with_the_chain_that_it_needs(first, second, tmp_path):
    training = bcichain.train(first, tmp_path / "w.prm", method="blda", bandpass=(0.5, 15))
    written = bcichain.read_prm(tmp_path / "w.prm")
    assert written["FilterChain"].texts == (
        "SpatialFilter",
        "IIRBandpass",
        "P3TemporalFilter",
        "LinearClassifier",
    )
    assert written["LowPassCorner"].in_unit("Hz") == 15
    assert "needs IIRBandpass" in written["Classifier"].comment
    assert "needs IIRBandpass" in training.summary()
    assert bcichain.replay(second, tmp_path / "w.prm").text == "WAVES"


def test_a_model_that_is_not_linear_gets_a_model_file(first, second, tmp_path):
    training = bcichain.train(first, method="gsvm", folds=2)
    assert [path.name for path in training.write(tmp_path / "w.prm")] == ["w.prm", "w.model.npz"]
    written = bcichain.read_prm(tmp_path / "w.prm")
    assert "needs bcichain" in written["ModelChecksum"].comment
    np.testing.assert_allclose(
        single_scores(second, written), training.model.score(load_epochs(second)), atol=1e-8
    )
    after = second.replace(parameters=written)
    assert bcichain.train(after, method="fld").parameters["FilterChain"].texts[-1] == "LinearClassifier"


def test_an_offline_filter_cannot_be_exported(first):
    with pytest.raises(BcichainError, match="cannot run live"):
        _ = bcichain.train(load_epochs(first).map_signal(np.negative), method="fld").parameters


@pytest.mark.parametrize("method", [None, "swlda", "fld"])
def test_pure_noise_is_called_unusable(method):
    noise = bcichain.simulate("BRAIN", sequences=6, amplitude=0)
    with pytest.warns(BcichainWarning, match="no usable response"):
        training = bcichain.train(noise, method=method)
    assert "Do not use them" in training.summary()
    with pytest.raises(BcichainError, match="No stopping rule"):
        bcichain.train(noise, method=method, target_error=0.05)


def test_nothing_significant_writes_nothing(first, tmp_path):
    with (
        pytest.warns(BcichainWarning, match="no feature is significant"),
        pytest.raises(BcichainError, match="no usable"),
    ):
        bcichain.train(first, tmp_path / "w.prm", method="swlda", options={"p_enter": 1e-200})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("method", [None, "swlda"])
@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda signal: signal[3].fill(12), "Channel Pz is flat"),
        (lambda signal: signal[3].fill(np.nan), "Channel Pz holds NaN"),
        (lambda signal: signal[3, 2000:2010].fill(np.nan), "5 of 360 epochs, from 7 s on, hold NaN"),
        (lambda signal: signal[:, 2000:2010].fill(1e5), "5 of 360 epochs, from 7 s on, hold artefacts"),
    ],
)
def test_a_fault_in_the_signal_is_named_and_the_weights_still_spell(first, second, method, edit, message):
    with pytest.warns(BcichainWarning, match=message):
        training = bcichain.train(edited(first, edit), method=method)
    assert training.performance.auc > 0.8
    assert bcichain.replay(second, training.parameters).text == "WAVES"


@pytest.mark.parametrize("method", [None, "swlda", "pcm"])
def test_drifting_offsets_do_not_make_one_letter_win(first, second, method):
    def drift(level):
        return lambda signal: np.add(
            signal, np.outer(np.arange(-4, 4), np.linspace(level, 1.02 * level, signal.shape[1])), out=signal
        )

    with pytest.warns(BcichainWarning, match="large DC offsets"):
        training = bcichain.train(edited(first, drift(2e4)), method=method)
    assert bcichain.replay(edited(second, drift(-3e4)), training.parameters).text == "WAVES"


@pytest.mark.parametrize("average", [0, 20])
def test_an_average_that_never_completes_is_mended(first, second, average):
    broken = {"EpochsToAverage": average}
    with pytest.warns(BcichainWarning, match="would never select"):
        parameters = bcichain.train(first.replace(parameters=broken), method="blda").parameters
    assert bcichain.replay(second.replace(parameters=broken), parameters).text == "WAVES"


def test_a_channel_that_would_rule_the_common_average_is_named(first):
    loud = edited(first, lambda signal: np.multiply(signal[1], 1000, out=signal[1]))
    with pytest.warns(BcichainWarning, match="Channel Cz swings far more"):
        bcichain.train(loud, method="fld", features={"car": True})


def test_a_lone_letter_is_cross_validated_by_sequences():
    with pytest.warns(BcichainWarning, match="only one letter"):
        training = bcichain.train(bcichain.simulate("A", sequences=30, amplitude=15), method="blda")
    assert training.performance.auc > 0.8


def test_names_that_the_user_gave_travel_with_the_weights(first, second):
    unnamed = Parameters({"ChannelNames": []})
    training = bcichain.train(
        first.replace(parameters=unnamed), method="blda", overrides="ChannelNames=a,b,c,d,e,f,g,h"
    )
    assert bcichain.replay(second.replace(parameters=unnamed), training.parameters).text == "WAVES"


def test_a_setting_that_training_would_overwrite_is_refused(first):
    with pytest.raises(BcichainError, match="Steer it with --window"):
        bcichain.train(first, overrides="epochlength=600ms")


def test_a_result_can_travel_to_another_process(first):
    training = bcichain.train(first, method="pcm")
    copy = pickle.loads(pickle.dumps(training))  # noqa: S301
    assert copy.parameters["Classifier"].values == training.parameters["Classifier"].values
