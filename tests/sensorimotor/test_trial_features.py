from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import eigh

from bcichain import replay, write_prm
from bcichain.bci2000_io import Recording
from bcichain.errors import ConfigurationError
from bcichain.sensorimotor.comparison import Comparison
from bcichain.sensorimotor.features import (
    BandPower,
    Desynchronisation,
    FilterBankCSP,
    MeanAmplitude,
    ReadinessPotential,
    Window,
)
from bcichain.sensorimotor.spatial import CSP, CSSD
from bcichain.sensorimotor.trials import Trials

NAMES = ("C3", "Cz", "C4", "Pz", "Fz-A1")
MIXING = np.random.default_rng(0).normal(size=(5, 5))


def simulated(*, suppression=1.0, drift=0.0, classes=2, count=60, seed=1):
    """Simulated trials, and their sources: class k weakens source k, or adds a slow ramp to it."""
    labels = np.arange(count) % classes
    sources = np.random.default_rng(seed).normal(size=(count, 5, 100))
    sources[np.arange(count), labels] *= suppression
    sources[np.arange(count), labels] += np.linspace(0, drift, 100)
    return Trials(MIXING @ sources, labels + 1, 100.0, NAMES), sources


def likeness(a, b):
    return abs(np.corrcoef(a.ravel(), b.ravel())[0, 1])


def test_csp_solves_the_generalised_eigenproblem():
    trials, _ = simulated(suppression=0.5)
    first, second = (np.cov(np.hstack(trials.signal[trials.labels == k]), bias=True) for k in (1, 2))
    expected = eigh(first, (first + second) / 2)[1].T[[0, -1, 1, -2]]
    centred = trials.signal.copy()
    for k in (1, 2):
        centred[trials.labels == k] -= centred[trials.labels == k].mean(axis=(0, 2), keepdims=True)
    np.testing.assert_allclose(
        np.abs(CSP(4).fit(centred, trials.labels).filters_), np.abs(expected), atol=1e-8
    )


@pytest.mark.parametrize("classes", [2, 3])
def test_csp_recovers_the_source_that_each_class_suppresses(classes):
    trials, sources = simulated(suppression=0.3, classes=classes)
    csp = CSP(classes).fit(trials.signal, trials.labels)
    for k in range(classes):
        assert likeness(csp.transform(trials.signal)[:, k], sources[:, k]) > 0.99
        assert likeness(csp.patterns_[k], MIXING[:, k]) > 0.99


@pytest.mark.parametrize("activity", ["evoked", "trials"])
def test_cssd_recovers_the_slow_source_of_each_class(activity):
    trials, sources = simulated(drift=3.0)
    outputs = CSSD(activity=activity).fit_transform(trials.signal, trials.labels)
    assert min(likeness(outputs[:, k], sources[:, k]) for k in (0, 1)) > 0.99


@pytest.mark.parametrize("shrinkage", [0.0, 0.1])
def test_a_flat_channel_gets_no_weight_and_changes_nothing(shrinkage):
    trials, _ = simulated(suppression=0.3)
    padded = np.pad(trials.signal, [(0, 0), (0, 1), (0, 0)])
    with_flat, without = (
        CSP(shrinkage=shrinkage).fit(x, trials.labels).filters_ for x in (padded, trials.signal)
    )
    np.testing.assert_allclose(with_flat, np.pad(without, [(0, 0), (0, 1)]), atol=1e-9)


def test_more_filters_than_independent_channels_are_refused():
    trials, _ = simulated()
    with pytest.raises(ConfigurationError, match="5 filters from 4 independent channels"):
        CSP(5).fit(trials.signal - trials.signal.mean(axis=1, keepdims=True), trials.labels)


def test_windows_count_samples_from_one_and_seconds_from_zero():
    trials, _ = simulated()
    assert Window(43, 7).samples(trials) == Window(0.42, 0.07, seconds=True).samples(trials) == slice(42, 49)
    assert Window(43, 7).samples(trials, backward=True) == slice(36, 43)
    assert Window(1, 5).samples(replace(trials, start=-0.2)) == slice(20, 25)
    with pytest.raises(ConfigurationError, match="hold samples 1 to 100"):
        Window(95, 7).samples(trials)


@pytest.mark.parametrize("zero_phase", [False, True])
def test_band_power_is_the_sum_of_squares_in_the_band_whatever_the_offset(zero_phase):
    time = np.arange(800) / 100
    mu, beta = np.sin(2 * np.pi * 11 * time), np.sin(2 * np.pi * 25 * time)
    trials = Trials(np.array([[3 * mu + beta + 1e5, mu, 5 * beta]]), np.array([1]), 100.0, NAMES[:3])
    power = BandPower(window=Window(300, 100), zero_phase=zero_phase).prepare(trials)
    np.testing.assert_allclose(power, [[100 * 9 / 2, 0]], atol=0.5)


def test_the_readiness_potential_is_low_passed_without_delay():
    time = np.arange(200) / 100
    slow = np.sin(2 * np.pi * 2 * time)
    trials = Trials(np.array([[slow + np.sin(2 * np.pi * 30 * time)]]), np.array([1]), 100.0, ("Cz",))
    np.testing.assert_allclose(
        ReadinessPotential(window=Window(91, 20)).prepare(trials)[0, 0], slow[90:110], atol=1e-3
    )


def test_mean_amplitudes_are_taken_against_their_baseline():
    trials = Trials(np.arange(10.0)[None, None] + 500, np.array([1]), 100.0, ("Cz",))
    assert MeanAmplitude(window=Window(8, 3), baseline=Window(1, 3)).prepare(trials).tolist() == [[7.0]]
    both = MeanAmplitude(window=Window(8, 3), baseline=Window(1, 3), subtract=False)
    assert both.prepare(trials).tolist() == [[501.0, 508.0]]


def test_desynchronisation_is_the_mean_size_of_each_output_in_each_step():
    trials, kind = simulated(suppression=0.3)[0], Desynchronisation(window=Window(19, 20), filters=2)
    prepared = kind.prepare(trials)
    sizes = np.abs(CSSD(2, activity="trials").fit_transform(prepared, trials.labels))
    expected = np.stack([part.mean(axis=2) for part in np.split(sizes, [8, 16], axis=2)], axis=2)
    np.testing.assert_allclose(kind.fit(prepared, trials.labels)(prepared), expected.reshape(60, 12))


@pytest.mark.parametrize(
    ("features", "effect", "count"),
    [
        (FilterBankCSP(window=Window(1, 100)), {"suppression": 0.3}, 4),
        (ReadinessPotential(window=Window(83, 7)), {"drift": 3.0}, 14),
        (ReadinessPotential(window=Window(83, 7), fisher=True), {"drift": 3.0}, 1),
        (Desynchronisation(window=Window(1, 100), filters=1, step=30), {"suppression": 0.3}, 8),
    ],
)
def test_features_separate_unseen_trials(features, effect, count):
    test = simulated(**effect, seed=2)[0]
    comparison = Comparison([features], simulated(**effect)[0], test, rounds=1)
    assert (outcome := comparison.evaluate("lda")).n_features == count
    assert np.mean(outcome.predictions == test.labels) > 0.95


def test_validation_refits_spatial_filters_so_that_noise_scores_as_chance():
    noise = np.random.default_rng(3).normal(size=(80, 40, 50))
    trials = Trials(noise, np.arange(80) % 2, 100.0, tuple(map(str, range(40))))
    comparison = Comparison([FilterBankCSP(window=Window(1, 50), filters=4)], trials, rounds=3)
    assert 0.3 < comparison.evaluate("lda", {"shrinkage": "auto"}).validation < 0.65


def test_a_nan_sample_and_an_impossible_band_are_named():
    trials, _ = simulated()
    with pytest.raises(ConfigurationError, match="below 50 Hz"):
        BandPower(window=Window(1, 5), band=(40, 60)).prepare(trials)
    trials.signal[4, 2, 9] = np.nan
    with pytest.raises(ConfigurationError, match="Trial 5 holds NaN or infinite samples on channel C4"):
        BandPower(window=Window(1, 5)).prepare(trials)


@pytest.mark.parametrize("kind", [CSP, CSSD])
def test_exported_filters_give_the_same_signals_in_the_chain(kind, tmp_path):
    trials, _ = simulated(suppression=0.3, drift=1.0)
    recording = Recording(np.hstack(trials.signal), 100, channel_names=NAMES, block_size=10)
    chosen = trials.pick(["Fz-A1", "C4", "C3", "Cz"])
    fitted = kind(2).fit(chosen.signal, chosen.labels)
    write_prm(tmp_path / "spatial.prm", fitted.to_parameters(chosen.channel_names, recorded=NAMES))
    chain = ["TransmissionFilter", "SpatialFilter"]
    blocks = replay(recording, tmp_path / "spatial.prm", chain=chain, keep_signal=True).signal
    np.testing.assert_allclose(np.hstack(blocks), np.hstack(fitted.transform(chosen.signal)), atol=1e-4)
