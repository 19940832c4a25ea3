"""Cross-validation by whole letters.

The epochs of a letter overlap in time, so a split through a letter would test on samples that
were trained on.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bcichain.errors import BcichainError, ConfigurationError
from bcichain.training.epochs import Epochs, Floats, Integers, Mask
from bcichain.training.features import Features
from bcichain.training.methods import DEFAULT_METHOD, fit_model


def letter_folds(epochs: Epochs, folds: int = 10) -> list[Integers]:
    """Split the letters into at most `folds` groups of neighbours."""
    letters = epochs.letter_ids
    if folds < 2:
        raise ConfigurationError(f"Cross-validation needs 2 folds or more, not {folds}.")
    if len(letters) < 2:
        raise BcichainError(
            f"Cross-validation needs two letters or more, but there is {len(letters)}. Add another run."
        )
    return np.array_split(letters, min(folds, len(letters)))


def splits(epochs: Epochs, folds: int = 10) -> list[tuple[Mask, Mask]]:
    """For each fold, the epochs to test on and those to train on.

    A lone letter is split by sequences, and the epochs that overlap the tested ones go unused.
    """
    if len(epochs.letter_ids) != 1 or folds < 2:
        tested = [np.isin(epochs.letters, letters) for letters in letter_folds(epochs, folds)]
        return [(held, ~held) for held in tested]
    sequences, found = np.unique(epochs.sequences), []
    for part in np.array_split(sequences, min(folds, len(sequences))):
        held = np.isin(epochs.sequences, part)
        first, last = epochs.onsets[held].min(), epochs.onsets[held].max()
        found.append(
            (held, (epochs.onsets <= first - epochs.length) | (epochs.onsets >= last + epochs.length))
        )
    return found


def held_out_scores(
    epochs: Epochs,
    method: str = DEFAULT_METHOD,
    *,
    features: Features | None = None,
    options: Mapping[str, Any] | None = None,
    folds: int = 10,
    seed: int = 0,
) -> Floats:
    """(epochs,): each epoch's score by a model that was fitted without its fold."""
    scores = np.empty(len(epochs))
    for held, rest in splits(epochs, folds):
        model = fit_model(epochs.take(rest), method, features=features, options=options, seed=seed)
        scores[held] = model.score(epochs.take(held))
    return scores
