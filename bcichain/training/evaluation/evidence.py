"""Turn scores into log-likelihood ratios, and work out what a user can expect of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bcichain.arrays import Floats, Integers, Mask
from bcichain.training.data.epochs import Epochs
from bcichain.training.estimators.fitted import Model
from bcichain.training.evaluation.metrics import auc

# A held-out AUC must lie this many standard errors above chance. It is more than the usual 2 because
# the folds share training data, which widens the spread of a cross-validated AUC.
_SIGNIFICANT = 3.5
_OUTLIER = 5.0  # robust standard deviations
_LEAST_SEPARATION, _MOST_SEPARATION = 0.01, 20.0
_TRIALS = 2000
_PROBES = 400


@dataclass(frozen=True)
class ScoreScale:
    """``gain * score + offset`` is the log-likelihood ratio of target to non-target.

    `separation` is the distance between the classes in standard deviations (d'). `doubt` is the
    standard deviation of a new letter's separation around it. `usable` says whether the scores tell the
    classes apart clearly better than chance.
    """

    gain: float
    offset: float
    separation: float
    doubt: float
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
    error = np.sqrt((len(values) + 1) / (12 * target.sum() * (~target).sum()))
    # With a handful of targets no ranking is significant, though a test signal's response may be plain.
    is_plain = separation * np.sqrt(target.sum() * (~target).mean()) > 2 * _SIGNIFICANT
    return ScoreScale(
        gain=float(gain),
        offset=float(-gain * (level.mean() + (high + low) / 2)),
        separation=float(separation),
        doubt=_doubt(values / deviation, target, letters),
        usable=bool(auc(target, values) > 0.5 + _SIGNIFICANT * error or is_plain),
    )


def _doubt(values: Floats, target: Mask, letters: Integers) -> float:
    """The error of the separation of scores of variance 1, and how far letters differ beyond their noise."""
    index = np.unique(letters, return_inverse=True)[1]
    counts = np.stack([np.bincount(index, target), np.bincount(index, ~target)])
    sums = np.stack([np.bincount(index, values * target), np.bincount(index, values * ~target)])
    both = counts.all(axis=0)
    counts, sums = counts[:, both], sums[:, both]
    if not both.any():
        return 0.0
    own, noise = np.subtract(*(sums / counts)), (1 / counts).sum(axis=0)
    between = max(own.var(ddof=1) - noise.mean(), 0.0) if len(own) > 1 else 0.0
    return float(np.sqrt(between * (1 + 1 / len(own)) + 1 / (1 / noise).sum()))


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


def simulate_evidence(
    epochs: Epochs, separation: float, seed: int = 0, doubt: float = 0.0
) -> Iterator[tuple[Floats, Integers, Floats]]:
    """Spell many letters on these epochs' layout, with independent Gaussian log-likelihood ratios.

    The scores are scaled for `separation`, while each letter's own lies around that by `doubt`. After each
    further sequence, yields the (letters, targets) evidence, the (letters,) attended targets, and the
    (letters, targets) log-likelihoods that one who knew each letter's separation would have.
    """
    slots, sizes = np.unique(np.stack([epochs.letters, epochs.sequences]), axis=1, return_counts=True)
    letter, sequence = slots[:, sizes.argmax()]
    groups = epochs.flashed[(epochs.letters == letter) & (epochs.sequences == sequence)]
    lit = groups[:, groups.any(axis=0)].astype(np.float64)
    generator = np.random.default_rng(seed)
    attended = np.arange(_TRIALS, dtype=np.int64) % lit.shape[1]
    own = np.maximum(separation + doubt * np.random.default_rng([seed, 1]).normal(size=(_TRIALS, 1)), 0.0)
    means = separation * own * (lit.T[attended] - 0.5)
    evidence = np.zeros((_TRIALS, lit.shape[1]))
    while True:
        evidence = evidence + (means + separation * generator.standard_normal(means.shape)) @ lit
        yield evidence, attended, evidence * (own / separation)


def expected_accuracy(epochs: Epochs, separation: float, sequences: int, seed: int = 0) -> Floats:
    """(sequences,): the share of letters right that this separation gives after 1, 2, ... sequences.

    It rests on all flashes, so it is far steadier than the count over a handful of letters.
    """
    letters = simulate_evidence(epochs, separation, seed)
    steps = (next(letters) for _ in range(sequences))
    return np.array([(evidence.argmax(axis=1) == attended).mean() for evidence, attended, _ in steps])
