"""The kernel Fisher discriminant."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import cho_factor, cho_solve
from sklearn.metrics.pairwise import rbf_kernel

from bcichain.arrays import Floats
from bcichain.training.estimators.base import Classifier

if TYPE_CHECKING:
    from typing_extensions import Self

    from bcichain.filters.models.steps import Step


class KernelFisher(Classifier):
    """Fisher's discriminant among Gaussian kernels (Mika et al. 1999; Wang et al. 2009, equation 10).

    The boundary lies halfway between the mean projections of the classes.

    Parameters
    ----------
    gamma
        The kernel is ``exp(-gamma * squared distance)``.
    ridge
        Added to the diagonal of the kernels' within-class covariance, as a share of its mean.
    max_centres
        Every training example is a kernel's centre up to this many; beyond, a random choice is.

    Attributes
    ----------
    centres_ : (centres, features)
    weights_ : (centres, classes)
    offsets_ : (classes,)
    """

    def __init__(
        self, *, gamma: float = 1.0, ridge: float = 0.1, max_centres: int = 1500, random_state: int = 0
    ) -> None:
        self.gamma = gamma
        self.ridge = ridge
        self.max_centres = max_centres
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn from (examples, features) and (examples,) labels."""
        vectors, index = self._training_set(X, y)
        chosen = np.random.default_rng(self.random_state).permutation(len(vectors))[: self.max_centres]
        self.centres_ = vectors[np.sort(chosen)]
        kernels = rbf_kernel(vectors, self.centres_, gamma=self.gamma)
        self.weights_, self.offsets_ = next(fisher_path(kernels, index, [self.ridge]))
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        """(examples,) for two classes, positive for the second; otherwise (examples, classes)."""
        scores = self._scores(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """(examples,): the class of each row."""
        best = self._scores(X).argmax(axis=1)
        return self.classes_[best]

    def to_steps(self) -> list[Step]:
        """The `decision_function` of two classes, for ModelClassifier."""
        from bcichain.filters.models.steps import GaussianKernel

        weights, offset = self.weights_[:, 1] - self.weights_[:, 0], self.offsets_[1] - self.offsets_[0]
        return [GaussianKernel(self.centres_, weights, float(self.gamma), float(offset))]

    def _scores(self, X: ArrayLike) -> Floats:
        vectors = self._vectors(X)
        return rbf_kernel(vectors, self.centres_, gamma=self.gamma) @ self.weights_ + self.offsets_


def fisher_path(
    kernels: Floats, index: NDArray[np.intp], ridges: Sequence[float]
) -> Iterator[tuple[Floats, Floats]]:
    """The (centres, classes) weights and (classes,) offsets for each ridge.

    `kernels` is (examples, centres), and `index` numbers each example's class from 0.
    """
    means = np.stack([kernels[index == label].mean(axis=0) for label in range(index.max() + 1)])
    within = kernels - means[index]
    covariance = within.T @ within / len(within)
    unit = np.eye(len(covariance)) * max(covariance.diagonal().mean(), 1e-12)
    middle = means.mean(axis=0)
    for ridge in ridges:
        weights = cho_solve(cho_factor(covariance + ridge * unit, check_finite=False), (means - middle).T)
        yield weights, -np.sum((means + middle) * weights.T, axis=1) / 2
