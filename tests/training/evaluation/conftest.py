import numpy as np
import pytest

from bcichain.training.data.epochs import Epochs

GROUPS = np.array([[t // 6 == code or t % 6 == code - 6 for t in range(36)] for code in range(12)])


def _user(letters, separation, *, sequences=15, attention=0.0, neighbours=0.0, lapses=0.0, seed=0):
    """The flashes of a 6 x 6 speller, and scores that are log-likelihood ratios for a steady user.

    A letter's response varies by `attention`, and is absent in the first `lapses` of them. The rows and
    columns beside the target's get `neighbours` of it. All three are shares.
    """
    generator = np.random.default_rng(seed)
    codes = generator.permuted(np.tile(np.arange(12), (letters * sequences, 1)), axis=1).ravel()
    letter = np.arange(len(codes)) // (12 * sequences)
    attended = generator.integers(36, size=letters)[letter]
    onsets = 20 * np.arange(len(codes))
    signal = np.broadcast_to(0.0, (1, onsets[-1] + 1))
    epochs = Epochs.from_arrays(
        signal, onsets, codes + 1, letter, attended, GROUPS, sampling_rate=100, length=1
    )
    distance = np.abs(np.where(codes < 6, attended // 6 - codes, attended % 6 + 6 - codes))
    size = generator.normal(1, attention, letters) * (np.arange(letters) >= lapses * letters)
    response = size[letter] * ((distance == 0) + neighbours * (distance == 1))
    return epochs, separation**2 * (response - 0.5) + separation * generator.normal(size=len(codes))


@pytest.fixture
def user():
    return _user
