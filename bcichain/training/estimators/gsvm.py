"""The support vector machine with a Gaussian kernel."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from bcichain.arrays import Floats
from bcichain.filters.models.steps import Step
from bcichain.training.estimators.base import TwoClassClassifier, check_option
from bcichain.training.estimators.model_steps import steps_of

if TYPE_CHECKING:
    from typing_extensions import Self

# The grid of Aloise et al. 2012, where gamma is 1 / (2 sigma^2).
PENALTIES = 2.0 ** np.arange(-5, 16, 2)
GAMMAS = 2.0 ** np.arange(-10, 4)
_FOLDS = 6


class GaussianSVM(TwoClassClassifier):
    """A soft-margin SVM on z-scored features, with the kernel ``exp(-|u - v|^2 / (2 sigma^2))``.

    Parameters
    ----------
    C, sigma_squared
        The defaults are those of Krusienski et al. 2006.
    search
        Ignore both, and take the pair from the grid of Aloise et al. 2012 with the best AUC on up to
        six held-out folds. Of equals, the lowest C and then the widest kernel wins.

    Attributes
    ----------
    C_, sigma_squared_
        The values used.
    """

    def __init__(self, *, C: float = 10.0, sigma_squared: float = 1000.0, search: bool = False) -> None:
        self.C = C
        self.sigma_squared = sigma_squared
        self.search = search

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Learn from (samples, features) and (samples,) labels. No fold splits one of the `groups`."""
        vectors, labels = self._signed(X, y)
        check_option("C", self.C, 0)
        check_option("sigma_squared", self.sigma_squared, 0)
        if self.search not in (True, False):
            raise ValueError(f"search is {self.search!r}. Give true or false.")
        self.C_, self.sigma_squared_ = (
            _search(vectors, labels, groups) if self.search else (self.C, self.sigma_squared)
        )
        machine = SVC(C=self.C_, gamma=0.5 / self.sigma_squared_)
        self.pipeline_ = make_pipeline(StandardScaler(), machine).fit(vectors, labels)
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        """(samples,): the score of each row of (samples, features)."""
        vectors = self._vectors(X)
        return self.pipeline_.decision_function(vectors)

    def to_steps(self) -> list[Step]:
        """The decision function, for a model file."""
        return steps_of(self.pipeline_)


def _search(X: Floats, y: Floats, groups: ArrayLike | None) -> tuple[float, float]:
    count = 0 if groups is None else len(np.unique(np.asarray(groups)))
    rarest = int(min(np.sum(y > 0), np.sum(y < 0)))
    folds = []
    if rarest > 1 and count > 1:
        folds = list(StratifiedGroupKFold(min(_FOLDS, count, rarest)).split(X, y, groups))
    elif rarest > 1:
        folds = list(StratifiedKFold(min(_FOLDS, rarest)).split(X, y))
    folds = [fold for fold in folds if all(np.ptp(y[part]) for part in fold)]
    if not folds:
        raise ValueError("The search needs both classes in two folds. Add letters, or do without it.")

    scaled = StandardScaler().fit_transform(X)
    scores = np.empty((len(PENALTIES), len(GAMMAS)))
    for column, gamma in enumerate(GAMMAS):
        kernel = rbf_kernel(scaled, gamma=gamma)
        for row, penalty in enumerate(PENALTIES):
            machine = SVC(C=penalty, kernel="precomputed")
            scores[row, column] = cross_val_score(machine, kernel, y, cv=folds, scoring="roc_auc").mean()
    row, column = divmod(int(scores.round(12).argmax()), len(GAMMAS))
    return float(PENALTIES[row]), float(0.5 / GAMMAS[column])
