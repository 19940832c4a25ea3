"""The projection that shares the most information with the labels."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from bcichain.arrays import Floats
from bcichain.training.estimators.base import (
    LinearDiscriminant,
    check_option,
    midpoint_bias,
    principal_axes,
    standardised,
)

if TYPE_CHECKING:
    from typing_extensions import Self

# The weights of the odd and the even term in Hyvärinen's estimate of negentropy.
_ODD, _EVEN = 36 / (8 * np.sqrt(3) - 9), 24 / (16 * np.sqrt(3) - 27)
# Keeps the entropy finite where a projection maps a whole class to one point.
_VARIANCE_FLOOR = 1e-9


class MutualInformation(LinearDiscriminant):
    """Climb from Fisher's direction to the one whose scores tell most about the label.

    Each entropy is that of a Gaussian less Hyvärinen's estimate of negentropy. Manyakov et al. 2011,
    section 3.5, after Leiva-Murillo and Artés-Rodríguez.

    Parameters
    ----------
    penalty
        A small turn from Fisher's direction costs this many nats times half its squared angle, for each
        feature per independent sample. Angles are measured in the spread within the classes. The paper
        has no penalty. With about as many targets as features, some direction gives all targets one
        score, and an unchecked climb finds it.

    Attributes
    ----------
    information_
        The estimate at the result, in nats.
    n_iter_
        Steps taken, of at most `max_iter`.
    """

    def __init__(self, *, penalty: float = 20.0, max_iter: int = 200) -> None:
        self.penalty = penalty
        self.max_iter = max_iter

    def fit(self, X: ArrayLike, y: ArrayLike, responses: int | None = None) -> Self:
        """Learn from (samples, features) and (samples,) labels.

        Where the samples are averages, `responses` is how many the rarer class drew them from.
        """
        vectors, labels = self._signed(X, y)
        return self._keep(*self._climb(vectors, labels, responses or len(labels)))

    def _climb(self, X: Floats, y: Floats, responses: int) -> tuple[Floats, float]:
        check_option("max_iter", self.max_iter, 0, whole=True)
        if self.penalty != 0:
            check_option("penalty", self.penalty, 0)
        columns, lengths = standardised(X)
        values, axes = principal_axes(columns)
        whiten = axes * np.sqrt(len(X) / values)
        white = columns @ whiten
        fisher = y @ white
        self.information_, self.n_iter_ = 0.0, 0
        if not fisher.any():
            return np.zeros(X.shape[1]), 0.0

        start = fisher / np.linalg.norm(fisher)
        rarer = min((y > 0).sum(), (y < 0).sum())
        price = self.penalty * len(values) / len(y) * max(rarer / responses, 1)
        # Whitening counts the gap between the classes as variance, so a turn that mixes in a given share of
        # noise looks the smaller, the wider the gap. The share of variance within the classes undoes that.
        price /= max(1 - fisher @ fisher / (len(y) ** 2 * y.var()), _VARIANCE_FLOOR)

        def cost(direction: Floats) -> tuple[float, Floats]:
            length = np.linalg.norm(direction)
            unit = direction / length
            value, slope = information(white @ unit, y)
            gradient = -slope @ white - price * start
            return price * (1 - unit @ start) - value, (gradient - unit * (unit @ gradient)) / length

        found = minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": self.max_iter})
        direction = found.x / np.copysign(np.linalg.norm(found.x), found.x @ fisher)
        self.information_, self.n_iter_ = information(white @ direction, y)[0], max(int(found.nit), 1)
        weights = whiten @ direction / lengths
        return weights, midpoint_bias(X, y, weights)


def information(scores: Floats, y: Floats) -> tuple[float, Floats]:
    """The estimated mutual information of (samples,) scores and labels, and its gradient."""
    value, slope = _entropy(scores)
    for members in (y < 0, y > 0):
        entropy, gradient = _entropy(scores[members])
        value -= members.mean() * entropy
        slope[members] -= members.mean() * gradient
    return value, slope


def _entropy(scores: Floats) -> tuple[float, Floats]:
    """The estimated entropy, less a constant, and its gradient."""
    deviation = np.sqrt(scores.var() + _VARIANCE_FLOOR)
    z = (scores - scores.mean()) / deviation
    bell = np.exp(-(z**2) / 2)
    odd, even = (z * bell).mean(), bell.mean() - np.sqrt(0.5)
    by_z = 2 * bell * (_ODD * odd * (1 - z**2) - _EVEN * even * z)
    by_score = by_z - by_z.mean() - z * (by_z * z).mean()
    return float(np.log(deviation) - _ODD * odd**2 - _EVEN * even**2), (z - by_score) / (len(z) * deviation)
