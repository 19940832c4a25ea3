import numpy as np
import pytest

from bcichain.training.data.epochs import Epochs


def _toy_epochs(*, letters=6, sequences=8, channels=4, amplitude=0.6, seed=0, edit=None):
    """A simulated 6 x 6 speller at 100 Hz: white noise, and a bump 300 ms after each target flash.

    `edit` may change the (channels, samples) signal in place.
    """
    generator = np.random.default_rng(seed)
    groups = np.array([[t // 6 == code or t % 6 == code - 6 for t in range(36)] for code in range(12)])
    codes = np.concatenate([generator.permutation(12) + 1 for _ in range(letters * sequences)])
    letter = np.arange(len(codes)) // (12 * sequences)
    attended = generator.integers(36, size=letters)[letter]
    onsets = 50 + 20 * np.arange(len(codes)) + 200 * letter
    signal = generator.normal(size=(channels, onsets[-1] + 150))
    bump = amplitude * np.outer(np.linspace(1, -0.5, channels), np.hanning(20))
    for onset in onsets[groups[codes - 1, attended]]:
        signal[:, onset + 20 : onset + 40] += bump
    if edit:
        edit(signal)
    return Epochs.from_arrays(signal, onsets, codes, letter, attended, groups, sampling_rate=100, length=80)


@pytest.fixture
def toy_epochs():
    return _toy_epochs
