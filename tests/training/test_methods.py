"""Fitting by name, and what is kept from ruining a fit."""

import numpy as np
import pytest

from bcichain.errors import BcichainError, ConfigurationError
from bcichain.training.data.artifacts import find_faults
from bcichain.training.data.features import Features
from bcichain.training.evaluation.metrics import auc
from bcichain.training.evaluation.validation import held_out_scores, letter_folds
from bcichain.training.methods import fit_model

CLASSICAL = ["pcm", "fld", "swlda", "lsvm", "blda", "lssvm", "mi"]


@pytest.mark.parametrize("method", CLASSICAL)
@pytest.mark.parametrize("features", [None, Features(car=True, zscore=True, average=3, average_count=300)])
def test_each_method_finds_the_response_in_another_run(toy_epochs, method, features):
    test = toy_epochs(seed=1)
    assert auc(test.labels, fit_model(toy_epochs(), method, features=features).score(test)) > 0.8


def test_mi_does_not_take_averages_for_new_responses(toy_epochs):
    few, test = toy_epochs(letters=5), toy_epochs(seed=1)

    def held_out(**options):
        model = fit_model(few, "mi", features=Features(average=3), options=options)
        return auc(test.labels, model.score(test))

    # The second is the penalty that 1000 independent targets would have in place of these 80.
    assert held_out() > held_out(penalty=20 * 80 / 1000) + 0.05


def test_z_scoring_folds_into_the_weights(toy_epochs):
    epochs = toy_epochs()
    scores = [fit_model(epochs, "fld", features=Features(zscore=z)).score(epochs) for z in (False, True)]
    np.testing.assert_allclose(*scores, atol=1e-9)


def test_unknown_names_list_the_known_ones(toy_epochs):
    with pytest.raises(ConfigurationError, match=r"Choose from pcm, .*Did you mean swlda"):
        fit_model(toy_epochs(), "swld")
    with pytest.raises(ConfigurationError, match="Did you mean p_enter"):
        fit_model(toy_epochs(), "swlda", options={"penter": 0.1})
    with pytest.raises(ConfigurationError, match="swlda: p_enter is 2"):
        fit_model(toy_epochs(), "swlda", options={"p_enter": 2})


def test_a_held_out_score_owes_nothing_to_its_own_letter(toy_epochs):
    epochs = toy_epochs()
    expected = fit_model(epochs.of_letters([0, 1, 4, 5]), "fld").score(epochs.of_letters([2, 3]))
    np.testing.assert_allclose(held_out_scores(epochs, "fld", folds=3)[192:384], expected)
    with pytest.raises(BcichainError, match="two letters"):
        letter_folds(epochs.of_letters([3]))


@pytest.mark.parametrize(("value", "reason"), [(0, "is flat"), (3276.7, "is flat"), (np.nan, "holds NaN")])
def test_a_dead_channel_is_named_and_left_out(toy_epochs, value, reason):
    epochs = toy_epochs(edit=lambda signal: signal[1].fill(value))
    assert find_faults(epochs).bad_channels["2"].startswith(reason)
    model = fit_model(epochs, "blda", features=Features(car=True))
    assert model.channels == ("1", "3", "4")
    assert np.isfinite(model.score(epochs)).all()


def test_a_run_without_any_signal_is_an_error(toy_epochs):
    with pytest.raises(BcichainError, match="no channel carries a signal"):
        fit_model(toy_epochs(edit=lambda signal: signal.fill(1)), "fld")


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e6])
def test_spoiled_epochs_are_left_out(toy_epochs, value):
    epochs = toy_epochs(edit=lambda signal: signal[0, 500:505].fill(value))
    spoiled = (epochs.onsets > 420) & (epochs.onsets < 505)
    found = find_faults(epochs)
    np.testing.assert_array_equal(found.artefacts if value == 1e6 else found.broken, spoiled)
    expected = fit_model(toy_epochs().take(~spoiled), "fld").weights
    np.testing.assert_allclose(fit_model(epochs, "fld").weights, expected, atol=1e-12)


def test_a_channel_that_keeps_popping_goes_instead_of_its_epochs(toy_epochs):
    found = find_faults(toy_epochs(edit=lambda signal: signal[2, ::400].fill(500)))
    assert list(found.bad_channels) == ["3"]
    assert not found.artefacts.any()


def test_channels_of_very_different_gain_are_all_good(toy_epochs):
    found = find_faults(
        toy_epochs(edit=lambda signal: np.multiply(signal, [[1e-3], [1], [1e3], [1e5]], out=signal))
    )
    assert (found.bad_channels, found.artefacts.any(), found.large_offsets) == ({}, False, False)


def test_large_offsets_give_weights_that_ignore_any_offset(toy_epochs):
    def offset(level):
        return lambda signal: np.add(signal, level + np.linspace(0, 20, signal.shape[1]), out=signal)

    model = fit_model(toy_epochs(edit=offset(5e4)), "swlda")
    np.testing.assert_allclose(model.weights.sum(axis=1), 0, atol=1e-12)
    test = toy_epochs(seed=1, edit=offset(-9e4))
    assert auc(test.labels, model.score(test)) > 0.8
