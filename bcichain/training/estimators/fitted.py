"""Fitted models: whatever gives an epoch a score."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from bcichain.arrays import Floats
from bcichain.errors import ConfigurationError
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.features import Features

_SUREST = 1e-6  # probabilities of exactly 0 or 1 would make a sum of scores infinite


class Model(Protocol):
    """What a method hands back."""

    @property
    def channels(self) -> tuple[str, ...]:
        """Labels of the channels that it reads, in order."""

    @property
    def samples(self) -> int:
        """How many samples from the onset it reads."""

    def score(self, epochs: Epochs) -> Floats:
        """(epochs,): higher for a likelier target, NaN for an epoch that holds NaN."""

    def scaled(self, gain: float, offset: float = 0.0) -> Model:
        """The model whose scores are these times `gain`, plus `offset`."""


@dataclass(frozen=True, eq=False)
class LinearModel:
    """A weight for each sample of each channel, as BCI2000's LinearClassifier has.

    Attributes
    ----------
    weights : (channels, samples)
        Per microvolt, from the onset.
    bias
        Added to each score. BCI2000 has no place for it, and no need: it cancels between
        targets that flash equally often.
    car
        Whether the weights apply after the mean of `channels` is subtracted from each.
    """

    weights: Floats
    channels: tuple[str, ...]
    sampling_rate: float
    bias: float = 0.0
    car: bool = False

    @classmethod
    def fold(cls, weights: ArrayLike, features: Features, epochs: Epochs, bias: float = 0.0) -> LinearModel:
        """The model that scores an epoch as (channels, bins) `weights` score its features."""
        channels, rate = epochs.pick(features.channels).channels, epochs.sampling_rate
        per_bin = np.asarray(weights, dtype=np.float64).reshape(len(channels), features.span(rate)[1])
        return cls(features.resolve(epochs).spread(per_bin, rate), channels, rate, float(bias), features.car)

    @property
    def samples(self) -> int:
        """How many samples from the onset it reads."""
        return int(self.weights.shape[1])

    @property
    def source_weights(self) -> Floats:
        """(channels, samples): the weights with the common average folded in."""
        return self.weights - self.weights.mean(axis=0) if self.car else self.weights

    def score(self, epochs: Epochs) -> Floats:
        """(epochs,): the weighted sum of each epoch's samples, plus the bias."""
        epochs = matching(epochs, self.channels, self.sampling_rate, self.samples)
        weights = np.pad(self.source_weights, ((0, 0), (0, epochs.length - self.samples)))
        with np.errstate(invalid="ignore"):
            sums = [part.reshape(-1, weights.size) @ weights.ravel() for part in epochs.chunks()]
        scores = np.concatenate(sums) + self.bias
        return np.where(np.isfinite(scores), scores, np.nan)

    def scaled(self, gain: float, offset: float = 0.0) -> LinearModel:
        """The model whose scores are these times `gain`, plus `offset`."""
        return replace(self, weights=self.weights * gain, bias=self.bias * gain + offset)


@dataclass(frozen=True, eq=False)
class EstimatorModel:
    """A fitted scikit-learn classifier that does not fold into weights, with its features.

    The estimator sees channel-major feature vectors, less `mean` and over `scale`, both
    (features,). Its decision function, or else its log odds, is scaled by `gain` and `offset`.
    """

    estimator: Any
    features: Features
    channels: tuple[str, ...]
    sampling_rate: float
    mean: Floats
    scale: Floats
    gain: float = 1.0
    offset: float = 0.0

    @property
    def samples(self) -> int:
        """How many samples from the onset it reads."""
        return self.features.samples(self.sampling_rate)

    def score(self, epochs: Epochs) -> Floats:
        """(epochs,): the estimator's scaled decision on each epoch."""
        epochs = matching(epochs, self.channels, self.sampling_rate, self.samples)
        vectors = self.features.extract(epochs).reshape(len(epochs), len(self.mean))
        finite = np.isfinite(vectors).all(axis=1)
        scores = np.full(len(epochs), np.nan)
        if finite.any():
            scores[finite] = decision(self.estimator, (vectors[finite] - self.mean) / self.scale)
        return scores * self.gain + self.offset

    def scaled(self, gain: float, offset: float = 0.0) -> EstimatorModel:
        """The model whose scores are these times `gain`, plus `offset`."""
        return replace(self, gain=self.gain * gain, offset=self.offset * gain + offset)


def decision(estimator: Any, vectors: Floats) -> Floats:
    """(vectors,): a classifier's decision function, or the log odds of its second class."""
    if hasattr(estimator, "decision_function"):
        return np.asarray(estimator.decision_function(vectors), dtype=np.float64)
    chance = np.clip(estimator.predict_proba(vectors)[:, 1], _SUREST, 1 - _SUREST)
    return np.asarray(np.log(chance / (1 - chance)), dtype=np.float64)


def matching(epochs: Epochs, channels: tuple[str, ...], rate: float, samples: int) -> Epochs:
    """The epochs on a model's channels; an error if the model was made for other ones."""
    if not math.isclose(epochs.sampling_rate, rate, rel_tol=1e-6):
        raise ConfigurationError(
            f"The model was made for {rate:.9g} Hz, but {epochs.runs[0].name} was recorded at "
            f"{epochs.sampling_rate:.9g} Hz. Retrain on a run at that rate."
        )
    if samples > epochs.length:
        raise ConfigurationError(
            f"The model reads {samples} samples, but the epochs hold {epochs.length}. Cut longer epochs."
        )
    return epochs.pick(channels)
