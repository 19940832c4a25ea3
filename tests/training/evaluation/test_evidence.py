import math

import numpy as np
import pytest
from scipy import integrate, stats

from bcichain.errors import BcichainError
from bcichain.training.estimators.fitted import LinearModel
from bcichain.training.evaluation.evidence import expected_accuracy, fit_scale, score_spread, unlocked_epochs
from bcichain.training.evaluation.stopping import Stopping, measure_stopping, plan_stopping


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


def test_expected_accuracy_is_the_chance_that_the_right_row_and_column_win(toy_epochs):
    def one_of_six(distance):
        return integrate.quad(lambda x: stats.norm.pdf(x - distance) * stats.norm.cdf(x) ** 5, -9, 15)[0]

    expected = [one_of_six(1.2 * math.sqrt(k)) ** 2 for k in range(1, 7)]
    np.testing.assert_allclose(expected_accuracy(toy_epochs(), 1.2, 6), expected, atol=0.03)


@pytest.mark.parametrize(("separation", "target"), [(1.0, 0.05), (1.6, 0.05), (1.6, 0.2)])
def test_a_planned_rule_gives_its_error_and_time_on_fresh_letters(toy_epochs, separation, target):
    epochs = toy_epochs(letters=600, sequences=30, channels=1)
    rule = plan_stopping(epochs.of_letters([0]), separation, target)
    result = measure_stopping(epochs, ratios(epochs, separation), rule)
    assert rule.minimum_evidence >= -math.log(target)
    assert rule.error <= target
    assert result.error == pytest.approx(rule.error, abs=3 * math.sqrt(rule.error / 600))
    assert result.seconds == pytest.approx(rule.seconds, rel=0.08)


def test_every_round_costs_a_pause(toy_epochs):
    epochs = toy_epochs(letters=2)
    scores = epochs.labels * np.where(epochs.letters == 0, 1.0, 0.1)
    result = measure_stopping(epochs, scores, Stopping(3.5, 2, 0, 0))
    assert (result.error, result.undecided) == (0, 0.5)
    assert result.seconds == pytest.approx((2 + 4) * (2 * 2.4 + 4))


def test_a_target_out_of_reach_is_an_error(toy_epochs):
    with pytest.raises(BcichainError, match="too weak"):
        plan_stopping(toy_epochs(), 0.1, 0.01)


def test_doubt_is_the_error_of_the_separation_and_the_spread_between_letters(toy_epochs):
    epochs = toy_epochs(letters=100, channels=1)
    steady = ratios(epochs, 1.5) / 1.5
    assert fit_scale(epochs.of_letters([0]), steady[:96]).doubt == pytest.approx(math.sqrt(1 / 16 + 1 / 80))
    assert fit_scale(epochs, steady).doubt < 0.15
    lapses = np.where(epochs.letters % 2, 0.5, -0.5) * epochs.labels
    assert fit_scale(epochs, steady + lapses).doubt == pytest.approx(0.5, abs=0.1)


def test_a_rule_holds_its_error_for_a_user_whose_attention_varies(toy_epochs):
    epochs = toy_epochs(letters=1500, sequences=30, channels=1)
    lapses = np.random.default_rng(1).normal(0, 0.45, 1500)[epochs.letters] * epochs.labels
    scores = ratios(epochs, 1.3) + 1.3 * lapses
    rules = [
        plan_stopping(epochs.of_letters([0]), 1.3, 0.05, doubt=doubt, sequences=1) for doubt in (0, 0.45)
    ]
    blind, aware = (measure_stopping(epochs, scores, rule).error for rule in rules)
    assert blind > 0.07
    assert aware == pytest.approx(0.05, abs=0.015)


def test_pops_and_drift_hardly_move_the_size_of_a_models_scores(toy_epochs):
    def spoil(signal):
        signal[0] += 0.001 * np.arange(signal.shape[1])
        signal[0, ::1000] = 1e9

    model = LinearModel(np.ones((1, 80)), ("1",), 100)
    clean, spoiled = (score_spread(model, unlocked_epochs(toy_epochs(edit=edit))) for edit in (None, spoil))
    assert 1 < spoiled / clean < 1.6
    assert score_spread(model.scaled(3, 5), unlocked_epochs(toy_epochs())) == pytest.approx(3 * clean)
