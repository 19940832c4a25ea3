"""How well scores spell: AUC, accuracy by sequences, bit rate and written symbol rate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bcichain.arrays import Floats, Integers
from bcichain.training.data.epochs import Epochs
from bcichain.training.estimators.auc import auc as auc


def sequence_evidence(epochs: Epochs, scores: ArrayLike) -> Floats:
    """(letters, sequences, targets): the sum of the scores of each target's flashes.

    A sequence that a letter lacks, or that was cut short, is NaN, and so is a target that never
    flashed. A flash with a NaN score counts as its letter's average flash.
    """
    values = np.array(scores, dtype=np.float64)
    letters = np.unique(epochs.letters, return_inverse=True)[1]
    for letter in np.unique(letters[np.isnan(values)]):
        own = values[letters == letter]
        known = own[~np.isnan(own)]
        values[letters == letter] = np.nan_to_num(own, nan=known.mean() if len(known) else 0.0)
    count, longest = int(letters.max()) + 1, int(epochs.sequences.max()) + 1
    targets = epochs.flashed.shape[1]
    flash, target = np.nonzero(epochs.flashed)
    slot = letters * longest + epochs.sequences
    cell, size = slot[flash] * targets + target, count * longest * targets
    shape = (count, longest, targets)
    evidence: Floats = np.bincount(cell, values[flash], size).astype(np.float64).reshape(shape)
    lit = np.bincount(cell, minlength=size).reshape(shape).any(axis=1, keepdims=True)
    flashes = np.bincount(slot, minlength=count * longest).reshape(count, longest, 1)
    return np.where(lit & (flashes == flashes.max(axis=1, keepdims=True)), evidence, np.nan)


def choose(evidence: Floats) -> Integers:
    """The best target along the last axis, or -1 where all are NaN or the best two are equal."""
    known = np.where(np.isnan(evidence), -np.inf, evidence)
    best = known.max(axis=-1, keepdims=True)
    decided = np.isfinite(best[..., 0]) & ((known == best).sum(axis=-1) == 1)
    return np.where(decided, known.argmax(axis=-1), -1)


def accumulate(evidence: Floats) -> Floats:
    """Sum `sequence_evidence` over each letter's first 1, 2, ... whole sequences."""
    order = np.argsort(np.isnan(evidence).all(axis=2), axis=1, kind="stable")
    return np.cumsum(np.take_along_axis(evidence, order[..., None], axis=1), axis=1)


def selections(epochs: Epochs, scores: ArrayLike) -> Integers:
    """(letters, sequences): the target chosen after 1, 2, ... sequences, or -1 for none."""
    return choose(accumulate(sequence_evidence(epochs, scores)))


def _tally(evidence: Floats, epochs: Epochs) -> tuple[Floats, Integers]:
    """For each sequence that some letter has: how many are right, and how many have it."""
    right = (choose(evidence) == epochs.letter_targets[:, None]).sum(axis=0)
    letters = (~np.isnan(evidence).all(axis=2)).sum(axis=0)
    return right[letters > 0].astype(np.float64), letters[letters > 0]


def choices(epochs: Epochs) -> float:
    """How many targets a selection is made among: those of the letter's own menu.

    Menus of different sizes give their geometric mean over the letters, which keeps the mean bits.
    """
    sizes = [epochs.flashed[epochs.letters == letter].any(axis=0).sum() for letter in epochs.letter_ids]
    return round(float(np.exp(np.log(sizes).mean())), 9)


def bits_per_selection(accuracy: ArrayLike, targets: float) -> Floats:
    """Wolpaw's bits in one selection among `targets`; 0 at or below chance."""
    right = np.clip(np.asarray(accuracy, dtype=np.float64), 1 / targets, 1.0)
    wrong = 1 - right
    each_wrong = np.where(wrong > 0, wrong / max(targets - 1, 1), 1.0)
    bits = np.log2(targets) + right * np.log2(right) + wrong * np.log2(each_wrong)
    return np.where(right <= 1 / targets, 0.0, bits)


def bit_rate(accuracy: ArrayLike, targets: float, seconds: ArrayLike) -> Floats:
    """Bits a minute, where a selection takes `seconds`."""
    return bits_per_selection(accuracy, targets) * 60 / np.asarray(seconds, dtype=np.float64)


def written_symbol_rate(accuracy: ArrayLike, targets: float, seconds: ArrayLike) -> Floats:
    """Right symbols a minute, once errors are corrected (Aloise et al. 2012, after Furdea)."""
    symbols = bits_per_selection(accuracy, targets) / np.log2(max(targets, 2))
    return np.maximum(2 * symbols - 1, 0) * 60 / np.asarray(seconds, dtype=np.float64)


@dataclass(frozen=True, eq=False)
class Performance:
    """How a set of scores spells. Each array is (sequences,), for 1, 2, ... sequences.

    Attributes
    ----------
    auc
        Of single flashes.
    single_sequence
        The share of letters right when every sequence is judged alone.
    accuracy, letters
        The share of letters right, and the number of letters that have this many sequences.
    seconds
        The time that a letter takes, pauses included.
    bit_rate, symbol_rate
        Bits, and written symbols, a minute.
    targets
        How many there are to choose from in one selection.
    """

    auc: float
    single_sequence: float
    accuracy: Floats
    letters: Integers
    seconds: Floats
    bit_rate: Floats
    symbol_rate: Floats
    targets: int

    @property
    def best_sequences(self) -> int:
        """The number of sequences with the highest written symbol rate, or else accuracy."""
        return int(np.argmax(self.symbol_rate if self.symbol_rate.any() else self.accuracy)) + 1


def evaluate(epochs: Epochs, scores: ArrayLike) -> Performance:
    """All the measures of (epochs,) scores, which should come from a model that never saw them.

    Epochs without letters get an AUC alone: the arrays are empty, and `single_sequence` is NaN.
    """
    if not epochs.has_letters:
        none = np.zeros(0)
        return Performance(
            auc(epochs.labels, scores), np.nan, none, np.zeros(0, np.int64), none, none, none, 0
        )
    evidence = sequence_evidence(epochs, scores)
    right, letters = _tally(accumulate(evidence), epochs)
    alone, judged = _tally(evidence, epochs)
    sequence, pause = pace(epochs)
    seconds = np.arange(1, len(right) + 1) * sequence + pause
    accuracy, targets = right / letters, choices(epochs)
    return Performance(
        auc=auc(epochs.labels, scores),
        single_sequence=float(alone.sum() / judged.sum()),
        accuracy=accuracy,
        letters=letters,
        seconds=seconds,
        bit_rate=bit_rate(accuracy, targets, seconds),
        symbol_rate=written_symbol_rate(accuracy, targets, seconds),
        targets=round(targets),
    )


def pace(epochs: Epochs) -> tuple[float, float]:
    """The seconds of a sequence and of the pause between letters, averaged over the epochs."""
    timing = np.array([(run.sequence_seconds, run.pause_seconds) for run in epochs.runs])
    sequence, pause = timing[epochs.run_indices].mean(axis=0)
    return float(sequence), float(pause)
