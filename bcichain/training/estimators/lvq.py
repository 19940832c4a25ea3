"""Learning vector quantisation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import cdist

from bcichain.arrays import Floats
from bcichain.training.estimators.base import Classifier

if TYPE_CHECKING:
    from typing_extensions import Self

    from bcichain.filters.models.steps import Step

_BATCH = 32


class LVQ(Classifier):
    """Kohonen's LVQ1, as in Wang et al. 2009: an example takes the class of the nearest prototype.

    In training, the nearest prototype moves towards an example of its own class and away from any
    other. Each step averages the moves of 32 examples, drawn equally from all classes. Prototypes
    start at the means of random parts of their class.

    Parameters
    ----------
    prototypes
        How many in all, shared equally among the classes; each class has at least one.
    rate
        The learning rate of the first step. It falls linearly to 0.
    steps
        How many steps are taken.

    Attributes
    ----------
    prototypes_ : (prototypes, features)
        Ordered by class.
    """

    def __init__(
        self, *, prototypes: int = 6, rate: float = 0.3, steps: int = 100, random_state: int = 0
    ) -> None:
        self.prototypes = prototypes
        self.rate = rate
        self.steps = steps
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn from (examples, features) and (examples,) labels."""
        vectors, index = self._training_set(X, y)
        counts = np.bincount(index)
        random = np.random.default_rng(self.random_state)
        each = max(1, min(self.prototypes // len(counts), counts.min()))
        members = (random.permutation(np.flatnonzero(index == label)) for label in range(len(counts)))
        points = np.stack(
            [vectors[part].mean(axis=0) for rows in members for part in np.array_split(rows, each)]
        )
        numbers = np.arange(len(points))[:, None]
        signs = np.where(numbers // each == index, 1.0, -1.0)
        batches = random.choice(len(vectors), (self.steps, _BATCH), p=1 / (counts[index] * len(counts)))
        for rate, rows in zip(np.linspace(self.rate, 0, self.steps, endpoint=False), batches, strict=True):
            batch = vectors[rows]
            nearest = cdist(points, batch, "sqeuclidean").argmin(axis=0)
            pulls = (nearest == numbers) * signs[:, rows]
            points += rate / _BATCH * (pulls @ batch - pulls.sum(axis=1, keepdims=True) * points)
        self.prototypes_ = points
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        """(examples,) for two classes: how much nearer the second is. Otherwise (examples, classes)."""
        distances = self._distances(X)
        return distances[:, 0] - distances[:, 1] if len(self.classes_) == 2 else -distances

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """(examples,): the class of each row."""
        nearest = self._distances(X).argmin(axis=1)
        return self.classes_[nearest]

    def to_steps(self) -> list[Step]:
        """The `decision_function` of two classes, for ModelClassifier."""
        from bcichain.filters.models.steps import Prototypes

        count = len(self.prototypes_)
        return [Prototypes(self.prototypes_, np.arange(count) >= count // 2)]

    def _distances(self, X: ArrayLike) -> Floats:
        """(examples, classes): the distance to each class's nearest prototype."""
        vectors = self._vectors(X)
        return cdist(vectors, self.prototypes_).reshape(len(vectors), len(self.classes_), -1).min(axis=2)
