"""The linear least-squares support vector machine."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bcichain.arrays import Floats, Integers
from bcichain.training.estimators.base import LinearDiscriminant, check_option, principal_axes

if TYPE_CHECKING:
    from typing_extensions import Self


class LeastSquaresSVM(LinearDiscriminant):
    """Minimise ``w @ w / 2 + gamma * sum(error ** 2)`` on labels of -1 and +1.

    Manyakov et al. 2011, section 3.4; the LSVM of Aloise et al. 2012.

    Parameters
    ----------
    gamma
        None searches a line of values for the least squared error on held-out folds.
    folds
        Of that search.

    Attributes
    ----------
    gamma_
        The value used.
    """

    def __init__(self, *, gamma: float | None = None, folds: int = 5) -> None:
        self.gamma = gamma
        self.folds = folds

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Learn from (samples, features) and (samples,) labels. No fold splits one of the `groups`."""
        vectors, labels = self._signed(X, y)
        check_option("folds", self.folds, 1, whole=True)
        if self.gamma is None:
            self.gamma_ = _search(vectors, labels, self._assign_folds(labels, groups))
        else:
            check_option("gamma", self.gamma, 0)
            self.gamma_ = float(self.gamma)
        weights, biases = _solutions(vectors, labels, np.array([self.gamma_]))
        return self._keep(weights[:, 0], float(biases[0]))

    def _assign_folds(self, labels: Floats, groups: ArrayLike | None) -> Integers:
        """Deal out whole groups or, where there are not two, each class's samples in turn."""
        if groups is not None:
            names, index = np.unique(np.asarray(groups), return_inverse=True)
            if len(names) > 1:
                return index * min(self.folds, len(names)) // len(names)
        return np.argsort(np.argsort(labels, kind="stable")) % self.folds


def _search(X: Floats, y: Floats, folds: Integers) -> float:
    scatter = float(X.var(axis=0).mean() * len(X)) or 1.0
    gammas = 2.0 ** np.arange(-12, 20.5, 0.5) / scatter
    errors = np.zeros(len(gammas))
    for fold in np.unique(folds):
        held = folds == fold
        weights, biases = _solutions(X[~held], y[~held], gammas)
        errors += ((X[held] @ weights + biases - y[held, None]) ** 2).sum(axis=0)
    return float(gammas[errors.argmin()])


def _solutions(X: Floats, y: Floats, gammas: Floats) -> tuple[Floats, Floats]:
    """The (features, gammas) weights and (gammas,) biases, from one decomposition."""
    mean = X.mean(axis=0)
    centred = X - mean
    values, axes = principal_axes(centred)
    weights = axes @ ((y @ centred @ axes)[:, None] / (values[:, None] + 1 / (2 * gammas)))
    return weights, y.mean() - mean @ weights
