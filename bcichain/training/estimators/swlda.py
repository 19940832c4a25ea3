"""Stepwise linear discriminant analysis."""

from __future__ import annotations

import itertools

import numpy as np
from scipy.special import fdtrc, stdtr

from bcichain.arrays import Floats
from bcichain.errors import warn
from bcichain.training.estimators.base import LinearDiscriminant, check_option, midpoint_bias, standardised

# A feature may enter only if this share of its variance is new to the model.
_NEW = 1e-8


class StepwiseLDA(LinearDiscriminant):
    """Least squares on the features that pass a stepwise F test (Krusienski et al. 2006, section 3.3).

    Each step enters the most significant feature outside the model or, where none qualifies, removes
    the least significant one inside it: the order of BCI2000's P300Classifier. Where no feature is
    significant it warns, and all weights are 0.

    Parameters
    ----------
    p_enter, p_remove
        A feature enters below the first p-value and leaves above the second.
    max_features
        Stop once the model holds this many.
    max_steps
        Stop after this many entries and removals. This is P300Classifier's `maxiter`.
    single_precision
        Rank candidates as P300Classifier does: by p-values in single precision, in which all strong
        positive effects tie at 0, and the first feature wins.

    Attributes
    ----------
    selected_ : (chosen features,)
        Their indices, ascending.
    """

    def __init__(
        self,
        *,
        p_enter: float = 0.10,
        p_remove: float = 0.15,
        max_features: int = 60,
        max_steps: int | None = None,
        single_precision: bool = False,
    ) -> None:
        self.p_enter = p_enter
        self.p_remove = p_remove
        self.max_features = max_features
        self.max_steps = max_steps
        self.single_precision = single_precision

    def _solve(self, X: Floats, y: Floats) -> tuple[Floats, float]:
        check_option("p_enter", self.p_enter, 0, 1)
        check_option("p_remove", self.p_remove, 0, 1)
        check_option("max_features", self.max_features, 0, whole=True)
        if self.max_steps is not None:
            check_option("max_steps", self.max_steps, 0, whole=True)
        if self.p_remove < self.p_enter:
            raise ValueError(
                f"p_remove ({self.p_remove:g}) is below p_enter ({self.p_enter:g}), so a feature could "
                "enter and leave for ever. Raise p_remove."
            )
        columns, lengths = standardised(X)
        model = _Regression(columns, y - y.mean())
        visited = set()
        for _ in range(self.max_steps) if self.max_steps else itertools.count():
            visited.add(frozenset(model.inside))
            if not (
                model.enter_best(self.p_enter, self.single_precision) or model.remove_worst(self.p_remove)
            ):
                break
            if len(model.inside) >= self.max_features or frozenset(model.inside) in visited:
                break
        if not model.inside:
            warn(f"swlda: no feature is significant at p < {self.p_enter:g}, so every weight is 0.")
        self.selected_ = np.array(sorted(model.inside), dtype=np.intp)
        weights = np.zeros(X.shape[1])
        weights[model.inside] = model.weights / lengths[model.inside]
        return weights, midpoint_bias(X, y, weights)


class _Regression:
    """A regression that tests every candidate at once, from inner products with its own features only."""

    def __init__(self, columns: Floats, labels: Floats) -> None:
        self.columns = columns
        self.total = float(labels @ labels)
        self.with_labels = labels @ columns
        self.with_self = np.einsum("ij,ij->j", columns, columns)
        self.inside: list[int] = []
        self.with_inside = np.empty((0, columns.shape[1]))
        self._refit()

    def _refit(self) -> None:
        self.inverse = np.linalg.inv(self.with_inside[:, self.inside])
        self.weights = self.inverse @ self.with_labels[self.inside]
        self.residual = self.total - float(self.weights @ self.with_labels[self.inside])
        self.freedom = len(self.columns) - len(self.inside) - 1

    def _p_value(self, explained: float, residual: float, freedom: int) -> float:
        return float(fdtrc(1, freedom, explained * freedom / max(residual, 1e-14 * self.total)))

    def enter_best(self, threshold: float, single_precision: bool) -> bool:
        if self.freedom < 2 or self.residual <= 1e-12 * self.total:
            return False
        new = self.with_self - np.einsum("ij,ij->j", self.inverse @ self.with_inside, self.with_inside)
        new[self.inside] = 0
        left = self.with_labels - self.weights @ self.with_inside
        gains = left**2 / np.where(new > _NEW, new, np.inf)
        best = int(gains.argmax())
        if single_precision:
            variances = np.maximum(self.residual - gains, 1e-14 * self.total) / (self.freedom - 1)
            below = stdtr(self.freedom - 1, np.sign(left) * np.sqrt(gains / variances)).astype(np.float32)
            best = int(np.minimum(below, 1 - below).argmin())
        if self._p_value(gains[best], self.residual - gains[best], self.freedom - 1) >= threshold:
            return False
        self.inside.append(best)
        self.with_inside = np.vstack([self.with_inside, self.columns[:, best] @ self.columns])
        self._refit()
        return True

    def remove_worst(self, threshold: float) -> bool:
        if not self.inside:
            return False
        losses = self.weights**2 / np.diag(self.inverse)
        worst = int(losses.argmin())
        if self._p_value(losses[worst], self.residual, self.freedom) <= threshold:
            return False
        del self.inside[worst]
        self.with_inside = np.delete(self.with_inside, worst, axis=0)
        self._refit()
        return True
