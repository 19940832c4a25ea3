from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from bcichain.training.evaluation import metrics


def test_auc_is_scikit_learns_ties_included():
    generator = np.random.default_rng(0)
    labels = generator.integers(2, size=300)
    scores = np.round(generator.normal(size=300) + labels)
    assert metrics.auc(labels, scores) == pytest.approx(roc_auc_score(labels, scores))


def test_selections_are_the_best_row_and_column_of_the_summed_scores(toy_epochs):
    epochs = toy_epochs()
    scores = np.random.default_rng(1).normal(size=len(epochs)) + epochs.labels
    by_code = np.zeros((6, 8, 12))
    by_code[epochs.letters, epochs.sequences, epochs.codes - 1] = scores

    def best(values):
        return 6 * values[..., :6].argmax(axis=2) + values[..., 6:].argmax(axis=2)

    truth = epochs.letter_targets[:, None]
    np.testing.assert_array_equal(metrics.selections(epochs, scores), best(by_code.cumsum(axis=1)))
    result = metrics.evaluate(epochs, scores)
    np.testing.assert_allclose(result.accuracy, (best(by_code.cumsum(axis=1)) == truth).mean(axis=0))
    assert result.single_sequence == pytest.approx((best(by_code) == truth).mean())
    np.testing.assert_allclose(result.seconds, 4 + 2.4 * np.arange(1, 9))


def test_a_letter_counts_only_for_the_whole_sequences_that_it_has(toy_epochs):
    epochs = toy_epochs(letters=2).take(np.arange(96 + 30))
    scores = np.where(epochs.letters == 0, 1.0, -1.0) * epochs.labels
    result = metrics.evaluate(epochs, scores)
    assert result.letters.tolist() == [2, 2, 1, 1, 1, 1, 1, 1]
    assert result.accuracy.tolist() == [0.5, 0.5, 1, 1, 1, 1, 1, 1]


def test_equal_scores_select_nothing(toy_epochs):
    epochs = toy_epochs()
    assert (metrics.selections(epochs, np.zeros(len(epochs))) == -1).all()


def test_a_nan_score_favours_no_target(toy_epochs):
    epochs = toy_epochs()
    scores = epochs.labels - 1000.0
    scores[np.flatnonzero(epochs.labels == 0)[0]] = np.nan
    assert metrics.evaluate(epochs, scores).accuracy.min() == 1


def test_rates_follow_wolpaw_and_furdea():
    np.testing.assert_allclose(
        metrics.bits_per_selection([1, 0.9, 1 / 36, 0], 36), [5.169925, 4.188001, 0, 0], atol=1e-6
    )
    assert metrics.bit_rate(0.9, 36, 20) == pytest.approx(12.564, abs=1e-3)
    np.testing.assert_allclose(metrics.written_symbol_rate([1, 0.9, 0.6], 36, 20), [3, 1.8604, 0], atol=1e-4)


@pytest.mark.parametrize(("second", "bits"), [(36, np.log2(36)), (6, np.log2(36 * 6) / 2)])
def test_a_selection_carries_the_bits_of_its_own_menu(toy_epochs, second, bits):
    epochs = toy_epochs(letters=2)
    later = epochs.letters == 1
    flashed = np.hstack([epochs.flashed & ~later[:, None], epochs.flashed[:, :second] & later[:, None]])
    epochs = replace(epochs, flashed=flashed, attended=np.where(later, 36, epochs.attended))
    result = metrics.evaluate(epochs, epochs.labels)
    assert result.bit_rate[0] == pytest.approx(bits * 60 / (2.4 + 4))
