import numpy as np
import pytest

from bcichain.training.estimators.fitted import LinearModel
from bcichain.training.evaluation.evidence import fit_scale, score_spread, unlocked_epochs


def ratios(epochs, separation, seed=0):
    """True log-likelihood ratios of two Gaussians this far apart."""
    noise = np.random.default_rng(seed).normal(size=len(epochs))
    return separation**2 * (epochs.labels - 0.5) + separation * noise


def test_the_scale_recovers_log_likelihood_ratios_from_any_scale(toy_epochs):
    epochs = toy_epochs(letters=60, channels=1)
    found = fit_scale(epochs, 0.02 * ratios(epochs, 1.5) + 1)
    assert (found.gain, found.offset, found.separation) == pytest.approx((50, -50, 1.5), rel=0.06)
    assert found.usable


def test_drift_between_letters_and_a_wild_score_hardly_move_the_gain(toy_epochs):
    epochs = toy_epochs(letters=20, channels=1)
    scores = ratios(epochs, 1.5)
    spoiled = scores + 100 * epochs.letters
    spoiled[[5, 9]] = 1e9, np.nan
    assert fit_scale(epochs, spoiled).gain == pytest.approx(fit_scale(epochs, scores).gain, rel=0.04)


def test_noise_is_not_usable_and_keeps_a_positive_gain(toy_epochs):
    epochs = toy_epochs(channels=1)
    for seed in range(10):
        found = fit_scale(epochs, np.random.default_rng(seed).normal(size=len(epochs)))
        assert not found.usable
        assert found.gain > 0


def test_a_plain_response_is_usable_from_a_handful_of_targets(toy_epochs):
    epochs = toy_epochs(letters=2, sequences=1)
    assert fit_scale(epochs, ratios(epochs, 8)).usable
    assert not fit_scale(epochs, ratios(epochs, 1)).usable


def test_pops_and_drift_hardly_move_the_size_of_a_models_scores(toy_epochs):
    def spoil(signal):
        signal[0] += 0.001 * np.arange(signal.shape[1])
        signal[0, ::1000] = 1e9

    model = LinearModel(np.ones((1, 80)), ("1",), 100)
    clean, spoiled = (score_spread(model, unlocked_epochs(toy_epochs(edit=edit))) for edit in (None, spoil))
    assert 1 < spoiled / clean < 1.6
    assert score_spread(model.scaled(3, 5), unlocked_epochs(toy_epochs())) == pytest.approx(3 * clean)
