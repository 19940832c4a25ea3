"""Cross-validation by whole letters.

The epochs of a letter overlap in time, so a split through a letter would test on samples that
were trained on.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from bcichain.arrays import Floats, Integers, Mask
from bcichain.errors import BcichainError, ConfigurationError
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.features import Features
from bcichain.training.estimators.fitted import Model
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

    A lone letter is split by sequences. Epochs that share samples with the tested ones go unused.
    Without letters, a fold is a stretch of flashes.
    """
    if not epochs.has_letters and folds >= 2:
        parts = np.arange(len(epochs)) * min(folds, len(epochs)) // len(epochs)
        tested = [parts == part for part in np.unique(parts)]
    elif len(epochs.letter_ids) != 1 or folds < 2:
        tested = [np.isin(epochs.letters, letters) for letters in letter_folds(epochs, folds)]
    else:
        sequences = np.unique(epochs.sequences)
        stretches = np.array_split(sequences, min(folds, len(sequences)))
        tested = [np.isin(epochs.sequences, part) for part in stretches]
    found = [(held, _apart(epochs, held)) for held in tested]
    if not all(rest.any() for _, rest in found):
        raise BcichainError(
            f"{epochs.runs[epochs.run_indices[0]].name}: has so few flashes that cross-validation is left "
            "with none to train on. Record more letters."
        )
    return found


def _apart(epochs: Epochs, held: Mask) -> Mask:
    starts, reach = np.sort(epochs.onsets[held]), epochs.length * (1 + (epochs.overlapping or 0))
    before = starts.searchsorted(epochs.onsets - reach, "right")
    return np.equal(before, starts.searchsorted(epochs.onsets + reach))


def fold_models(epochs: Epochs, fit: Callable[[Epochs], Model], folds: int) -> Iterator[tuple[Mask, Model]]:
    """For each fold, its epochs and the model that `fit` makes without them."""
    for number, (held, rest) in enumerate(found := splits(epochs, folds), 1):
        try:
            model = fit(epochs.take(rest))
        except BcichainError as error:
            raise type(error)(f"Cross-validation, without fold {number} of {len(found)}: {error}") from None
        yield held, model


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
    fit = partial(fit_model, method=method, features=features, options=options, seed=seed)
    for held, model in fold_models(epochs, fit, folds):
        scores[held] = model.score(epochs.take(held))
    return scores
