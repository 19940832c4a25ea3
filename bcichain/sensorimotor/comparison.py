"""Compare classifiers on one set of trial features, as Wang et al. 2009 do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.model_selection import StratifiedKFold

from bcichain.arrays import Floats, Integers
from bcichain.errors import ConfigurationError, listing
from bcichain.sensorimotor.features import TrialFeatures
from bcichain.sensorimotor.trials import Trials, check_alike
from bcichain.training.estimators.wang import WangClassifier, best_setting, repeated_folds, try_settings
from bcichain.training.estimators.wang_families import Fold

_INNER_FOLDS = 3


@dataclass(frozen=True, eq=False)
class Outcome:
    """How one classifier did.

    Each fold chooses settings from its own training trials. `inner` is their accuracy there, and `held_out`
    that on the fold's other trials, both (folds,). `settings` are the best over all folds, and `predictions`
    their labels for the test trials, (trials,), if there were any.
    """

    n_features: int
    settings: Mapping[str, Any]
    inner: Floats
    held_out: Floats
    predictions: Integers | None

    @property
    def validation(self) -> float:
        """The cross-validated accuracy on the training trials, of which no choice saw its own."""
        return float(self.held_out.mean())


def validate_choice(outcomes: Sequence[Outcome]) -> float:
    """The cross-validated accuracy of taking the best of these, where each fold takes its own best."""
    chosen = np.array([one.inner for one in outcomes]).round(12).argmax(axis=0)
    return float(np.mean([outcomes[best].held_out[fold] for fold, best in enumerate(chosen)]))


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
        splits = repeated_folds(train.labels, rounds, folds, seed)
        self._folds = [self._fold(kept, held) for kept, held in splits]
        self._inner = [self._inner_folds(kept) for kept, _ in splits]
        self._train = self._vectors(slice(None), self._prepared)
        self._test = None
        if test is not None:
            self._test = self._vectors(slice(None), [kind.prepare(test) for kind in features])

    def evaluate(self, classifier: str, settings: Mapping[str, Any] | None = None) -> Outcome:
        """Choose a classifier's settings on the folds, fit it to all training trials, and apply it."""
        options, merits = try_settings(classifier, self._folds, settings, seed=self._seed)
        chosen, predictions = options[best_setting(classifier, merits)], None
        tried = [try_settings(classifier, own, settings, seed=self._seed)[1] for own in self._inner]
        inner = np.nan_to_num([own.mean(axis=0) for own in tried])  # too few trials for a setting count as 0
        inner[:, np.isnan(merits).any(axis=0)] = -1
        held_out = merits[np.arange(len(merits)), inner.round(12).argmax(axis=1)]
        if self._test is not None:
            model = WangClassifier(classifier, settings=chosen, random_state=self._seed)
            predictions = model.fit(self._train, self._labels).predict(self._test)
        return Outcome(self._train.shape[1], chosen, inner.max(axis=1), held_out, predictions)

    def _fold(self, kept: Integers, held: Integers) -> Fold:
        return Fold.of(self._vectors(kept, self._prepared), self._labels, kept, held)

    def _inner_folds(self, kept: Integers) -> list[Fold]:
        labels = self._labels[kept]
        count = min(_INNER_FOLDS, np.unique(labels, return_counts=True)[1].min())
        splits = StratifiedKFold(count, shuffle=True, random_state=self._seed).split(labels, labels)
        return [self._fold(kept[rest], kept[held]) for rest, held in splits]

    def _vectors(self, kept: Integers | slice, prepared: Sequence[Floats]) -> Floats:
        """(trials, features) for `prepared`, by what the `kept` training trials teach."""
        parts = zip(self._features, self._prepared, prepared, strict=True)
        return np.hstack([kind.fit(known[kept], self._labels[kept])(new) for kind, known, new in parts])


def check_split(train: Trials, test: Trials) -> None:
    """Refuse test trials that a classifier of these training trials cannot be judged on."""
    named = {"the training set": train, "The test set": test}
    check_alike([(name, own.sampling_rate, own.channel_names) for name, own in named.items()])
    unseen = np.setdiff1d(test.labels, train.labels)
    if len(unseen):
        raise ConfigurationError(
            f"The test trials have the classes {listing(unseen)}, which the training trials lack. "
            "Train and test on runs of one task."
        )
