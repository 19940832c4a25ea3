"""Pearson's correlation method."""

from __future__ import annotations

import numpy as np

from bcichain.arrays import Floats
from bcichain.training.estimators.base import LinearDiscriminant, midpoint_bias, standardised


class PearsonCorrelation(LinearDiscriminant):
    """Weight each feature by its correlation with the label.

    Time and memory are linear in the number of features. Krusienski et al. 2006, section 3.1;
    Cabestaing et al. 2007.
    """

    def _solve(self, X: Floats, y: Floats) -> tuple[Floats, float]:
        labels = y - y.mean()
        weights = labels @ standardised(X)[0] / np.linalg.norm(labels)
        return weights, midpoint_bias(X, y, weights)
