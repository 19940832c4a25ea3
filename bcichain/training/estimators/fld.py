"""Fisher's linear discriminant."""

from __future__ import annotations

from bcichain.arrays import Floats
from bcichain.training.estimators.base import LinearDiscriminant, midpoint_bias, principal_axes, standardised


class FisherDiscriminant(LinearDiscriminant):
    """Least-squares regression on labels of -1 and +1, which has the direction of Fisher's weights.

    Where features depend on each other, or outnumber the samples, it takes the solution that is
    shortest on standardised features. Krusienski et al. 2006, section 3.2.
    """

    def _solve(self, X: Floats, y: Floats) -> tuple[Floats, float]:
        columns, lengths = standardised(X)
        values, axes = principal_axes(columns)
        weights = axes @ (y @ columns @ axes / values) / lengths
        return weights, midpoint_bias(X, y, weights)
