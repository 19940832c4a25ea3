import itertools

import numpy as np
import pytest

from bcichain.errors import ConfigurationError
from bcichain.training.data.features import Features, balanced_averages
from bcichain.training.estimators.fitted import LinearModel


def test_bins_are_means_of_whole_runs_of_samples(toy_epochs):
    epochs = toy_epochs()
    values = Features(channels=[3, 1], window_ms=(100, 750), decimation=7).extract(epochs)
    assert values.shape == (576, 2, 9)
    assert values[5, 0, 2] == pytest.approx(epochs.data[5, 2, 24:31].mean())


def test_subsampling_takes_every_nth_sample(toy_epochs):
    epochs = toy_epochs()
    np.testing.assert_array_equal(Features(subsample=True).extract(epochs), epochs.data[:, :, ::5])


def test_smooth_bins_are_triangles_two_bins_wide(toy_epochs):
    epochs = toy_epochs()
    values = Features(decimation=3, smooth=True).extract(epochs)
    assert values.shape == (576, 4, 25)
    np.testing.assert_allclose(values[:, :, 2], epochs.data[:, :, 6:12] @ [1, 2, 3, 3, 2, 1] / 12, atol=1e-12)


def test_the_common_average_is_over_the_chosen_channels(toy_epochs):
    epochs = toy_epochs()
    values = Features(channels=[1, 2], decimation=1, car=True).extract(epochs)
    np.testing.assert_allclose(values[:, 0], (epochs.data[:, 0] - epochs.data[:, 1]) / 2, atol=1e-12)


@pytest.mark.parametrize(
    ("rate", "width", "bins"), [(240, 12, 16), (256, 13, 15), (250, 13, 15), (1000, 50, 16)]
)
def test_the_default_is_at_most_twenty_bins_a_second(rate, width, bins):
    assert (Features().bin_width(rate), Features().span(rate)) == (width, (0, bins))


@pytest.mark.parametrize(
    ("subsample", "smooth", "car", "demean"), list(itertools.product([False, True], repeat=4))
)
def test_folded_weights_score_samples_as_the_weights_score_features(
    toy_epochs, subsample, smooth, car, demean
):
    epochs = toy_epochs(letters=2)
    features = Features(
        channels=[4, 1, 2],
        window_ms=(30, 700),
        decimation=6,
        subsample=subsample,
        smooth=smooth,
        car=car,
        demean=demean,
    )
    values = features.extract(epochs)
    weights = np.random.default_rng(0).normal(size=values.shape[1:])
    expected = np.einsum("ecb,cb->e", values, weights) + 3
    np.testing.assert_allclose(
        LinearModel.fold(weights, features, epochs, 3).score(epochs), expected, atol=1e-10
    )
    if not car:
        mapped = epochs.data[:, [3, 0, 1], :69] @ features.time_map(100).T
        np.testing.assert_allclose(mapped, values, atol=1e-12)


def test_balanced_averages_are_of_k_different_responses_of_one_class():
    labels = (np.arange(30) < 6).astype(int)
    averages, classes = balanced_averages(np.eye(30), labels, 4, 50, seed=1)
    assert np.bincount(classes).tolist() == [50, 50]
    assert ((averages == 0.25).sum(axis=1) == 4).all()
    np.testing.assert_array_equal(averages @ labels, classes)
    np.testing.assert_array_equal(averages, balanced_averages(np.eye(30), labels, 4, 50, seed=1)[0])
    with pytest.raises(ConfigurationError, match="Average fewer"):
        balanced_averages(np.eye(30), labels, 6, 50)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"window_ms": (500, 100)}, "later end"),
        ({"window_ms": (-100, 800)}, "start of 0 or more"),
        ({"window_ms": (0, 900)}, "cut at 800 ms"),
        ({"decimation": 0}, "whole number"),
        ({"decimation": 100}, "less than one bin"),
        ({"channels": ["1"], "car": True}, "one channel"),
    ],
)
def test_impossible_settings_are_named(toy_epochs, settings, message):
    with pytest.raises(ConfigurationError, match=message):
        Features(**settings).extract(toy_epochs(letters=1))
