import math

import numpy as np
import pytest

from bcichain.training.evaluation.stopping import Outcome, measure_stopping, plan_stopping


@pytest.mark.parametrize(
    ("separation", "target", "habits"),
    [(1.0, 0.05, {}), (1.6, 0.2, {}), (1.8, 0.05, {"attention": 0.25, "neighbours": 0.45})],
)
def test_a_planned_rule_gives_its_error_and_time_on_fresh_letters(user, separation, target, habits):
    rule = plan_stopping(*user(100, separation, **habits), target, sequences=1)
    result = measure_stopping(*user(800, separation, sequences=40, seed=1, **habits), rule)
    assert rule.minimum_evidence >= -math.log(target)
    assert rule.error <= target
    assert not rule.is_missed
    assert 0.3 * target < result.error <= 1.2 * target
    assert result.seconds == pytest.approx(rule.seconds, rel=0.12)
    assert result.mean_sequences == pytest.approx(rule.mean_sequences, rel=0.12)


def test_bci2000s_own_threshold_would_not_hold_against_the_neighbours(user):
    letters = user(800, 1.8, attention=0.25, neighbours=0.45)
    assert measure_stopping(*letters, Outcome(-math.log(0.05), 1, 0, 0, 0, 0)).error > 0.09


def test_every_round_costs_a_pause(user):
    epochs, _ = user(2, 1, sequences=8)
    scores = epochs.labels * np.where(epochs.letters == 0, 1.0, 0.1)
    result = measure_stopping(epochs, scores, Outcome(3.5, 2, 0, 0, 0, 0))
    assert (result.error, result.undecided, result.mean_sequences) == (0, 0.5, 12)
    assert result.seconds == pytest.approx((2 + 4) * (2 * 2.4 + 4))


@pytest.mark.parametrize(("separation", "habits"), [(0.5, {}), (2.0, {"lapses": 0.2})])
def test_a_target_out_of_reach_gives_the_best_rule_that_holds(user, separation, habits):
    rule = plan_stopping(*user(100, separation, **habits), 0.05)
    result = measure_stopping(*user(500, separation, sequences=45, seed=1, **habits), rule, orders=2)
    assert rule.is_missed
    assert rule.mean_sequences <= 15
    assert 0.8 * rule.error < result.error < rule.error + 0.02  # it allows for a drop that this user lacks


def test_longer_rounds_bring_a_target_within_reach(user):
    letters = user(100, 0.6)
    assert plan_stopping(*letters, 0.05).is_missed
    assert not plan_stopping(*letters, 0.05, sequences=20).is_missed


def test_a_plain_response_is_selected_at_once_whatever_the_target(user):
    rule = plan_stopping(*user(3, 12, sequences=2), 1e-6)
    assert (rule.sequences, rule.mean_sequences, rule.error) == (1, 1, 0)
