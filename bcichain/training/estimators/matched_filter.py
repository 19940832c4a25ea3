"""The default method: a filter matched to the likeliest response, in stationary noise.

It needs no scikit-learn, whose import alone takes 80 MB. docs/methods.md gives the steps.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import eigh
from scipy.special import chdtri

from bcichain.arrays import Floats, Mask
from bcichain.errors import ConfigurationError, warn
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.features import Features, balanced_averages
from bcichain.training.estimators.fitted import LinearModel
from bcichain.training.estimators.noise import (
    LONG_WINDOW_MS,
    Noise,
    conjugate_gradients,
    epoch_weights,
    in_parts,
    spread,
)

# Chosen by cross-validation on training runs. The optimum of each is broad.
RESPONSE_POWER = 0.24  # expected at the response's peak, over all mixtures, against one mixture's noise
LEARNED_SHARE = 0.8  # of the expected topography, taken from a first estimate of the response
PEAK, WIDTH, TAIL, RISE = 0.3, 0.2, 0.05, 0.06  # the envelope of the response's power; times in seconds
SMOOTHNESS, WARP = 0.06, 0.1  # seconds: the correlation time at PEAK, which grows as time + WARP
SURPRISE = 1e-3  # the chance that a response which fits the prior has a bin that is taken not to


def fit_matched(epochs: Epochs, features: Features, seed: int = 0) -> LinearModel:
    """Fit to epochs, taking the times of the bins from `features`. `seed` draws any random averages."""
    rate = epochs.sampling_rate
    if features.demean and features.span(rate)[1] < 2:
        raise ConfigurationError(
            "matched: the window holds one bin, and taking out its mean leaves nothing. "
            "Widen the window, or lower the decimation."
        )
    if features.demean and (length := features.window_ms[1] - features.window_ms[0]) < LONG_WINDOW_MS:
        warn(
            f"Taking out the mean of a window of {length:g} ms removes much of a P300. Widen the window, "
            "or use --no-demean if the signal has no large offsets."
        )
    values, labels = features.extract(epochs), epochs.labels
    if features.average > 1:
        vectors = values.reshape(len(epochs), -1)
        vectors, labels = balanced_averages(vectors, labels, features.average, features.average_count, seed)
        values = vectors.reshape(-1, *values.shape[1:])
    weights, bias, _ = matched_weights(values, labels > 0, *bin_times(features, rate))
    return LinearModel.fold(weights, features, epochs, bias)


def bin_times(features: Features, rate: float) -> tuple[float, float]:
    """The milliseconds from one bin to the next, and from the stimulus to the middle of the first."""
    first_bin = replace(features, demean=False).time_map(rate)[0]
    return 1000 * features.bin_width(rate) / rate, 1000 * (first_bin @ np.arange(len(first_bin))) / rate


def matched_weights(
    epochs: Floats, is_target: Mask, bin_ms: float | None, first_ms: float
) -> tuple[Floats, float, Floats]:
    """The (channels * bins,) weights, the bias, and how much each epoch counted.

    `epochs` is (epochs, channels, bins), and is overwritten. Without `bin_ms` all bins are treated alike.
    """
    bins = epochs.shape[2]
    course = np.eye(bins) if bin_ms is None else response_prior((first_ms + bin_ms * np.arange(bins)) / 1000)
    trust = epoch_weights(epochs)
    shares = np.stack([trust * ~is_target, trust * is_target])
    shares /= shares.sum(axis=1, keepdims=True)
    means = np.tensordot(shares, epochs, 1)

    residuals = epochs
    for part in in_parts(residuals):
        residuals[part] -= means[is_target[part].astype(np.intp)]
    residuals *= np.sqrt(trust / trust.sum())[:, None, None]
    scale = spread(np.einsum("ijk,ijk->j", residuals, residuals) / bins, np.abs(means).max(axis=(0, 2)))
    residuals /= scale[:, None]
    noise = Noise(residuals, window_ms=bins * (bin_ms or 0.0))
    whitener = noise.whitener / scale

    response = _likeliest_response(whitener @ (means[1] - means[0]), np.sum(shares**2), noise, course)
    weights = (whitener.T @ noise.solve(response)).ravel()
    return weights, -float(weights @ means.mean(axis=0).ravel()), trust


def response_prior(times: Floats) -> Floats:
    """(bins, bins): the covariance expected of a response at these seconds after the stimulus."""
    envelope = np.sqrt(np.exp(-(((times - PEAK) / WIDTH) ** 2)) + TAIL) * -np.expm1(-((times / RISE) ** 2))
    warped = (PEAK + WARP) * np.log(times + WARP)
    distance = np.sqrt(3) * np.abs(warped[:, None] - warped) / SMOOTHNESS
    return np.outer(envelope, envelope) * (1 + distance) * np.exp(-distance)  # Matern 3/2


def _surprises(measured: Floats, expected: Floats) -> Floats:
    """(bins,): the variance to add to `expected`, a mixture's covariance, where it cannot explain `measured`.

    Without it, the prior would smooth away an early or sharp response, such as SignalGenerator's test
    signal. Bins are freed one by one, each with the variance of greatest likelihood.
    """
    mixtures, bins = measured.shape
    added, limit = np.zeros(bins), chdtri(mixtures, SURPRISE / bins) / mixtures
    for _ in range(bins):
        precision = np.linalg.inv(expected + np.diag(added))
        # How far each bin lies from what the others predict, squared. Under the prior its mean is 1.
        misfit = np.mean((measured @ precision) ** 2, axis=0) / precision.diagonal()
        if misfit[worst := misfit.argmax()] < limit:
            break
        added[worst] += (misfit[worst] - 1) / precision[worst, worst]
    return added


def _likeliest_response(measured: Floats, error: float, noise: Noise, course: Floats) -> Floats:
    """The posterior mean of a response that was measured with `error` times the noise covariance."""
    power = RESPONSE_POWER * noise.power
    each = power / len(measured)
    if each > 0:
        course = course + np.diag(_surprises(measured, each * course + error * noise.temporal)) / each
    strengths, shapes = eigh(course, error * noise.temporal)

    def dual(topography: Floats) -> Floats:
        powers, sources = np.linalg.eigh(topography)
        gain = 1 / (1 + np.outer(powers, strengths))
        return conjugate_gradients(
            lambda x: topography @ x @ course + error * noise.times(x),
            lambda x: sources @ (sources.T @ x @ shapes * gain) @ shapes.T,
            measured,
        )

    topography = each * np.eye(len(measured))
    first = dual(topography)
    seen = first @ course @ first.T
    if np.trace(seen) > 0:
        topography = (1 - LEARNED_SHARE) * topography + LEARNED_SHARE * power * seen / np.trace(seen)
    return topography @ dual(topography) @ course
