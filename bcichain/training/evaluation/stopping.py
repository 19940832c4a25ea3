"""Dynamic stopping: flash until the best target leads the second by `MinimumEvidence`."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bcichain.arrays import Floats, Integers, Mask
from bcichain.errors import BcichainError, ConfigurationError
from bcichain.training.data.epochs import Epochs
from bcichain.training.evaluation.evidence import simulate_evidence
from bcichain.training.evaluation.metrics import accumulate, choose, pace, sequence_evidence

MOST_SEQUENCES = 120
_LARGEST_ROUND = 15


@dataclass(frozen=True)
class Stopping:
    """A stopping rule and what it gives.

    BCI2000 weighs the evidence after each round of `sequences` sequences, and pauses as between letters
    whether it selects or not. `error` is the share of wrong selections, and `seconds` the time for each
    selection, pauses included. `undecided` is the share of letters whose flashes ran out first.
    """

    minimum_evidence: float
    sequences: int
    error: float
    seconds: float
    undecided: float = 0.0


def check_target_error(target_error: float) -> None:
    """Refuse what is not a share of letters that a rule could aim at."""
    if not 1e-6 <= target_error < 0.5:
        raise ConfigurationError(
            f"The target error is {100 * target_error:g}%. Give one from 0.0001% to under 50%, "
            "as in 5% or 0.05."
        )


def plan_stopping(
    epochs: Epochs,
    separation: float,
    target_error: float,
    *,
    doubt: float = 0.0,
    sequences: int | None = None,
    seed: int = 0,
) -> Stopping:
    """The fastest rule that holds the error to `target_error` in simulation.

    BCI2000's own rule, ``-ln(target_error)``, reckons with one rival only. It is the least that is
    asked for here, and is raised until it holds against all the rivals of this layout, and over
    letters whose own separation lies around `separation` by `doubt`.
    """
    check_target_error(target_error)
    least = -math.log(target_error)
    leads, risks = [], []
    for evidence, _, likely in simulate_evidence(epochs, separation, seed, doubt):
        leads.append(_lead(evidence))
        risks.append(1 - 1 / np.exp(likely - likely.max(axis=1, keepdims=True)).sum(axis=1))
        enough = len(leads) >= _LARGEST_ROUND and leads[-1].min() > 2 * least + 3
        if len(leads) >= max(sequences or 0, 1 if enough else MOST_SEQUENCES):
            break
    lead, risk, rules = np.array(leads).T, np.array(risks).T, []
    for size in [sequences] if sequences else range(1, _LARGEST_ROUND + 1):
        for threshold in least + np.arange(0, 6, 0.05):
            rounds, decided = _stop(lead[:, size - 1 :: size], threshold)
            error = float(risk[np.arange(len(risk)), rounds * size - 1].mean())
            if error <= target_error:
                if decided.mean() >= 0.95:
                    seconds = float(rounds.mean()) * _round_seconds(epochs, size)
                    rules.append(Stopping(math.ceil(100 * threshold) / 100, size, error, seconds))
                break
    if not rules:
        raise BcichainError(
            f"The response is too weak to reach {100 * target_error:g}% error within {MOST_SEQUENCES} "
            "sequences a letter. Allow more errors, or record more calibration letters."
        )
    return min(rules, key=lambda rule: rule.seconds)


def measure_stopping(
    epochs: Epochs, scores: Floats, rule: Stopping, *, orders: int = 1, seed: int = 0
) -> Stopping:
    """Apply a rule to recorded letters with (epochs,) log-likelihood ratios.

    With `orders` above 1, each letter is also tried with its sequences in that many random orders, less
    one. The time spent on undecided letters counts. Where none is decided, error and time are NaN.
    """
    evidence, generator = sequence_evidence(epochs, scores), np.random.default_rng(seed)
    shuffled = [evidence, *(generator.permutation(evidence, axis=1) for _ in range(orders - 1))]
    totals = accumulate(np.concatenate(shuffled))[:, rule.sequences - 1 :: rule.sequences]
    if not totals.size:
        return Stopping(rule.minimum_evidence, rule.sequences, math.nan, math.nan, 1.0)
    rounds, decided = _stop(_lead(totals), rule.minimum_evidence)
    rounds = np.minimum(rounds, np.isfinite(totals).any(axis=2).sum(axis=1))
    wrong = choose(totals[np.arange(len(totals)), rounds - 1]) != np.tile(epochs.letter_targets, orders)
    made = int(decided.sum()) or math.nan
    return Stopping(
        rule.minimum_evidence,
        rule.sequences,
        error=int((wrong & decided).sum()) / made,
        seconds=int(rounds.sum()) * _round_seconds(epochs, rule.sequences) / made,
        undecided=float(1 - decided.mean()),
    )


def _lead(evidence: Floats) -> Floats:
    """By how much the best target along the last axis leads the second; NaN without evidence."""
    top = np.partition(np.nan_to_num(evidence, nan=-np.inf), -2, axis=-1)
    with np.errstate(invalid="ignore"):
        return top[..., -1] - top[..., -2]


def _stop(leads: Floats, threshold: float) -> tuple[Integers, Mask]:
    """From (letters, rounds) leads: how many rounds each letter takes, and whether it is decided."""
    reached = leads >= threshold
    decided: Mask = np.any(reached, axis=1)
    return np.where(decided, reached.argmax(axis=1) + 1, leads.shape[1]), decided


def _round_seconds(epochs: Epochs, sequences: int) -> float:
    sequence, pause = pace(epochs)
    return sequences * sequence + pause
