"""Spell thousands of letters in simulation, each like one that the user has really spelled.

Flashes are not independent draws. Attention differs from letter to letter, and the neighbours of a target
score higher than far cells in every sequence, so more sequences do not average that away. A simulated letter
therefore takes the mean score of each row and column from one recorded letter, and only its noise is new.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, repeat
from statistics import NormalDist

import numpy as np

from bcichain.arrays import Floats, Integers, Mask
from bcichain.training.data.epochs import Epochs

DROP = 0.03
"""The share by which the response of a later run is expected to be smaller than that of the calibration."""
CHANGE = 0.1
"""The standard deviation of the response from one run to another, as a share of it."""

_RUNS, _LETTERS = 20, 300  # simulated runs, and the letters of each
_ENOUGH, _WILD = (
    30,
    3.0,
)  # A letter with fewer flashes has the usual noise, unless its own is this much larger.


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """The recorded letters, each as one sequence of flashes.

    Attributes
    ----------
    lit : (letters, flashes, targets)
        Which targets each flash lights. A shorter sequence is filled with flashes that light none.
    attended : (letters,)
    units : (letters,)
        The size of each letter's noise. All that follows is in these units.
    means : (letters, flashes)
        The lasting part of each flash's score.
    noise
        The rest of the recorded scores: that of the other flashes, and that of the target's.
    startle
        How many times larger the noise is in a letter's first sequence, whose first flashes end a pause.
    changes : (runs,)
        What each simulated run adds to the score of the target's flashes. They are equally likely.
    """

    lit: Mask
    attended: Integers
    units: Floats
    means: Floats
    noise: tuple[Floats, Floats]
    startle: float
    changes: Floats

    def spell(self, seed: int = 0) -> Iterator[tuple[Mask, Floats]]:
        """After each further sequence: whether the best target is right, and by how much it leads.

        Both are (runs, letters).
        """
        generator, letters = np.random.default_rng(seed), np.arange(len(self.lit))
        repeats, (flashes, targets) = math.ceil(_LETTERS / len(letters)), self.lit.shape[1:]
        shape = (len(self.changes), len(letters), repeats)
        is_target = np.broadcast_to(self.lit[letters, :, self.attended][:, None], (*shape, flashes))
        means = self.means[:, None] + is_target * self.changes[:, None, None, None]
        lit, off = self.lit.astype(np.float64), np.where(self.lit.any(axis=1, keepdims=True), 0.0, -np.inf)
        # One draw serves both kinds of noise: the target's values follow the others' in `noise`.
        noise, first = np.concatenate(self.noise), is_target * len(self.noise[0])
        count, sums = np.where(is_target, len(self.noise[1]), len(self.noise[0])), np.zeros(means.shape)
        for size in chain([self.startle], repeat(1.0)):
            sums += means + size * noise[first + (count * generator.random(sums.shape)).astype(np.int64)]
            evidence = sums @ lit + off
            right = np.take_along_axis(evidence, self.attended[None, :, None, None], axis=-1)[..., 0]
            evidence.sort()
            lead = (evidence[..., -1] - evidence[..., max(targets - 2, 0)]) * self.units[:, None]
            yield (
                ((right == evidence[..., -1]) & (lead > 0)).reshape(shape[0], -1),
                lead.reshape(shape[0], -1),
            )


def rehearse(epochs: Epochs, scores: Floats) -> Rehearsal:
    """Learn how a user's letters go from (epochs,) scores by a model that never saw them, on any scale."""
    target = epochs.labels > 0
    letters = np.unique(epochs.letters, return_inverse=True)[1]
    slots = _numbered(letters, epochs.sequences)
    values, units = _standardised(scores, target, letters)
    # A group is the flashes of a letter that light the same targets. Where every sequence is dealt anew, as
    # on some checkerboards, a letter has two groups: the flashes of its target, and the others.
    groups = _numbered(letters, *np.packbits(epochs.flashed, axis=1).T)
    is_repeated = _means(np.bincount(groups)[groups], letters) >= 1.5
    groups = _numbered(letters, np.where(is_repeated, groups + 2, target))
    sizes, own = np.bincount(groups)[groups], _means(values, groups)
    usual = _means(values, target.astype(np.int64))
    # Taking out a mean of n values shrinks them by sqrt(1 - 1/n). A sequence's own level selects nothing.
    rest = np.where(sizes > 1, (values - own) * _stretch(sizes), values - usual)
    rest = (rest - _means(rest, slots)) * _stretch(np.bincount(slots)[slots])
    noise = (rest[~target] - rest[~target].mean(), rest[target] - rest[target].mean())
    # Recorded means differ by their noise too, so only the spread beyond that is kept. The level that was
    # taken out of a letter moves some noise from its other flashes to its target's.
    moved = noise[0].var() / np.maximum(np.bincount(letters, ~target), 1)[letters]
    by_chance = np.where(target, noise[1].var() / sizes + moved, noise[0].var() / sizes - moved)
    means = usual.copy()
    for kind in (~target, target):
        seen, chance = np.mean((own - usual)[kind] ** 2), max(by_chance[kind].mean(), 0.0)
        means[kind] += (own - usual)[kind] * math.sqrt(1 - chance / seen if seen > chance else 0.0)
    rows, first = _one_sequence_each(letters, slots), rest[epochs.sequences == epochs.sequences.min()]
    return Rehearsal(
        lit=epochs.flashed[rows] & (rows >= 0)[..., None],
        attended=epochs.attended[rows[:, 0]],
        units=units[rows[:, 0]],
        means=means[rows],
        noise=noise,
        startle=max(float(first.std() / (rest.std() or 1.0)), 1.0),
        changes=_changes(values[target], letters[target], noise),
    )


def _changes(responses: Floats, letters: Integers, noise: tuple[Floats, Floats]) -> Floats:
    """(runs,): by how much later runs may exceed the mean of these scores of the target's flashes.

    That mean is itself uncertain, the more so the fewer the letters and the more they differ.
    """
    by_letter = _means(responses, letters)[np.unique(letters, return_index=True)[1]]
    variance = sum(each.var() / len(each) for each in noise)
    if len(by_letter) > 1:
        variance = max(variance, by_letter.var(ddof=1) / len(by_letter))
    size = abs(responses.mean())
    places = np.array([NormalDist().inv_cdf((run + 0.5) / _RUNS) for run in range(_RUNS)])
    return np.asarray(places * math.sqrt(variance + (CHANGE * size) ** 2) - DROP * size)


def _standardised(scores: Floats, target: Mask, letters: Integers) -> tuple[Floats, Floats]:
    """Each score above its letter's other flashes in units of that letter's noise, and each one's unit.

    So an artefact spoils its own letter and no other, as it does live. NaN counts for no target.
    """
    values, units = np.zeros(len(scores)), np.zeros(letters.max() + 1)
    finite = np.isfinite(scores)
    for letter in np.unique(letters[finite & ~target]):
        own = finite & (letters == letter)
        values[own] = scores[own] - scores[own & ~target].mean()
        units[letter] = np.std(values[own] - _means(values[own], target[own].astype(np.int64)))
    usual = np.median(units) or units.max() or 1.0
    is_own = (units > _WILD * usual) | ((np.bincount(letters) >= _ENOUGH) & (units > 0))
    units = np.where(is_own, units, usual)[letters]
    return values / units, units


def _one_sequence_each(letters: Integers, slots: Integers) -> Integers:
    """(letters, flashes): the epochs of each letter's fullest sequence, filled up with -1."""
    sizes = np.bincount(slots)[slots]
    chosen = np.unique(np.linspace(0, letters.max(), _LETTERS).round())
    rows = np.full((len(chosen), sizes.max()), -1)
    for row, letter in zip(rows, chosen, strict=True):
        own = np.flatnonzero(slots == slots[np.argmax(sizes * (letters == letter))])
        row[: len(own)] = own
    return rows


def _numbered(*columns: Integers) -> Integers:
    """Number the distinct rows of these columns from 0."""
    return np.unique(np.column_stack(columns), axis=0, return_inverse=True)[1].ravel()


def _means(values: Floats | Integers | Mask, groups: Integers) -> Floats:
    """For each value, the mean of its group."""
    return np.bincount(groups, values)[groups] / np.bincount(groups)[groups]


def _stretch(sizes: Integers) -> Floats:
    return np.sqrt(sizes / np.maximum(sizes - 1, 1))
