"""Cross-validation by whole letters.

The epochs of a letter overlap in time, so a split through a letter would test on samples that
were trained on.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bcichain.errors import BcichainError, ConfigurationError
from bcichain.training.epochs import Epochs, Floats, Integers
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


def held_out_scores(
    epochs: Epochs,
    method: str = DEFAULT_METHOD,
    *,
    features: Features | None = None,
    options: Mapping[str, Any] | None = None,
    folds: int = 10,
    seed: int = 0,
) -> Floats:
    """(epochs,): each epoch's score by a model that was fitted without its letter."""
    scores = np.empty(len(epochs))
    for letters in letter_folds(epochs, folds):
        held = np.isin(epochs.letters, letters)
        model = fit_model(epochs.take(~held), method, features=features, options=options, seed=seed)
        scores[held] = model.score(epochs.take(held))
    return scores
