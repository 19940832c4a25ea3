"""A control signal from the spectral features that best tell two classes of trials apart."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bcichain.arrays import Floats, Integers, Mask
from bcichain.errors import ConfigurationError
from bcichain.sensorimotor.spectra import Spectra

_SHRINKAGE = 0.2
"""Of the features' covariance towards its diagonal."""


@dataclass(frozen=True, eq=False)
class Control:
    """What LinearClassifier and Normalizer compute: `(weights . features - offset) * gain`."""

    features: Integers
    weights: Floats
    offset: float
    gain: float

    def signal(self, spectra: Floats) -> Floats:
        """From (blocks, all features) to (blocks,)."""
        return (spectra[:, self.features] @ self.weights - self.offset) * self.gain


def signed_r2(means: Floats, sides: Integers) -> Floats:
    """The share of each feature's variance over trials, (trials, features), that the class explains.

    It is positive where the feature is larger on side 1.
    """
    features, labels = means - means.mean(axis=0), sides - sides.mean()
    products, scales = labels @ features, (features**2).sum(axis=0) * (labels @ labels)
    return np.divide(products * np.abs(products), scales, out=np.zeros_like(scales), where=scales > 0)


class ControlFitter:
    """Fisher's discriminant on the `count` features of the highest r² among `candidates`, a mask.

    The covariance comes from the single blocks, since a run has few trials. Both classes weigh the same in
    the offset and the gain, as they do in an adaptive Normalizer.
    """

    def __init__(self, spectra: Spectra, candidates: Mask, count: int) -> None:
        self._spectra, self._candidates, self._count = spectra, np.flatnonzero(candidates), count
        self.means = np.array([trial.mean(axis=0) for trial in spectra.settled])

    def fit(self, without: int | None = None) -> Control:
        """Fit on all trials, or on all but one."""
        kept = np.array([trial for trial in range(len(self.means)) if trial != without])
        sides = self._spectra.sides[kept]
        strength = np.abs(signed_r2(self.means[np.ix_(kept, self._candidates)], sides))
        best = np.argsort(-strength, kind="stable")[: self._count]
        features = self._candidates[best[strength[best] > 0]]
        if not len(features):
            raise ConfigurationError(
                "The spectra are the same in all trials. Check the channels and the runs."
            )
        centres, scatter = [], np.zeros((len(features),) * 2)
        for own in (kept[sides > 0], kept[sides < 0]):
            centres.append(self.means[np.ix_(own, features)].mean(axis=0))
            noise = np.concatenate([self._spectra.settled[trial][:, features] for trial in own]) - centres[-1]
            scatter += noise.T @ noise / len(noise) / 2
        sizes = np.sqrt(np.where(scatter.diagonal() > 0, scatter.diagonal(), 1))  # gains may be far apart
        shrunk = (1 - _SHRINKAGE) * scatter / np.outer(sizes, sizes) + _SHRINKAGE * np.eye(len(sizes))
        weights = np.linalg.solve(shrunk, (centres[0] - centres[1]) / sizes) / sizes
        weights /= np.abs(weights).max()
        high, low = np.array(centres) @ weights
        variance = weights @ scatter @ weights + (high - low) ** 2 / 4
        return Control(features, weights, float(high + low) / 2, float(variance**-0.5))

    def held_out_means(self) -> Floats:
        """Each trial's mean control signal, with features and weights chosen without that trial."""
        return np.array([self.fit(n).signal(trial).mean() for n, trial in enumerate(self._spectra.trials)])
