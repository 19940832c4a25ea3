"""Counts of how well scores spell, in a form that adds up over folds."""

from __future__ import annotations

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np

from bcichain.arrays import Floats
from bcichain.training.data.epochs import Epochs
from bcichain.training.evaluation import metrics

MEASURES = {
    "auc": "AUC",
    "accuracy": "mean accuracy",
    "bit-rate": "peak bit rate",
    "symbol-rate": "peak written symbol rate",
}
"""The single figures that a choice or a test can rest on."""

MOST_COMBINATIONS = 10_000
"""Past this many ways to pick k of a letter's sequences, this many are drawn. 15 sequences stay below it."""


@dataclass(frozen=True, eq=False)
class Tally:
    """Sums over letters. Each array is (sequences,), for 1, 2, ... sequences.

    Over combinations of sequences, a letter is shared out among its outcomes, so counts have fractions.

    Attributes
    ----------
    letters, right, seconds
        The letters that have this many sequences, those spelled right, and the time that all of them took.
    placed, distance, in_line
        The errors that land on a matrix, their distances from the target in cells, and those in the
        target's row or column.
    spelled : (4, sequences)
        The letters, those right, their sequences and their seconds, where a letter with fewer sequences
        counts with all that it has.
    area, flashes
        Each fold's AUC times its flashes, and those flashes. Scores of different models are never ranked
        against each other.
    picks
        How often a (run, attended target, chosen target) occurred, over all numbers of sequences. A tie
        chooses -1.
    """

    letters: Floats
    right: Floats
    seconds: Floats
    placed: Floats
    distance: Floats
    in_line: Floats
    spelled: Floats
    area: float
    flashes: int
    picks: Counter[tuple[int, int, int]]
    targets: int

    def __add__(self, other: Tally) -> Tally:
        sums = (getattr(self, f.name) + getattr(other, f.name) for f in fields(self) if f.name != "targets")
        return Tally(*sums, targets=max(self.targets, other.targets))  # type: ignore[misc]

    @property
    def sequences(self) -> int:
        """The most that any of these letters has."""
        return int(np.count_nonzero(self.letters))

    @property
    def auc(self) -> float:
        return self.area / self.flashes if self.flashes else math.nan

    @property
    def accuracy(self) -> Floats:
        return self._share(self.right, self.letters)

    @property
    def seconds_per_letter(self) -> Floats:
        return self._share(self.seconds, self.letters)

    @property
    def bit_rate(self) -> Floats:
        return metrics.bit_rate(self.accuracy, self.targets, self.seconds_per_letter)

    @property
    def symbol_rate(self) -> Floats:
        return metrics.written_symbol_rate(self.accuracy, self.targets, self.seconds_per_letter)

    @property
    def error_distance(self) -> Floats:
        return self._share(self.distance, self.placed)

    @property
    def errors_in_line(self) -> Floats:
        return self._share(self.in_line, self.placed)

    def measure(self, name: str, sequences: int | None = None) -> float:
        """One of `MEASURES`, over at most this many sequences."""
        if name == "auc":
            return self.auc
        if name == "accuracy":
            return float(self.accuracy[:sequences].mean())
        return float((self.bit_rate if name == "bit-rate" else self.symbol_rate)[:sequences].max())

    def _share(self, part: Floats, whole: Floats) -> Floats:
        return np.divide(part, whole, out=np.full(len(part), np.nan), where=whole > 0)[: self.sequences]


def total(tallies: Iterable[Tally]) -> Tally:
    """The sum of one tally or more."""
    return functools.reduce(Tally.__add__, tallies)


def tally(
    epochs: Epochs, scores: Floats, longest: int, *, combinations: bool = False, seed: int = 0
) -> Tally:
    """Spell each letter from its first k sequences, or from every combination of k (Manyakov et al. 2011).

    `scores` is (models, epochs): one model for all k, or one for each. `longest` is the length of the arrays.
    """
    sums, spelled, picks = np.zeros((6, longest)), np.zeros((4, longest)), Counter[tuple[int, int, int]]()
    evidence = [metrics.sequence_evidence(epochs, row) for row in scores]
    runs = epochs.run_indices[np.unique(epochs.letters, return_index=True)[1]]
    targets = np.arange(epochs.flashed.shape[1])
    for letter, (index, attended) in enumerate(
        zip(runs.tolist(), epochs.letter_targets.tolist(), strict=True)
    ):
        run, whole = epochs.runs[index], ~np.isnan(evidence[0][letter]).all(axis=1)
        placed = (targets != attended) & (run.columns > 0)
        rows, columns = (place - place[attended] for place in np.divmod(targets, run.columns or 1))
        by_error = np.array([placed, placed * np.hypot(rows, columns), placed * (rows * columns == 0)])
        count, chosen = int(whole.sum()), np.zeros(len(targets) + 1)
        for k in range(1, count + 1):
            subsets = (
                _subsets(count, k, seed) if combinations else np.ones((1, count)) * (np.arange(count) < k)
            )
            winners = metrics.choose(subsets @ evidence[min(k, len(evidence)) - 1][letter, whole])
            shares = np.bincount(winners[winners >= 0], minlength=len(targets)) / len(winners)
            seconds = k * run.sequence_seconds + run.pause_seconds
            sums[:, k - 1] += 1, shares[attended], seconds, *(by_error @ shares)
            spelled[:, k - 1 : k if k < count else None] += [1], [shares[attended]], [k], [seconds]
            chosen += *shares, np.mean(winners < 0)
        for target in np.flatnonzero(chosen).tolist():
            picks[index, attended, target if target < len(targets) else -1] += chosen[target]
    area = metrics.auc(epochs.labels, scores[0])
    flashes = 0 if math.isnan(area) else len(epochs)
    lit = round(metrics.choices(epochs))
    area = area * flashes if flashes else 0.0
    return Tally(*sums, spelled=spelled, area=area, flashes=flashes, picks=picks, targets=lit)  # type: ignore[misc]


@functools.lru_cache(maxsize=64)
def _subsets(count: int, size: int, seed: int) -> Floats:
    """(combinations, count): 1 for each sequence that takes part."""
    if math.comb(count, size) <= MOST_COMBINATIONS:
        members = np.array(list(itertools.combinations(range(count), size)))
    else:
        members = np.random.default_rng(seed).random((MOST_COMBINATIONS, count)).argsort(axis=1)[:, :size]
    subsets = np.zeros((len(members), count))
    np.put_along_axis(subsets, members, 1.0, axis=1)
    return subsets
