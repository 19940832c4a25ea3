"""Bayesian linear discriminant analysis."""

from __future__ import annotations

import numpy as np

from bcichain.arrays import Floats
from bcichain.training.estimators.base import LinearDiscriminant, midpoint_bias, principal_axes


class BayesianLDA(LinearDiscriminant):
    """Ridge regression on labels of -1 and +1, with the ridge that maximises the evidence.

    The weights have a Gaussian prior and the bias a flat one, which takes one degree of freedom.
    scikit-learn's BayesianRidge does not take it, and so can fit the noise exactly when features
    outnumber samples. Manyakov et al. 2011, section 3.3; Aloise et al. 2012.

    Attributes
    ----------
    weight_precision_, noise_precision_
        The inverse variances of the prior and of the noise.
    """

    def _solve(self, X: Floats, y: Floats) -> tuple[Floats, float]:
        centred, labels = X - X.mean(axis=0), y - y.mean()
        values, axes = principal_axes(centred)
        along = labels @ centred @ axes
        explained = along**2 / values
        freedom, unexplained = len(y) - 1, max(float(labels @ labels - explained.sum()), 0.0)

        def misfit(ridge: Floats) -> Floats:
            return unexplained + (ridge[:, None] / (values + ridge[:, None])) @ explained

        # With the noise precision at its best for each ridge, the evidence is a function of the ridge
        # alone. A grid that closes in finds its highest peak, where the usual iteration finds the nearest.
        exponents = np.linspace(-24, 16, 81)
        for _ in range(7):
            ridges = (values.max() if len(values) else 1.0) * np.exp(exponents)
            cost = freedom * np.log(misfit(ridges)) + np.log1p(values / ridges[:, None]).sum(axis=1)
            best = int(cost.argmin())
            exponents = np.linspace(exponents[max(best - 1, 0)], exponents[min(best + 1, len(cost) - 1)], 17)
        self.noise_precision_ = freedom / float(misfit(ridges)[best])
        self.weight_precision_ = float(ridges[best]) * self.noise_precision_
        weights = axes @ (along / (values + ridges[best]))
        return weights, midpoint_bias(X, y, weights)
