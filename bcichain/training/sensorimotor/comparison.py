"""Compare classifiers on one set of trial features, as Wang et al. 2009 do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bcichain.errors import ConfigurationError, listing
from bcichain.training.epochs import Floats, Integers
from bcichain.training.estimators.wang import WangClassifier, choose_settings, repeated_folds
from bcichain.training.estimators.wang_families import Fold
from bcichain.training.sensorimotor.features import TrialFeatures
from bcichain.training.sensorimotor.trials import Trials, check_alike


@dataclass(frozen=True, eq=False)
class Outcome:
    """How one classifier did.

    `validation` is the cross-validated accuracy of its chosen `settings` on the training trials.
    `predictions` are its labels for the test trials, (trials,), if there were any.
    """

    settings: Mapping[str, Any]
    validation: float
    predictions: Integers | None


class Comparison:
    """The features of a training set and of its folds, made once for any number of classifiers.

    Several `features` are set side by side. Spatial filters are fitted anew in every fold, and
    the labels of the `test` trials are not used.
    """

    def __init__(
        self,
        features: Sequence[TrialFeatures],
        train: Trials,
        test: Trials | None = None,
        *,
        rounds: int = 12,
        folds: int = 4,
        seed: int = 0,
    ) -> None:
        if test is not None:
            check_split(train, test)
        self._features, self._labels, self._seed = features, train.labels, seed
        self._prepared = [kind.prepare(train) for kind in features]
        self._folds = []
        for kept, held in repeated_folds(train.labels, rounds, folds, seed):
            vectors = self._vectors(kept, self._prepared)
            self._folds.append(Fold.of(vectors, train.labels, kept, held))
        self._train = self._vectors(slice(None), self._prepared)
        self._test = None
        if test is not None:
            self._test = self._vectors(slice(None), [kind.prepare(test) for kind in features])

    @property
    def n_features(self) -> int:
        """The length of a trial's feature vector."""
        return int(self._train.shape[1])

    def evaluate(self, classifier: str, settings: Mapping[str, Any] | None = None) -> Outcome:
        """Choose a classifier's settings on the folds, fit it to all training trials, and apply it."""
        chosen, validation = choose_settings(classifier, self._folds, settings, seed=self._seed)
        if self._test is None:
            return Outcome(chosen, validation, None)
        model = WangClassifier(classifier, settings=chosen, random_state=self._seed)
        return Outcome(chosen, validation, model.fit(self._train, self._labels).predict(self._test))

    def _vectors(self, kept: Integers | slice, prepared: Sequence[Floats]) -> Floats:
        """(trials, features) for `prepared`, by what the `kept` training trials teach."""
        parts = zip(self._features, self._prepared, prepared, strict=True)
        return np.hstack([kind.learn(known[kept], self._labels[kept])(new) for kind, known, new in parts])


def check_split(train: Trials, test: Trials) -> None:
    """Refuse test trials that a classifier of these training trials cannot be judged on."""
    check_alike([train, test], ["the training set", "The test set"])
    unseen = np.setdiff1d(test.labels, train.labels)
    if len(unseen):
        raise ConfigurationError(
            f"The test trials have the classes {listing(unseen)}, which the training trials lack. "
            "Train and test on runs of one task."
        )
