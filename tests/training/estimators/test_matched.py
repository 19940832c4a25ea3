"""The default method: its arithmetic against dense matrices, and its behaviour on simulated runs."""

import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, signal
from sklearn.gaussian_process.kernels import Matern

import bcichain
from bcichain.errors import BcichainWarning, ConfigurationError
from bcichain.exchange.competition import read_competition
from bcichain.training.estimators.matched import MatchedLDA
from bcichain.training.estimators.noise import epoch_weights
from bcichain.training.evaluation.metrics import auc
from bcichain.training.methods import DEFAULT_METHOD, fit_model, get_method


def dense_weights(epochs, y, times):
    """docs/methods.md step by step, for epochs without outliers."""
    count, channels, bins = epochs.shape
    means = np.array([epochs[y == label].mean(axis=0) for label in (0, 1)])
    residuals = epochs - means[y]
    sensor = 0.5 * channels / count
    shapes = linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, bins), 8), mode="economic")[0]
    usual = sum(np.cov((residuals @ shape).T, bias=True) for shape in shapes.T[3:]) / 6 * np.ones((1, 1))
    root = linalg.cholesky(usual + sensor * np.diag(np.diag(usual)), lower=True)
    slow = np.zeros((channels * bins, channels * bins))
    for shape in shapes.T[1:3]:
        amounts = linalg.solve(root, (residuals @ shape).T)
        left, sizes, right = linalg.svd(amounts, full_matrices=False)
        kept = left * np.minimum(sizes, np.sqrt(3 * count)) @ right
        residuals = residuals - (root @ (amounts - kept)).T[:, :, None] * shape
        slow += np.kron(root @ (amounts @ amounts.T - kept @ kept.T) @ root.T / count, np.outer(shape, shape))

    noise = np.zeros((channels, bins, channels, bins))
    for t, u in np.ndindex(bins, bins):
        pairs = [
            residuals[..., s].T @ residuals[..., s + u - t] for s in range(bins) if 0 <= s + u - t < bins
        ]
        noise[:, t, :, u] = sum(pairs) / (count * bins) * (1 + (t == u) * sensor * np.eye(channels))
    values, axes = linalg.eigh(noise[:, 0, :, 0])
    whitener = np.kron((axes / np.sqrt(values)).T, np.eye(bins))
    noise = whitener @ noise.reshape(slow.shape) @ whitener.T
    common = np.einsum("atau->tu", noise.reshape(channels, bins, channels, bins)) / channels
    pooling = channels / (channels + count / 40)
    noise = (1 - pooling) * noise + whitener @ slow @ whitener.T
    noise += np.kron(np.eye(channels), pooling * common + 0.01 * np.eye(bins) + 10)

    envelope = np.sqrt(np.exp(-(((times - 0.3) / 0.2) ** 2)) + 0.05) * (1 - np.exp(-((times / 0.06) ** 2)))
    course = np.outer(envelope, envelope) * Matern(0.06, nu=1.5)(0.4 * np.log(times + 0.1)[:, None])
    measured = whitener @ (means[1] - means[0]).ravel()
    error = noise * (1 / np.sum(y == 0) + 1 / np.sum(y == 1))
    power = 0.24 * (1 - common.mean())
    even = np.eye(channels) / channels
    first = linalg.solve(np.kron(power * even, course) + error, measured).reshape(channels, bins)
    seen = first @ course @ first.T
    prior = np.kron(power * (0.2 * even + 0.8 * seen / np.trace(seen)), course)
    return whitener.T @ linalg.solve(noise, prior @ linalg.solve(prior + error, measured))


@pytest.mark.parametrize(("count", "channels"), [(300, 4), (30, 7), (200, 1)])
def test_the_weights_are_those_of_the_dense_formulas(count, channels, monkeypatch):
    monkeypatch.setattr("bcichain.training.estimators.noise.OUTLIER", 100)
    generator = np.random.default_rng(0)
    y = (np.arange(count) % 5 == 0).astype(int)
    noise = generator.uniform(-1, 1, size=(count, channels, 21))
    epochs = (
        noise[..., 1:] + 0.6 * np.roll(noise[..., :-1], 1, axis=1) + y[:, None, None] * np.hanning(20) / 3
    )
    epochs += generator.uniform(-1, 1, size=(count, 1, 1)) * np.linspace(-1, 1, 20)
    epochs = (np.eye(channels) + generator.uniform(size=(channels, channels)) / 2) @ epochs
    fitted = MatchedLDA(n_channels=channels, bin_ms=30, first_ms=15).fit(epochs.reshape(count, -1), y)
    assert fitted.epoch_weights_.min() == 1
    expected = dense_weights(epochs, y, 0.015 + 0.03 * np.arange(20))
    np.testing.assert_allclose(fitted.coef_[0], expected, atol=1e-7 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("settings", "first_ms"),
    [({}, 25), ({"smooth": False, "window_ms": (100, 700)}, 110), ({"subsample": True}, 0)],
)
def test_the_prior_is_laid_on_the_middles_of_the_bins(toy_epochs, settings, first_ms):
    epochs, features = toy_epochs(), replace(get_method("matched").features, **settings)
    X = features.extract(epochs).reshape(len(epochs), -1)
    expected = (
        MatchedLDA(n_channels=4, bin_ms=30, first_ms=first_ms).fit(X, epochs.labels).decision_function(X)
    )
    np.testing.assert_allclose(fit_model(epochs, features=features).score(epochs), expected, atol=1e-7)


def test_settings_that_cannot_be_honoured_are_refused(toy_epochs):
    with pytest.raises(ConfigurationError, match="follow from the features"):
        fit_model(toy_epochs(), options={"bin_ms": 10})
    with pytest.raises(ConfigurationError, match="holds one bin"):
        fit_model(toy_epochs(), features=replace(get_method("matched").features, window_ms=(300, 360)))


def held_out_auc(toy_epochs, method=DEFAULT_METHOD, *, training=None, testing=None, **settings):
    other = toy_epochs(**{**settings, "letters": 12}, seed=1, edit=testing)
    return auc(other.labels, fit_model(toy_epochs(**settings, edit=training), method).score(other))


def test_it_beats_toeplitz_lda_on_two_letters_and_many_channels(toy_epochs):
    few = {"letters": 2, "channels": 32, "amplitude": 0.15}
    assert held_out_auc(toy_epochs, **few) > held_out_auc(toy_epochs, "toeplitz", **few) + 0.05


def pulses(seed, rate, flash_ms, delay_ms, amplitude, channels, active, sequences):
    """Simulated features and labels: each target flash adds a constant to white noise 30 wide."""
    generator = np.random.default_rng(seed)
    flash, delay, pause, window = (round(ms * rate / 1000) for ms in (flash_ms, delay_ms, 62.5, 800))
    labels = np.concatenate([generator.permutation(12) < 2 for _ in range(sequences)])
    onsets = np.arange(len(labels)) * (flash + pause)
    samples = generator.uniform(-15, 15, (channels, onsets[-1] + 2 * window))
    for onset in onsets[labels] + delay:
        samples[:active, onset : onset + flash] += amplitude
    epochs = np.stack([samples[:, onset : onset + window] for onset in onsets])
    return get_method("matched").features.transform(epochs, rate).reshape(len(labels), -1), labels


@pytest.mark.parametrize(
    ("rate", "flash_ms", "delay_ms", "amplitude", "channels", "active", "sequences"),
    [
        (256, 31.25, 0, 60, 4, 4, 10),
        (256, 31.25, 31.25, 60, 16, 16, 6),
        (256, 31.25, 0, 60, 16, 1, 10),
        (256, 31.25, 0, 5, 8, 8, 50),
        (256, 31.25, 700, 15, 4, 4, 10),
        (256, 125, 0, 60, 1, 1, 10),
        (64, 62.5, 0, 60, 6, 6, 10),
        (512, 15.6, 0, 60, 4, 4, 10),
        (1200, 33.3, 0, 4, 4, 4, 25),
    ],
)
def test_a_pulse_that_looks_nothing_like_a_p300_is_found(
    rate, flash_ms, delay_ms, amplitude, channels, active, sequences
):
    case = rate, flash_ms, delay_ms, amplitude, channels, active
    bin_ms = 1000 * get_method("matched").features.bin_width(rate) / rate
    method = MatchedLDA(n_channels=channels, bin_ms=bin_ms, first_ms=bin_ms - 500 / rate)
    X, labels = pulses(1, *case, 30)
    assert auc(labels, method.fit(*pulses(0, *case, sequences)).decision_function(X)) > 0.99


def test_it_spells_the_test_signal_of_signalgenerator_without_a_miss(shared):
    training = bcichain.train(shared / "faults" / "labs" / "matched-test-signal" / "run.dat")
    assert "AUC 1.000, 100% of letters right from a single sequence" in training.summary()


def drift(samples, size=0.2):
    steps = signal.lfilter([0.01], [1, -0.99], np.random.default_rng(2).normal(size=samples.shape))
    samples += np.cumsum(steps, axis=1) * size + 3000 * np.arange(len(samples))[:, None]


def blinks(samples):
    starts = np.random.default_rng(3).random(samples.shape[1]) < 1 / 400
    samples += 40 * np.outer([1, 1, 1, 1], np.convolve(starts, np.hanning(30), "same"))


def transient(samples):
    samples += 1e5 * np.outer([1, 2, -1, 3], np.exp(-np.arange(samples.shape[1]) / 30))


def hum(samples):
    samples += 10 * np.outer([1, -1, 1, 2], np.sin(2 * np.pi * 0.333 * np.arange(samples.shape[1])))


@pytest.mark.parametrize(
    ("training", "testing", "loss"),
    [
        (drift, drift, 0.03),
        (None, drift, 0.03),
        (blinks, blinks, 0.05),
        (transient, None, 0.01),
        (None, hum, 0.01),
    ],
)
def test_simulated_artefacts_cost_little(toy_epochs, training, testing, loss):
    clean = held_out_auc(toy_epochs)
    assert held_out_auc(toy_epochs, training=training, testing=testing) > clean - loss > 0.85


def test_under_heavy_drift_it_keeps_up_with_a_full_covariance(toy_epochs):
    heavy = dict.fromkeys(("training", "testing"), lambda samples: drift(samples, 2))
    assert held_out_auc(toy_epochs, **heavy) > held_out_auc(toy_epochs, "shrinkage", **heavy) - 0.01


def test_rare_outliers_lose_their_weight_and_frequent_blinks_keep_it():
    generator = np.random.default_rng(0)
    epochs = generator.normal(size=(600, 8, 20))
    epochs[::6] += 30 * np.outer(np.linspace(1, 0.2, 8), np.hanning(20))
    epochs[1, 3, 5] = 1000
    weights = epoch_weights(epochs)
    assert weights[1] < 1e-3
    assert weights[::6].min() > 0.5
    assert weights[2::6].min() == 1


def test_a_short_window_needs_its_mean_and_says_so(toy_epochs):
    short, other = replace(get_method("matched").features, window_ms=(240, 360)), toy_epochs(seed=1)
    with pytest.warns(BcichainWarning, match="window of 120 ms .* --no-demean"):
        fit_model(toy_epochs(), features=short)
    assert (
        auc(other.labels, fit_model(toy_epochs(), features=replace(short, demean=False)).score(other)) > 0.85
    )


def test_an_offset_changes_no_score(toy_epochs):
    np.testing.assert_allclose(fit_model(toy_epochs()).weights.sum(axis=1), 0, atol=1e-12)


def test_it_honours_random_averages(toy_epochs):
    features, other = (
        replace(get_method("matched").features, average=5, average_count=200),
        toy_epochs(seed=1),
    )
    averaged = fit_model(toy_epochs(), features=features)
    assert not np.allclose(averaged.weights, fit_model(toy_epochs()).weights)
    assert auc(other.labels, averaged.score(other)) > 0.85


def test_the_covariance_of_12288_features_is_never_built():
    X = np.random.default_rng(0).normal(size=(60, 64 * 192))
    tracemalloc.start()
    MatchedLDA(n_channels=64, bin_ms=1000 / 240).fit(X, np.arange(60) % 6 == 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12288**2 * 8 / 8


@pytest.mark.filterwarnings("ignore::bcichain.errors.BcichainWarning")
def test_it_reaches_its_targets_on_the_guger_subjects(shared):
    folder = shared / "recordings" / "guger"
    results = [
        bcichain.train(folder / f"{subject}_train.dat", test=folder / f"{subject}_test.dat").test.performance
        for subject in ("s4", "s5", "s6", "s8")
    ]
    assert np.mean([result.auc for result in results]) >= 0.83
    assert np.mean([result.single_sequence for result in results]) >= 0.42


@pytest.mark.filterwarnings("ignore::bcichain.errors.BcichainWarning")
def test_nine_letters_on_64_channels_spell_ham_from_three_sequences(shared, tmp_path):
    *labelled, unlabelled = map(read_competition, sorted(shared.glob("recordings/competition2_iib/AAS*.mat")))
    bcichain.train(labelled, tmp_path / "w.prm", sequences=3, folds=2)
    replay = bcichain.replay(unlabelled, tmp_path / "w.prm")
    assert (replay.text, int(replay.parameters["EpochsToAverage"])) == ("HAM", 3)


def test_the_default_method_trains_without_scikit_learn_to_the_weights_of_its_estimator(toy_epochs):
    epochs = toy_epochs()
    direct, by_class = (fit_model(epochs, options=options) for options in ({}, {"random_state": 0}))
    np.testing.assert_array_equal(direct.weights, by_class.weights)
    code = "import sys, bcichain as b; b.train(b.simulate(sequences=2)); print('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
