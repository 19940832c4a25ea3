"""What is trained on and what is tested on."""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np

from bcichain.arrays import Mask
from bcichain.studies.spelling.subjects import Subject
from bcichain.training.data.epochs import Epochs
from bcichain.training.evaluation.validation import splits

PROTOCOLS = {
    "first-session": "trained on the first session, tested on each later one",
    "previous-session": "each session tested by a classifier trained on the one before",
    "leave-one-session-out": "each session tested by a classifier trained on all the others",
    "leave-one-word-out": "each run tested by a classifier trained on all the others",
    "leave-one-letter-out": "each letter tested by a classifier trained on all the others",
}

_FEWEST_INNER_RUNS = 3


@dataclass(frozen=True, eq=False)
class Fold:
    """One round of a protocol. `train` and `test` are (epochs,), and never share a letter."""

    trained_on: str
    tested_on: str
    train: Mask
    test: Mask


def outer_folds(protocol: str, subject: Subject, epochs: Epochs) -> list[Fold]:
    """The rounds of a protocol over all of a subject's epochs."""
    if protocol == "leave-one-letter-out":
        unit, parts = "letter", epochs.letters
        names = {int(letter): f"letter {number}" for number, letter in enumerate(epochs.letter_ids, 1)}
    elif protocol == "leave-one-word-out":
        unit, parts = "run", epochs.run_indices
        names = dict(enumerate(os.path.basename(run.path) for run in subject.runs))
    else:
        unit, parts = "session", np.array([run.session for run in subject.runs])[epochs.run_indices]
        names = dict(enumerate(subject.sessions))
    if len(names) < 2:
        smaller = "leave-one-letter-out" if len(subject.runs) == 1 else "leave-one-word-out"
        raise subject.node.error(
            f"{protocol} needs two {unit}s or more, but {subject.name} has one. "
            + ("Add a run." if unit == "letter" else f"Add one, or use protocol: {smaller}.")
        )
    if protocol.startswith("leave"):
        return [Fold(f"the other {unit}s", names[own], parts != own, parts == own) for own in names]
    sources = {own: 0 if protocol == "first-session" else own - 1 for own in names if own}
    return [Fold(names[old], names[own], parts == old, parts == own) for own, old in sources.items()]


def inner_folds(epochs: Epochs, train: Mask, most: int) -> list[tuple[Mask, Mask]]:
    """Cross-validation inside `train`, as (epochs,) masks to train on and to test on.

    It leaves out whole runs where there are three or more, and else whole letters.
    """
    runs = np.unique(epochs.run_indices[train])
    if len(runs) >= _FEWEST_INNER_RUNS:
        held = [np.isin(epochs.run_indices, part) for part in np.array_split(runs, min(most, len(runs)))]
        return [(train & ~part, train & part) for part in held]
    folds = []
    for tested, rest in splits(epochs.take(train), most):
        fold = np.zeros_like(train), np.zeros_like(train)
        fold[0][train], fold[1][train] = rest, tested
        folds.append(fold)
    return folds
