"""Choose a candidate for each subject, and one for all, from training data alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bcichain.arrays import Floats
from bcichain.studies.spelling.evaluation import Round
from bcichain.studies.spelling.scoring import Tally, total


@dataclass(frozen=True, eq=False)
class Choice:
    """A way of choosing, followed through one subject's folds.

    `by_fold` holds the candidate chosen in each fold, and `rounds` how that one then did on the fold's test
    data. `candidate` is the best over all the folds' training data.
    """

    candidate: int
    by_fold: tuple[int, ...]
    rounds: tuple[Round, ...]

    @property
    def tested(self) -> Tally:
        return total(each.tested for each in self.rounds)


def choose_candidates(
    rounds: Mapping[str, Mapping[int, Sequence[Round]]], rivals: Sequence[int], measure: str
) -> tuple[dict[str, Choice], dict[str, Choice]]:
    """Each subject's own best, and the general best as it fares with them (Aloise et al. 2012).

    `rounds` is by subject and candidate. Only `Round.inner` is looked at. For a fold, the general best
    weighs that fold's training data with the other subjects' figures, since a subject's other folds train on
    this fold's test data. Ties go to the higher AUC, and then to the candidate listed first.
    """
    merits = {name: _merits(own, rivals, measure) for name, own in rounds.items()}
    everyone = sum(merit.mean(axis=0) for merit in merits.values())

    def follow(name: str, overall: Floats, by_fold: Floats) -> Choice:
        chosen = tuple(rivals[_best(merit)] for merit in by_fold)
        tested = tuple(rounds[name][candidate][fold] for fold, candidate in enumerate(chosen))
        return Choice(rivals[_best(overall)], chosen, tested)

    own, general = {}, {}
    for name, merit in merits.items():
        others = sum(other.mean(axis=0) for key, other in merits.items() if key != name)
        own[name] = follow(name, merit.mean(axis=0), merit)
        general[name] = follow(name, np.asarray(everyone), merit + others)
    return own, general


def _merits(rounds: Mapping[int, Sequence[Round]], rivals: Sequence[int], measure: str) -> Floats:
    """(folds, rivals, 2): the measure and the AUC inside each fold's training data."""
    table = [
        [
            (0, 0) if each.inner is None else (each.inner.measure(measure), each.inner.auc)
            for each in rounds[c]
        ]
        for c in rivals
    ]
    return np.nan_to_num(np.array(table, dtype=np.float64).transpose(1, 0, 2))


def _best(merits: Floats) -> int:
    return int(np.lexsort(-np.round(merits, 12).T[::-1])[0])
