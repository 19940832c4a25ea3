"""The nine classifiers of Wang et al. 2009: their settings, and quick ways to try many on a fold."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.metrics.pairwise import euclidean_distances
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from bcichain.arrays import Floats
from bcichain.errors import ConfigurationError, quoted, suggest
from bcichain.training.estimators.kernel_fisher import KernelFisher, fisher_path
from bcichain.training.estimators.lvq import LVQ

Indices = NDArray[np.intp]
Settings = Mapping[str, Any]


def standardisation(X: Floats) -> tuple[Floats, Floats]:
    """The (features,) mean and scale of (examples, features). A constant feature has a scale of 1."""
    mean, scale = X.mean(axis=0), X.std(axis=0)
    return mean, np.where(scale > 1e-12 * np.abs(mean), scale, 1.0)


@dataclass(frozen=True, eq=False)
class Fold:
    """Standardised (examples, features) to fit and to judge, with their classes numbered from 0."""

    X: Floats
    y: Indices
    held_X: Floats
    held_y: Indices

    @classmethod
    def of(cls, X: Floats, labels: NDArray[Any], kept: Indices, held: Indices) -> Fold:
        """Split a set, and standardise both parts by the `kept` one."""
        index = np.unique(labels, return_inverse=True)[1]
        mean, scale = standardisation(X[kept])
        return cls((X[kept] - mean) / scale, index[kept], (X[held] - mean) / scale, index[held])


@dataclass(frozen=True)
class Task:
    """What a classifier is built for: its training examples by class, and how to weigh them."""

    counts: Indices
    features: int
    balanced: bool
    seed: int

    @property
    def priors(self) -> Floats | None:
        return np.full(len(self.counts), 1 / len(self.counts)) if self.balanced else None

    @property
    def class_weight(self) -> str | None:
        return "balanced" if self.balanced else None


@dataclass(frozen=True)
class Setting:
    """The values that are searched, simplest model first, and the range that a user may give.

    With `per_feature`, the searched values are divided by the number of features.
    """

    values: tuple[float, ...]
    low: float
    high: float
    whole: bool = False
    per_feature: bool = False
    words: tuple[str, ...] = ()


@dataclass(frozen=True)
class Family:
    """One classifier. `sweep`, if there is one, gives the `evidence` of many settings faster than `build`."""

    settings: Mapping[str, Setting]
    build: Callable[[Settings, Task], Any]
    sweep: Callable[[Sequence[Settings], Task, Fold], Iterator[Floats]] | None = None
    linear: bool = False


def evidence(fitted: Any, X: Floats) -> Floats:
    """(examples, classes): the larger, the more a fitted classifier favours the class."""
    if isinstance(fitted, MLPClassifier):
        # The output layer before its squashing, which would round large scores to one value.
        scores = (
            np.tanh(X @ fitted.coefs_[0] + fitted.intercepts_[0]) @ fitted.coefs_[1] + fitted.intercepts_[1]
        )
    elif hasattr(fitted, "decision_function"):
        scores = fitted.decision_function(X).reshape(len(X), -1)
    else:
        scores = fitted.predict_proba(X)
    return scores if scores.shape[1] > 1 else np.hstack([np.zeros_like(scores), scores])


def _lda(settings: Settings, task: Task) -> Any:
    return LinearDiscriminantAnalysis(
        solver="lsqr", shrinkage=settings["shrinkage"] or None, priors=task.priors
    )


def _qda(settings: Settings, task: Task) -> Any:
    qda = QuadraticDiscriminantAnalysis(reg_param=settings["shrinkage"], priors=task.priors, tol=1e-12)
    # A class of n examples has a covariance in at most n - 1 dimensions.
    most = int(task.counts.min()) - 1
    return qda if task.features <= most else make_pipeline(PCA(most, svd_solver="covariance_eigh"), qda)


def _kernel_fisher(settings: Settings, task: Task) -> Any:
    return KernelFisher(**settings, random_state=task.seed)


def _linear_svm(settings: Settings, task: Task) -> Any:
    return SVC(kernel="linear", **settings, class_weight=task.class_weight)


def _gaussian_svm(settings: Settings, task: Task) -> Any:
    return SVC(kernel="rbf", **settings, class_weight=task.class_weight)


def _mlp(settings: Settings, task: Task) -> Any:
    hidden, decay = (settings["hidden"],), settings["decay"]
    return MLPClassifier(hidden, "tanh", solver="lbfgs", alpha=decay, max_iter=50, random_state=task.seed)


def _lvq(settings: Settings, task: Task) -> Any:
    return LVQ(**settings, random_state=task.seed)


def _neighbours(settings: Settings, task: Task) -> Any:
    if settings["k"] > task.counts.sum():
        raise ValueError(f"k is {settings['k']}, but there are only {task.counts.sum()} examples")
    return KNeighborsClassifier(settings["k"], algorithm="brute")


def _tree(settings: Settings, task: Task) -> Any:
    return DecisionTreeClassifier(
        ccp_alpha=settings["pruning"], class_weight=task.class_weight, random_state=task.seed
    )


def _kernels(candidates: Sequence[Settings], fold: Fold) -> Iterator[tuple[Floats, Floats, list[Settings]]]:
    """For each `gamma`: the kernels of both parts of the fold, and its candidates. No `gamma` is linear."""
    both = np.vstack([fold.X, fold.held_X])
    table = euclidean_distances(both, fold.X, squared=True) if "gamma" in candidates[0] else both @ fold.X.T
    for gamma, group in groupby(candidates, lambda settings: settings.get("gamma")):
        kernels = table if gamma is None else np.exp(-gamma * table)
        yield kernels[: len(fold.X)], kernels[len(fold.X) :], list(group)


def _sweep_svm(candidates: Sequence[Settings], task: Task, fold: Fold) -> Iterator[Floats]:
    for kernels, held, group in _kernels(candidates, fold):
        for settings in group:
            svm = SVC(kernel="precomputed", C=settings["C"], class_weight=task.class_weight)
            yield evidence(svm.fit(kernels, fold.y), held)


def _sweep_kernel_fisher(candidates: Sequence[Settings], task: Task, fold: Fold) -> Iterator[Floats]:
    for kernels, held, group in _kernels(candidates, fold):
        for weights, offsets in fisher_path(kernels, fold.y, [settings["ridge"] for settings in group]):
            yield held @ weights + offsets


def _sweep_neighbours(candidates: Sequence[Settings], task: Task, fold: Fold) -> Iterator[Floats]:
    nearest = euclidean_distances(fold.held_X, fold.X, squared=True).argsort(axis=1)
    votes = np.eye(len(task.counts))[fold.y[nearest]].cumsum(axis=1)
    for k in (settings["k"] for settings in candidates):
        yield votes[:, k - 1] / k if k <= len(fold.X) else np.full_like(votes[:, 0], np.nan)


def _sweep_tree(candidates: Sequence[Settings], task: Task, fold: Fold) -> Iterator[Floats]:
    """Grow one full tree, and find its cheapest subtree for every price of a leaf (Breiman et al. 1984)."""
    grown = _tree({"pruning": 0.0}, task).fit(fold.X, fold.y)
    tree, prices = grown.tree_, np.array([settings["pruning"] for settings in candidates])
    left, right, weights = tree.children_left, tree.children_right, tree.weighted_n_node_samples
    cost = (tree.impurity * weights / weights[0])[:, None] + prices
    is_leaf = np.ones(cost.shape, dtype=bool)
    for node in np.flatnonzero(left >= 0)[::-1]:  # Children are numbered after their parents.
        split = cost[left[node]] + cost[right[node]]
        is_leaf[node] = cost[node] <= split
        cost[node] = np.minimum(cost[node], split)
    visited = grown.decision_path(fold.held_X).toarray() > 0
    for leaves in is_leaf.T:
        yield tree.value[(visited & leaves).argmax(axis=1), 0]


_SHRINKAGES = (0.9, 0.6, 0.3, 0.1, 0.01, 0.0)
_GAMMA = Setting((0.01, 0.1, 1.0, 3.0), 1e-12, 1e6, per_feature=True)

FAMILIES: dict[str, Family] = {
    "lda": Family({"shrinkage": Setting(_SHRINKAGES, 0, 1, words=("auto",))}, _lda, linear=True),
    "qda": Family({"shrinkage": Setting(_SHRINKAGES, 0, 1)}, _qda),
    "kfd": Family(
        {"gamma": _GAMMA, "ridge": Setting((10.0, 1.0, 0.1, 0.001), 1e-9, 1e9)},
        _kernel_fisher,
        _sweep_kernel_fisher,
    ),
    "linear-svm": Family(
        {"C": Setting((0.1, 1.0, 10.0, 100.0), 1e-9, 1e4, per_feature=True)},
        _linear_svm,
        _sweep_svm,
        linear=True,
    ),
    "gaussian-svm": Family(
        {"gamma": _GAMMA, "C": Setting((0.1, 1.0, 10.0, 100.0), 1e-9, 1e6)},
        _gaussian_svm,
        _sweep_svm,
    ),
    "mlp": Family(
        {"hidden": Setting((8,), 1, 1000, whole=True), "decay": Setting((10.0, 1.0, 0.1, 0.01), 0, 1e6)},
        _mlp,
    ),
    "lvq": Family(
        {"prototypes": Setting((2, 6, 12), 2, 1000, whole=True), "rate": Setting((0.03, 0.1, 0.3), 1e-6, 1)},
        _lvq,
    ),
    "knn": Family(
        {"k": Setting((101, 51, 31, 21, 15, 11, 7, 5, 3, 1), 1, 100_000, whole=True)},
        _neighbours,
        _sweep_neighbours,
    ),
    "tree": Family(
        {"pruning": Setting((0.1, 0.05, 0.03, 0.02, 0.015, 0.01, 0.007, 0.005, 0.003, 0.002, 0.0), 0, 1)},
        _tree,
        _sweep_tree,
    ),
}


def get_family(name: str) -> Family:
    """The classifier of this name, in any letter case."""
    family = FAMILIES.get(name.strip().lower())
    if family is None:
        raise ConfigurationError(
            f"There is no classifier {quoted(name)} for trials. Choose from {', '.join(FAMILIES)}."
            f"{suggest(name, FAMILIES)}"
        )
    return family
