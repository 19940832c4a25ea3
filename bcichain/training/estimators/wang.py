"""The classifiers of Wang et al. 2009, with their settings chosen by 12 rounds of 4-fold cross-validation."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, product
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import LinAlgWarning
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import RepeatedStratifiedKFold

from bcichain import limits
from bcichain.arrays import Floats
from bcichain.errors import ConfigurationError, quoted, suggest
from bcichain.training.estimators.auc import auc
from bcichain.training.estimators.base import Classifier
from bcichain.training.estimators.wang_families import (
    Family,
    Fold,
    Indices,
    Settings,
    Task,
    evidence,
    get_family,
    standardisation,
)

if TYPE_CHECKING:
    from typing_extensions import Self

    from bcichain.filters.models.steps import Step

SEARCH_EXAMPLES = 600
"""`WangClassifier` searches on a sample of about this many examples at most, and then fits all."""


class WangClassifier(Classifier):
    """One of the nine classifiers of Wang et al. 2009, on standardised features.

    Parameters
    ----------
    name
        lda, qda, kfd, linear-svm, gaussian-svm, mlp, lvq, knn or tree.
    settings
        A value fixes a setting, and a list replaces the values that are searched.
    rounds, folds
        Of the stratified cross-validation that chooses among the settings.
    balanced
        For two classes of unequal size whose scores matter, as in a P300 speller: settings are
        judged by AUC and not by accuracy, and the classes weigh the same where the classifier allows.

    Attributes
    ----------
    settings_
        The chosen value of every setting.
    estimator_
        The classifier of the standardised features.
    coef_, intercept_ : (1, features), (1,)
        For lda and linear-svm on two classes, in the units of the input.
    """

    def __init__(
        self,
        name: str = "lda",
        *,
        settings: Settings | None = None,
        rounds: int = 12,
        folds: int = 4,
        balanced: bool = False,
        random_state: int = 0,
    ) -> None:
        self.name = name
        self.settings = settings
        self.rounds = rounds
        self.folds = folds
        self.balanced = balanced
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn from (examples, features) and (examples,) labels."""
        vectors, index = self._training_set(X, y)
        counts = np.bincount(index)
        if len(counts) < 2 or (self.balanced and len(counts) > 2):
            raise ConfigurationError(f"{self.name} needs two classes, but the labels hold {len(counts)}.")
        family = get_family(self.name)
        options = candidates(self.name, self.settings, vectors.shape[1])
        self.settings_ = options[0] if len(options) == 1 else self._search(vectors, index)
        self.mean_, self.scale_ = standardisation(vectors)
        task = Task(counts, vectors.shape[1], self.balanced, self.random_state)
        try:
            with _fitting():
                self.estimator_ = family.build(self.settings_, task).fit(self._standard(vectors), index)
        except (ValueError, LinAlgWarning) as error:
            raise _unfit(self.name) from error
        if family.linear and len(counts) == 2:
            self.coef_ = self.estimator_.coef_ / self.scale_
            self.intercept_ = self.estimator_.intercept_ - self.coef_ @ self.mean_
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        """(examples,) for two classes, positive for the second; otherwise (examples, classes)."""
        scores = self._evidence(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """(examples,): the class of each row."""
        best = self._evidence(X).argmax(axis=1)
        return self.classes_[best]

    def to_steps(self) -> list[Step]:
        """The `decision_function` of two classes, for ModelClassifier."""
        from bcichain.filters.models.steps import Affine, Standardize
        from bcichain.training.estimators.model_steps import steps_of

        steps = [Standardize(self.mean_, self.scale_), *steps_of(self.estimator_)]
        if get_family(self.name) in (get_family("knn"), get_family("tree")):
            # These end in the share p of the second class, and the decision is p - (1 - p).
            steps.append(Affine(np.array([[2.0]]), np.array([-1.0])))
        return steps

    def _standard(self, X: Floats) -> Floats:
        return (X - self.mean_) / self.scale_

    def _evidence(self, X: ArrayLike) -> Floats:
        vectors = self._standard(self._vectors(X))
        return evidence(self.estimator_, vectors)

    def _search(self, X: Floats, index: Indices) -> Settings:
        random, share = np.random.default_rng(self.random_state), SEARCH_EXAMPLES / len(X)
        if share < 1:
            members = [random.permutation(np.flatnonzero(index == label)) for label in np.unique(index)]
            sample = np.concatenate([rows[: max(round(share * len(rows)), 20)] for rows in members])
            X, index = X[sample], index[sample]
        splits = repeated_folds(self.classes_[index], self.rounds, self.folds, self.random_state)
        folds = (Fold.of(X, index, kept, held) for kept, held in splits)
        options, merits = try_settings(self.name, folds, self.settings, self.random_state, self.balanced)
        return options[best_setting(self.name, merits)]


def repeated_folds(labels: NDArray[Any], rounds: int, folds: int, seed: int) -> list[tuple[Indices, Indices]]:
    """The kept and the held-out examples of each fold in each round. Classes keep their shares."""
    if not (_is_whole(rounds) and _is_whole(folds) and 1 <= rounds <= limits.SEARCH_ROUNDS and folds >= 2):
        raise ConfigurationError(
            f"Cross-validation cannot have {rounds} rounds of {folds} folds. "
            f"Give 1 to {limits.SEARCH_ROUNDS} rounds, of 2 folds or more."
        )
    classes, counts = np.unique(labels, return_counts=True)
    if len(classes) < 2:
        raise ConfigurationError("All training examples are of one class. Two classes is the least.")
    if counts.min() < max(folds, 4):
        raise ConfigurationError(
            f"Class {classes[counts.argmin()]} has {counts.min()} training examples, and cross-validation in "
            f"{folds} folds needs {max(folds, 4)}. Add more runs."
        )
    return list(
        RepeatedStratifiedKFold(n_splits=folds, n_repeats=rounds, random_state=seed).split(labels, labels)
    )


def candidates(name: str, settings: Settings | None, features: int) -> list[Settings]:
    """Every combination of a classifier's settings that is to be tried. `settings` is checked."""
    known = get_family(name).settings
    values: dict[str, Sequence[Any]] = {
        key: [value / features if setting.per_feature else value for value in setting.values]
        for key, setting in known.items()
    }
    spellings = {key.lower(): key for key in known}
    for given, choice in (settings or {}).items():
        key = spellings.get(given.lower())
        if key is None:
            raise ConfigurationError(
                f"{name} has no setting {quoted(given)}. It has {', '.join(known)}.{suggest(given, known)}"
            )
        setting = known[key]
        values[key] = choice if isinstance(choice, list | tuple) and choice else [choice]
        for value in values[key]:
            number = (
                _is_whole(value) if setting.whole else isinstance(value, Real) and not isinstance(value, bool)
            )
            if not (setting.low <= value <= setting.high if number else value in setting.words):
                raise ConfigurationError(
                    f"{name}: {key} is {quoted(str(value))}. Give a {'whole ' * setting.whole}number from "
                    f"{setting.low:g} to {setting.high:g}{''.join(f', or {word}' for word in setting.words)}."
                )
    if math.prod(map(len, values.values())) > limits.TRIAL_VARIANTS:
        raise ConfigurationError(
            f"{name} has over {limits.TRIAL_VARIANTS} combinations of settings. List fewer."
        )
    return [dict(zip(values, combination, strict=True)) for combination in product(*values.values())]


def try_settings(
    name: str, folds: Iterable[Fold], settings: Settings | None, seed: int = 0, balanced: bool = False
) -> tuple[list[Settings], Floats]:
    """The candidates, and their (folds, candidates) accuracies or AUCs: NaN where one cannot be fitted."""
    family, remaining = get_family(name), iter(folds)
    first = next(remaining)
    options = candidates(name, settings, first.X.shape[1])
    merits = []
    with _fitting(), config_context(assume_finite=True, skip_parameter_validation=True):
        for fold in chain([first], remaining):
            task = Task(np.bincount(fold.y), fold.X.shape[1], balanced, seed)
            tried = (
                family.sweep(options, task, fold) if family.sweep else _fit_each(family, options, task, fold)
            )
            merits.append([_merit(scores, fold.held_y, balanced) for scores in tried])
    return options, np.array(merits)


def best_setting(name: str, merits: Floats) -> int:
    """The first column of (folds, candidates) with the best mean. One with a NaN is passed over."""
    means = merits.mean(axis=0)
    if np.isnan(means).all():
        raise _unfit(name)
    return int(np.nanargmax(means.round(12)))


def _fit_each(family: Family, options: Sequence[Settings], task: Task, fold: Fold) -> Iterator[Floats]:
    for settings in options:
        try:
            yield evidence(family.build(settings, task).fit(fold.X, fold.y), fold.held_X)
        except (ValueError, LinAlgWarning):
            yield np.array([np.nan])


def _merit(scores: Floats, truth: Indices, balanced: bool) -> float:
    if not np.isfinite(scores).all():
        return np.nan
    return float(
        auc(truth, scores[:, 1] - scores[:, 0]) if balanced else np.mean(scores.argmax(axis=1) == truth)
    )


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _unfit(name: str) -> ConfigurationError:
    return ConfigurationError(
        f"{name} cannot be fitted with these settings: there are too few examples, or a feature is "
        "constant or repeats others. Let the settings be searched, add runs, or leave out flat channels."
    )


@contextmanager
def _fitting() -> Iterator[None]:
    with warnings.catch_warnings():
        # The MLP stops after a fixed number of iterations by design.
        warnings.simplefilter("ignore", ConvergenceWarning)
        # Some versions of scikit-learn only warn of a singular covariance.
        warnings.simplefilter("error", LinAlgWarning)
        yield


class _P300Method:
    """Makes a classifier for the registry of P300 methods, which reads its options from a signature."""

    def __init__(self, name: str) -> None:
        self.name = name
        options = [*get_family(name).settings, "rounds", "folds", "random_state"]
        self.__signature__ = inspect.Signature(
            [inspect.Parameter(option, inspect.Parameter.KEYWORD_ONLY, default=None) for option in options]
        )

    def __call__(
        self, *, rounds: int = 12, folds: int = 4, random_state: int = 0, **settings: Any
    ) -> WangClassifier:
        return WangClassifier(
            self.name, settings=settings, rounds=rounds, folds=folds, balanced=True, random_state=random_state
        )


lda = _P300Method("lda")
qda = _P300Method("qda")
kfd = _P300Method("kfd")
linear_svm = _P300Method("linear-svm")
gaussian_svm = _P300Method("gaussian-svm")
mlp = _P300Method("mlp")
lvq = _P300Method("lvq")
knn = _P300Method("knn")
tree = _P300Method("tree")
