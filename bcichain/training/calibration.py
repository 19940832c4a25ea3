"""Turn scores into log-likelihood ratios, and work out what a user can expect of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bcichain.training.epochs import Epochs, Floats, Integers
from bcichain.training.metrics import auc

# A held-out AUC must lie this many standard errors above chance. It is more than the usual 2 because
# the folds share training data, which widens the spread of a cross-validated AUC.
_SIGNIFICANT = 3.5
_OUTLIER = 5.0  # robust standard deviations
_LEAST_SEPARATION, _MOST_SEPARATION = 0.01, 20.0
_TRIALS = 2000


@dataclass(frozen=True)
class Calibration:
    """``gain * score + offset`` is the log-likelihood ratio of target to non-target.

    `separation` is the distance between the classes in standard deviations (d'). `usable` says
    whether the scores tell the classes apart clearly better than chance.
    """

    gain: float
    offset: float
    separation: float
    usable: bool


def calibrate(epochs: Epochs, scores: Floats) -> Calibration:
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
    return Calibration(
        gain=float(gain),
        offset=float(-gain * (level.mean() + (high + low) / 2)),
        separation=float(separation),
        usable=bool(auc(target, values) > 0.5 + _SIGNIFICANT * error or is_plain),
    )


def simulate_evidence(epochs: Epochs, separation: float, seed: int = 0) -> Iterator[tuple[Floats, Integers]]:
    """Spell many letters on these epochs' layout, with independent Gaussian log-likelihood ratios.

    After each further sequence, yields the (letters, targets) evidence and the (letters,) attended targets.
    """
    slots, sizes = np.unique(np.stack([epochs.letters, epochs.sequences]), axis=1, return_counts=True)
    letter, sequence = slots[:, sizes.argmax()]
    groups = epochs.flashed[(epochs.letters == letter) & (epochs.sequences == sequence)]
    lit = groups[:, groups.any(axis=0)].astype(np.float64)
    generator = np.random.default_rng(seed)
    attended = np.arange(_TRIALS, dtype=np.int64) % lit.shape[1]
    means = separation**2 * (lit.T[attended] - 0.5)
    evidence = np.zeros((_TRIALS, lit.shape[1]))
    while True:
        evidence = evidence + (means + separation * generator.standard_normal(means.shape)) @ lit
        yield evidence, attended


def expected_accuracy(epochs: Epochs, separation: float, sequences: int, seed: int = 0) -> Floats:
    """(sequences,): the share of letters right that this separation gives after 1, 2, ... sequences.

    It rests on all flashes, so it is far steadier than the count over a handful of letters.
    """
    letters = simulate_evidence(epochs, separation, seed)
    steps = (next(letters) for _ in range(sequences))
    return np.array([(evidence.argmax(axis=1) == attended).mean() for evidence, attended in steps])
