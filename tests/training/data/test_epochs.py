from dataclasses import replace

import numpy as np
import pytest

from bcichain.errors import ConfigurationError
from bcichain.selector.sequences import number_sequences
from bcichain.training.data.channel_choice import channel_positions
from bcichain.training.data.features import Features


def test_an_epoch_is_the_signal_from_its_onset(toy_epochs):
    epochs = toy_epochs()
    assert epochs.data.shape == (576, 4, 80)
    np.testing.assert_array_equal(epochs.data[7], epochs.signal[:, 190:270])
    assert epochs.labels.sum() == 96
    np.testing.assert_array_equal(epochs.sequences, np.arange(576) // 12 % 8)
    assert epochs.runs[0].sequence_seconds == pytest.approx(2.4)


def test_subsets_keep_their_numbers_and_share_one_extraction(toy_epochs):
    epochs, calls = toy_epochs(), []

    def first_sample(data):
        calls.append(len(data))
        return data[:, :, 0]

    for subset in (epochs.of_letters([4, 1]), epochs.of_letters([1, 2]).of_letters([2])):
        np.testing.assert_array_equal(subset.derive("first", first_sample), subset.data[:, :, 0])
    assert sum(calls) == len(epochs)
    assert epochs.of_letters([4, 1]).letter_ids.tolist() == [1, 4]


def test_a_changed_signal_never_meets_features_of_the_old_one(toy_epochs):
    epochs = toy_epochs()
    before = Features().extract(epochs)
    mapped = epochs.map_signal(lambda signal: 2 * signal)
    for doubled in (mapped, replace(epochs, signal=2 * epochs.signal)):
        np.testing.assert_allclose(Features().extract(doubled), 2 * before)
    assert mapped.offline_only


def test_segments_cover_the_subsets_letters_and_no_others(toy_epochs):
    assert toy_epochs().of_letters([0, 2]).segments() == [(50, 2030), (4290, 6270)]


def test_channels_go_by_label_before_position():
    assert channel_positions(["cz", 1], ["Fz", "Cz"]) == [1, 0]
    assert channel_positions(["2"], ["2", "Cz"]) == [0]
    with pytest.raises(ConfigurationError, match='no channel "1"'):
        channel_positions([1], ["2", "3"], picked=True)
    with pytest.raises(ConfigurationError, match="Did you mean PO7"):
        channel_positions(["PO77"], ["PO7", "Cz"])
    with pytest.raises(ConfigurationError, match="named twice"):
        channel_positions(["Cz", 2], ["Fz", "Cz"])


def test_sequences_are_found_where_each_flash_has_its_own_code(toy_epochs):
    epochs = toy_epochs()
    found = number_sequences(np.arange(576) % 96 + 1, epochs.letters, epochs.flashed)
    np.testing.assert_array_equal(found, epochs.sequences)


def test_sequences_are_found_where_stimuli_differ_in_frequency():
    generator = np.random.default_rng(0)
    codes = np.concatenate([generator.permutation([1, 1, 1, 2, 3]) for _ in range(6)])
    found = number_sequences(codes, np.zeros(30, dtype=int), np.eye(3, dtype=bool)[codes - 1])
    np.testing.assert_array_equal(found, np.arange(30) // 5)


@pytest.mark.parametrize("labels", [["Cz", "Ch2", "Ch3", "Ch4"], ["Cz", "2", "3", "4"]])
@pytest.mark.parametrize("wanted", ["Ch2 ch3 4", "2-4", "Ch2-Ch4", "ch2:4"])
def test_an_unnamed_channel_answers_to_its_number_and_to_its_live_label(wanted, labels):
    assert channel_positions([wanted, "1"], labels) == [1, 2, 3, 0]


def test_among_picked_channels_a_number_is_still_the_recordings():
    assert channel_positions(["2", "Ch5"], ["Cz", "Ch5", "Ch2"], picked=True) == [2, 1]
    assert channel_positions(["Ch2"], ["5", "3", "2"], picked=True) == [2]
    with pytest.raises(ConfigurationError, match='no channel "2"'):
        channel_positions(["2"], ["Cz", "Ch5"], picked=True)


def test_a_named_channel_has_no_live_label_by_number():
    with pytest.raises(ConfigurationError, match='no channel "Ch1"'):
        channel_positions(["Ch1"], ["Cz", "Ch2"])


def test_a_number_beside_a_name_that_looks_like_it_says_how_it_was_read():
    with pytest.warns(UserWarning, match="it is Ch0 and not Ch1"):
        assert channel_positions(["1"], ["Ch0", "Ch1"]) == [0]
