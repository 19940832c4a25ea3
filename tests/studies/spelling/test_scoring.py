import itertools
from dataclasses import replace

import numpy as np
import pytest

from bcichain.studies.output import file_names
from bcichain.studies.spelling.scoring import tally, total
from bcichain.studies.spelling.subjects import filter_both_ways
from bcichain.training.data.loading import load_epochs
from bcichain.training.evaluation.metrics import evaluate


@pytest.fixture(scope="module")
def epochs(simulated):
    return load_epochs([simulated / "a1.dat", simulated / "a2.dat"])


@pytest.fixture(scope="module")
def scores(epochs):
    return epochs.labels + np.random.default_rng(1).normal(size=len(epochs))


def test_the_measures_are_those_of_training_and_add_up_over_folds(epochs, scores):
    parts = [epochs.run_indices == run for run in (0, 1)]
    counted = total(tally(epochs.take(part), scores[None, part], 4) for part in parts)
    expected = evaluate(epochs, scores)
    for name in ("accuracy", "bit_rate", "symbol_rate"):
        np.testing.assert_allclose(getattr(counted, name), getattr(expected, name))
    assert counted.auc == pytest.approx(np.mean([evaluate(epochs.take(p), scores[p]).auc for p in parts]))


def test_combinations_give_the_mean_over_every_choice_of_sequences(epochs, scores):
    counted = tally(epochs, scores[None], 4, combinations=True)
    for k in range(1, 5):
        masks = [np.isin(epochs.sequences, chosen) for chosen in itertools.combinations(range(4), k)]
        expected = np.mean([evaluate(epochs.take(mask), scores[mask]).accuracy[-1] for mask in masks])
        assert counted.accuracy[k - 1] == pytest.approx(expected)


def test_each_number_of_sequences_can_have_its_own_model(epochs):
    right, wrong = epochs.labels * 1.0, epochs.labels * -1.0
    assert tally(epochs, np.array([wrong, right, wrong, right]), 4).accuracy.tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize(("chosen", "distance", "in_line"), [(3, 1, 1), (14, 2, 1), (29, 5, 0)])
def test_errors_are_measured_in_cells_from_the_target(epochs, chosen, distance, in_line):
    letter = epochs.of_letters([0])  # C, the third cell of the first row
    counted = tally(letter, letter.flashed[None, :, chosen] * 1.0, 4)
    assert (counted.error_distance[0], counted.errors_in_line[0]) == (distance, in_line)


def test_a_tie_is_a_miss_that_lands_nowhere(epochs):
    counted = tally(epochs.of_letters([0]), np.zeros((1, 48)), 4)
    assert counted.accuracy.tolist() == [0] * 4
    assert np.isnan(counted.error_distance).all()
    assert counted.picks == {(0, 2, -1): 4}


def test_a_short_letter_counts_only_for_the_sequences_that_it_has(epochs):
    short = epochs.take((epochs.letters > 0) | (epochs.sequences < 2))
    counted = tally(short, short.labels[None] * 1.0, 4)
    assert (counted.letters.tolist(), counted.accuracy.tolist()) == ([6, 6, 5, 5], [1] * 4)


def test_targets_that_form_no_matrix_have_no_distances(epochs, scores):
    loose = replace(epochs, runs=tuple(replace(run, columns=0) for run in epochs.runs))
    assert np.isnan(tally(loose, -scores[None], 4).error_distance).all()


def test_the_zero_phase_filter_shifts_nothing_and_a_gap_spoils_only_itself():
    time = np.arange(5120) / 256
    slow = np.sin(2 * np.pi * 4 * time)
    signal = (slow + np.sin(2 * np.pi * 50 * time) + 100)[None]
    signal[0, 100] = np.nan
    filtered = filter_both_ways(signal, (0.5, 15), 256)[0]
    assert np.flatnonzero(np.isnan(filtered)).tolist() == [100]
    np.testing.assert_allclose(filtered[2000:3000], slow[2000:3000], atol=0.01)


def test_parameter_files_get_distinct_names_inside_the_folder():
    names = file_names(["Café", "../up", "a/b", "a:B", "CON"])
    assert names == ["Café.prm", "_._up.prm", "a_b.prm", "a_B-2.prm", "_CON.prm"]
