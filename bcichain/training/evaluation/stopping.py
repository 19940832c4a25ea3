"""Dynamic stopping: flash until the best target leads the second by `MinimumEvidence`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bcichain.arrays import Floats, Integers, Mask
from bcichain.errors import ConfigurationError
from bcichain.training.data.epochs import Epochs
from bcichain.training.evaluation.forecast import Outlook
from bcichain.training.evaluation.metrics import accumulate, choose, pace, sequence_evidence
from bcichain.training.evaluation.rehearsal import rehearse

MOST_SEQUENCES = 120
_USUAL_SEQUENCES = 15  # BCI2000's default, which dynamic stopping is meant to beat
_STEP, _HEADROOM = 0.25, 6.0  # MinimumEvidence is tried in these steps, up to this far above BCI2000's rule
_UNDECIDED = 0.05  # the share of letters that a rule may leave open at three times the allowed sequences
_AS_GOOD = 1.2  # Times within this factor count as equal, and so do errors that miss the target anyway.


@dataclass(frozen=True)
class Outcome:
    """A stopping rule and what it gives.

    BCI2000 weighs the evidence after each round of `sequences` sequences, and pauses as between letters
    whether it selects or not. `error` is the share of wrong selections. `seconds`, pauses included, and
    `mean_sequences` are spent on each selection. `undecided` is the share of letters whose flashes ran out.
    """

    minimum_evidence: float
    sequences: int
    error: float
    seconds: float
    mean_sequences: float
    undecided: float


@dataclass(frozen=True)
class Stopping(Outcome):
    """A rule that was planned for an error of `target`, with what it is forecast to give."""

    target: float
    outlook: Outlook = field(compare=False, repr=False)

    @property
    def is_missed(self) -> bool:
        """Whether no rule reaches the target, so that this is only the best that holds."""
        return self.error > self.target


def check_target_error(target_error: float) -> None:
    """Refuse what is not a share of letters that a rule could aim at."""
    if not 1e-6 <= target_error < 0.5:
        raise ConfigurationError(
            f"The target error is {100 * target_error:g}%. Give one from 0.0001% to under 50%, "
            "as in 5% or 0.05."
        )


def plan_stopping(
    epochs: Epochs, scores: Floats, target_error: float, *, sequences: int | None = None, seed: int = 0
) -> Stopping:
    """A fast rule that holds the error to `target_error`, given (epochs,) held-out log-likelihood ratios.

    BCI2000's own rule, ``-ln(target_error)``, reckons with one rival and with independent flashes. It is the
    least that is asked for here, and is raised until it holds in a rehearsal of this user's letters. On
    average a letter may take as many sequences as were recorded, or 15, or two rounds of `sequences`. Where
    no rule reaches the target in those, the result `is_missed`, and has about the lowest error that one does.
    """
    check_target_error(target_error)
    least = math.ceil(-100 * math.log(target_error)) / 100
    allowed = max(_USUAL_SEQUENCES, int(epochs.sequences.max()) + 1, 2 * (sequences or 0))
    sizes = [sequences] if sequences else list(range(1, _USUAL_SEQUENCES + 1))
    steps = []
    for step in rehearse(epochs, scores).spell(seed):
        steps.append(step)
        is_over = step[1].min() > least + _HEADROOM or len(steps) >= min(3 * allowed, MOST_SEQUENCES)
        if is_over and len(steps) >= sizes[-1]:
            break
    right, leads = (np.stack(each, axis=-1) for each in zip(*steps, strict=True))
    thresholds = [
        0.0,
        *(least + _STEP * np.arange(-(least // _STEP), _HEADROOM / _STEP + 1)).round(2).tolist(),
    ]
    rules = [
        rule
        for size in sizes
        for rule in _rehearsed(epochs, right, leads, size, thresholds, target_error)
        if rule.mean_sequences <= allowed and rule.undecided <= _UNDECIDED
    ]
    rules = [rule for rule in rules if rule.minimum_evidence >= least] or rules
    lowest = min(rule.error for rule in rules)
    rules = [
        rule
        for rule in rules
        if rule.error <= (target_error if lowest <= target_error else _AS_GOOD * lowest)
    ]
    fastest = min(rule.seconds for rule in rules)
    # Flashes tire the user, and a pause does not.
    return min(
        (rule for rule in rules if rule.seconds <= _AS_GOOD * fastest), key=lambda rule: rule.mean_sequences
    )


def _rehearsed(
    epochs: Epochs, right: Mask, leads: Floats, size: int, thresholds: list[float], target: float
) -> Iterator[Stopping]:
    """Try rounds of `size` sequences with each threshold on (runs, letters, sequences) simulated results."""
    right, leads = right[..., size - 1 :: size], np.ascontiguousarray(leads[..., size - 1 :: size])
    seconds = _round_seconds(epochs, size)
    for threshold in thresholds:
        rounds, decided = _stop(leads, threshold)
        outlook = Outlook(np.take_along_axis(right, rounds[..., None] - 1, axis=-1).mean(axis=(1, 2)))
        spent, undecided = float(rounds.mean()), float(1 - decided.mean())
        yield Stopping(
            threshold, size, 1 - outlook.expected, spent * seconds, spent * size, undecided, target, outlook
        )


def measure_stopping(
    epochs: Epochs, scores: Floats, rule: Outcome, *, orders: int = 1, seed: int = 0
) -> Outcome:
    """Apply a rule to recorded letters with (epochs,) log-likelihood ratios.

    With `orders` above 1, each letter is also tried with its sequences in that many random orders, less
    one. The time spent on undecided letters counts. Where none is decided, error and time are NaN.
    """
    evidence, generator = sequence_evidence(epochs, scores), np.random.default_rng(seed)
    shuffled = [evidence, *(generator.permutation(evidence, axis=1) for _ in range(orders - 1))]
    totals = accumulate(np.concatenate(shuffled))[:, rule.sequences - 1 :: rule.sequences]
    if not totals.size:
        return Outcome(rule.minimum_evidence, rule.sequences, math.nan, math.nan, math.nan, 1.0)
    rounds, decided = _stop(_lead(totals), rule.minimum_evidence)
    rounds = np.minimum(rounds, np.isfinite(totals).any(axis=2).sum(axis=1))
    wrong = choose(totals[np.arange(len(totals)), rounds - 1]) != np.tile(epochs.letter_targets, orders)
    made = int(decided.sum()) or math.nan
    return Outcome(
        rule.minimum_evidence,
        rule.sequences,
        error=int((wrong & decided).sum()) / made,
        seconds=int(rounds.sum()) * _round_seconds(epochs, rule.sequences) / made,
        mean_sequences=int(rounds.sum()) * rule.sequences / made,
        undecided=float(1 - decided.mean()),
    )


def _lead(evidence: Floats) -> Floats:
    """By how much the best target along the last axis leads the second; NaN without evidence."""
    top = np.partition(np.nan_to_num(evidence, nan=-np.inf), -2, axis=-1)
    with np.errstate(invalid="ignore"):
        return top[..., -1] - top[..., -2]


def _stop(leads: Floats, threshold: float) -> tuple[Integers, Mask]:
    """From (..., rounds) leads: how many rounds each letter takes, and whether it is decided."""
    reached = leads >= threshold
    decided: Mask = np.any(reached, axis=-1)
    return np.where(decided, reached.argmax(axis=-1) + 1, leads.shape[-1]), decided


def _round_seconds(epochs: Epochs, sequences: int) -> float:
    sequence, pause = pace(epochs)
    return sequences * sequence + pause
