import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import bcichain
from bcichain.training.data.loading import load_epochs
from bcichain.training.evaluation import rehearsal
from bcichain.training.evaluation.forecast import Outlook, forecast
from bcichain.training.evaluation.metrics import evaluate


@pytest.fixture
def unchanging(monkeypatch):
    """Later runs are just like the calibration."""
    monkeypatch.setattr(rehearsal, "DROP", 0.0)
    monkeypatch.setattr(rehearsal, "CHANGE", 0.0)


def independent(separation, sequences):
    """The chance that the right row and the right column win, by number of sequences."""

    def one_of_six(distance):
        return integrate.quad(lambda x: stats.norm.pdf(x - distance) * stats.norm.cdf(x) ** 5, -9, 15)[0]

    return [one_of_six(separation * math.sqrt(k + 1)) ** 2 for k in range(sequences)]


@pytest.mark.parametrize(("letters", "sequences"), [(100, 15), (600, 2), (1200, 1)])
def test_independent_flashes_give_the_chance_that_row_and_column_win(user, unchanging, letters, sequences):
    found = forecast(*user(letters, 1.2, sequences=sequences), 6)
    np.testing.assert_allclose(found.expected, independent(1.2, 6), atol=0.04)


@pytest.mark.parametrize("habit", [{"attention": 0.4}, {"neighbours": 0.6}, {"lapses": 0.15}])
def test_it_foresees_what_more_sequences_do_not_average_away(user, unchanging, habit):
    expected = forecast(*user(200, 1.8, **habit), 6).expected
    later = evaluate(*user(1000, 1.8, sequences=6, seed=1, **habit)).accuracy
    np.testing.assert_allclose(expected, later, atol=0.04)
    assert expected[3] < independent(1.8, 4)[3] - 0.07


def test_short_calibrations_keep_their_promise_at_the_advised_pace_and_their_range_holds(user, unchanging):
    habits, gaps, inside = {"attention": 0.2, "neighbours": 0.3}, [], []
    for seed, separation in enumerate(np.linspace(1.2, 2.6, 20)):
        future = forecast(*user(5, separation, seed=seed, **habits), 8)
        best = future.best_sequences(8)
        epochs, scores = user(100, separation, sequences=best, seed=100 + seed, **habits)
        runs = [epochs.letters // 20 == run for run in range(5)]
        shares = np.array([evaluate(epochs.take(run), scores[run]).accuracy[-1] for run in runs])
        low, high = future.at(best).range()
        gaps.append(future.at(best).expected - shares.mean())
        inside.extend((low <= shares) & (shares <= high))
    assert -0.05 < np.mean(gaps) < 0.01  # the doubt that five letters leave makes it cautious
    assert np.mean(inside) >= 0.9


def test_few_letters_leave_more_doubt(user):
    few, many = (forecast(*user(letters, 1.5, sequences=4), 2).by_run[1].std() for letters in (2, 60))
    assert few > 1.5 * many


def test_a_later_run_is_expected_to_be_a_little_worse(user):
    assert 0.01 < independent(1.5, 2)[1] - forecast(*user(300, 1.5), 2).expected[1] < 0.06


def test_scale_drift_and_a_lost_flash_hardly_move_it(user):
    epochs, scores = user(20, 1.5)
    spoiled = 0.01 * (1 + epochs.letters) * scores + 100 * epochs.letters + 0.002 * epochs.sequences
    spoiled[5] = np.nan
    np.testing.assert_allclose(
        forecast(epochs, spoiled, 5).expected, forecast(epochs, scores, 5).expected, atol=0.02
    )


def test_an_artefact_spoils_one_letter_and_no_other(user):
    epochs, scores = user(10, 3, sequences=4)
    scores[20:26] = 1e30 * np.array([1, -1, 2, -2, 3, -3])
    assert forecast(epochs, scores, 4).expected[-1] == pytest.approx(0.9, abs=0.03)


def test_it_foresees_a_noisier_first_sequence(user, unchanging):
    epochs, scores = user(200, 2)
    startled = scores + 2 * (epochs.sequences == 0) * np.random.default_rng(1).normal(size=len(epochs))
    assert forecast(epochs, startled, 1).expected[0] == pytest.approx(independent(2 / 2**0.5, 1)[0], abs=0.05)


def test_each_letter_competes_within_its_own_menu(user, unchanging):
    epochs, scores = user(100, 1.2)
    second = epochs.letters % 2 == 1
    flashed = np.hstack([epochs.flashed & ~second[:, None], epochs.flashed & second[:, None]])
    found = forecast(replace(epochs, flashed=flashed, attended=epochs.attended + 36 * second), scores, 4)
    assert found.targets == 36
    np.testing.assert_allclose(found.expected, independent(1.2, 4), atol=0.04)


def test_groups_that_are_dealt_anew_in_every_sequence_still_show_the_attention(user, unchanging):
    def dealt(letters, seed):
        epochs, _ = user(letters, 1, sequences=8, seed=seed)
        generator = np.random.default_rng(seed)
        places = generator.permuted(np.tile(np.arange(36), (8 * letters, 1)), axis=1)
        epochs = replace(
            epochs, flashed=np.take_along_axis(epochs.flashed, places.repeat(12, axis=0), axis=1)
        )
        size = np.where(epochs.letters % 4, 1.8, 0.3)
        return epochs, size * epochs.labels + generator.normal(size=len(epochs))

    np.testing.assert_allclose(
        forecast(*dealt(200, 0), 8).expected, evaluate(*dealt(1000, 1)).accuracy, atol=0.05
    )


def test_scores_that_never_differ_spell_nothing_and_exact_ones_everything(user):
    epochs, _ = user(2, 1, sequences=1)
    assert not forecast(epochs, np.zeros(len(epochs)), 2).expected.any()
    assert forecast(epochs, epochs.labels * 1.0, 2).at(1).range() == (1, 1)


def test_a_range_and_a_contradiction_allow_for_the_luck_of_few_letters():
    outlook = Outlook(np.array([0.9]))
    assert outlook.range(200) == tuple(stats.binom.ppf([0.05, 0.95], 200, 0.9) / 200)
    assert not outlook.is_contradicted(0.6, 5)
    assert outlook.is_contradicted(0.6, 20)
    assert not outlook.is_contradicted(0.85, 5000)


@pytest.mark.filterwarnings("ignore::bcichain.BcichainWarning")
def test_a_real_users_forecast_agrees_with_the_letters_spelled(shared):
    folder = shared / "recordings" / "akimpech"
    training = bcichain.train(sorted(folder.glob("a11_train*.dat")), folds=4)
    later = load_epochs(sorted(folder.glob("a11_test*.dat")))
    k = training.best_sequences
    assert training.expected[2] < 0.9  # independent flashes would give 95%
    for result in (training.performance, evaluate(later, training.model.score(later))):
        low, high = training.forecast.at(k).range(int(result.letters[k - 1]))
        assert low <= result.accuracy[k - 1] <= high
