"""Turn scores into log-likelihood ratios."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bcichain.arrays import Floats
from bcichain.training.data.epochs import Epochs
from bcichain.training.estimators.fitted import Model
from bcichain.training.evaluation.metrics import auc

# A held-out AUC must lie this many standard errors above chance. It is more than the usual 2 because
# the folds share training data, which widens the spread of a cross-validated AUC.
_SIGNIFICANT = 3.5
_OUTLIER = 5.0  # robust standard deviations
_LEAST_SEPARATION, _MOST_SEPARATION = 0.01, 20.0
_PROBES = 400


@dataclass(frozen=True)
class ScoreScale:
    """``gain * score + offset`` is the log-likelihood ratio of target to non-target.

    `separation` is the distance between the classes in standard deviations (d'). `error` is its
    standard error. `usable` says whether the scores tell the classes apart clearly better than chance.
    """

    gain: float
    offset: float
    separation: float
    error: float
    usable: bool


def fit_scale(epochs: Epochs, scores: Floats) -> ScoreScale:
    """Fit two Gaussians of equal variance to (epochs,) held-out scores.

    Only differences within a letter decide a selection, so each letter's own level is taken out. A wild
    score counts as a merely large one. The gain is always positive: chance must not turn a model round.
    """
    finite = np.isfinite(scores)
    values, target, letters = scores[finite], epochs.labels[finite] > 0, epochs.letters[finite]
    level = np.empty(len(values))
    for letter in np.unique(letters):
        own = letters == letter
        level[own] = np.median(values[own & ~target] if (own & ~target).any() else values[own])
    values = values - level
    centres = np.where(target, np.median(values[target]), 0.0)
    reach = _OUTLIER * 1.4826 * np.median(np.abs(values - centres)) or np.inf
    values = np.clip(values, centres - reach, centres + reach)
    high, low = values[target].mean(), values[~target].mean()
    deviation = np.sqrt(((values - np.where(target, high, low)) ** 2).sum() / max(len(values) - 2, 1))
    deviation = max(deviation, (high - low) / _MOST_SEPARATION) or 1.0
    separation = max((high - low) / deviation, _LEAST_SEPARATION)
    gain = separation / deviation
    auc_error = np.sqrt((len(values) + 1) / (12 * target.sum() * (~target).sum()))
    error = 1 / np.sqrt(target.sum() * (~target).mean())
    # With a handful of targets no ranking is significant, though a test signal's response may be plain.
    is_plain = separation > 2 * _SIGNIFICANT * error
    return ScoreScale(
        gain=float(gain),
        offset=float(-gain * (level.mean() + (high + low) / 2)),
        separation=float(separation),
        error=float(error),
        usable=bool(auc(target, values) > 0.5 + _SIGNIFICANT * auc_error or is_plain),
    )


def unlocked_epochs(epochs: Epochs, seed: int = 0) -> Epochs:
    """A few epochs moved to random times near their flashes: the same background, but new to any model."""
    generator = np.random.default_rng(seed)
    some = epochs.take(np.linspace(0, len(epochs) - 1, _PROBES).astype(np.int64))
    first, last = np.array([(run.start, run.stop - epochs.length) for run in epochs.runs])[some.run_indices].T
    low, high = np.maximum(some.onsets - epochs.length, first), np.minimum(some.onsets + epochs.length, last)
    return replace(some, onsets=generator.integers(low, high, endpoint=True))


def score_spread(model: Model, epochs: Epochs) -> float:
    """How far a model's scores usually move from one epoch to the next, whatever drift and pops there are."""
    steps = np.abs(np.diff(model.score(epochs)))
    steps = steps[np.isfinite(steps)]
    return float(np.minimum(steps, 3 * np.median(steps) or np.inf).mean()) if len(steps) else 0.0
