"""The default method: a filter matched to the likeliest response, in stationary noise."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import eigh, toeplitz
from scipy.sparse.linalg import LinearOperator, cg

from bcichain.training.epochs import Epochs, Floats
from bcichain.training.estimators.base import LinearDiscriminant, check_option
from bcichain.training.estimators.covariance import as_epochs, lag_covariances, spread
from bcichain.training.features import Features, balanced_averages
from bcichain.training.models import LinearModel

# Chosen by cross-validation on training runs. The optimum of each is broad.
OUTLIER = 4.0  # an epoch counts for less once its power is this many times the median
SENSOR_NOISE = 0.5  # white noise added to each channel's variance, times channels / epochs
POOLING = 40.0  # epochs per channel at which the mixtures' own and their common spectrum count equally
WHITE_NOISE = 0.01  # added to each whitened bin's variance
OFFSET = 10.0  # variance of an offset that lasts the epoch, in the same unit
RESPONSE_POWER = 0.24  # expected at the response's peak, over all mixtures, against one mixture's noise
LEARNED_SHARE = 0.8  # of the expected topography, taken from a first estimate of the response
PEAK, WIDTH, TAIL, RISE = 0.3, 0.2, 0.05, 0.06  # the envelope of the response's power; times in seconds
SMOOTHNESS, WARP = 0.06, 0.1  # seconds: the correlation time at PEAK, which grows as time + WARP
_ROUNDS = 3


class MatchedLDA(LinearDiscriminant):
    """LDA in which the difference of the class means is itself estimated, not taken as measured.

    With few letters, most of LDA's error is the noise left in the mean target response. Here the
    response has a Gaussian-process prior: it is smooth, slower at long latencies, strongest near
    300 ms, and comes from few sources. Its posterior mean is matched against a block-Toeplitz noise
    covariance, which is shrunk towards one spectrum for all channels. Outlying epochs count for
    less, and a channel's gain has no effect. docs/methods.md gives the steps.

    Parameters
    ----------
    n_channels
        Rows of X are (channels, bins), flattened channel after channel.
    bin_ms, first_ms
        The distance between bins, and the time from the stimulus to the middle of the first.
        Without `bin_ms` the features have no time axis, and the prior treats all bins alike.

    Attributes
    ----------
    epoch_weights_ : (epochs,)
        1 for an ordinary epoch, less for an outlier.
    """

    def __init__(self, *, n_channels: int = 1, bin_ms: float | None = None, first_ms: float = 0.0) -> None:
        self.n_channels = n_channels
        self.bin_ms = bin_ms
        self.first_ms = first_ms

    def fit_epochs(self, epochs: Epochs, features: Features) -> LinearModel:
        """Fit to epochs, taking the times of the bins from `features`."""
        rate = epochs.sampling_rate
        first_bin = replace(features, demean=False).time_map(rate)[0]
        middle = first_bin @ np.arange(len(first_bin))
        self.set_params(bin_ms=1000 * features.bin_width(rate) / rate, first_ms=1000 * middle / rate)
        vectors, labels = features.extract(epochs).reshape(len(epochs), -1), epochs.labels
        if features.average > 1:
            vectors, labels = balanced_averages(vectors, labels, features.average, features.average_count)
        self.fit(vectors, labels)
        return features.fold(self.coef_, epochs, self.intercept_[0])

    def _solve(self, X: Floats, y: Floats) -> tuple[Floats, float]:
        epochs = as_epochs(X, self.n_channels)
        count, channels, bins = epochs.shape
        course = np.eye(bins)
        if self.bin_ms is not None:
            check_option("bin_ms", self.bin_ms, 0)
            check_option("first_ms", self.first_ms, -1000 * WARP)
            course = response_prior((self.first_ms + self.bin_ms * np.arange(bins)) / 1000)

        self.epoch_weights_ = trust = epoch_weights(epochs)
        shares = np.stack([trust * (y < 0), trust * (y > 0)])
        shares /= shares.sum(axis=1, keepdims=True)
        means = np.tensordot(shares, epochs, 1)
        residuals = (epochs - means[(y > 0).astype(np.intp)]) * np.sqrt(trust / trust.sum())[:, None, None]

        lags = lag_covariances(residuals)
        scale = spread(np.einsum("ijk,ijk->j", residuals, residuals) / bins, np.abs(means).max(axis=(0, 2)))
        lags /= np.outer(scale, scale)
        lags[0] += SENSOR_NOISE * channels / count * np.eye(channels)
        values, axes = np.linalg.eigh(lags[0])
        whitener = (axes / np.sqrt(values)).T
        noise = _Noise(
            whitener @ lags @ whitener.T,
            pooling=max(channels / (channels + count / POOLING), 0.05),
            offset=0.0 if self.bin_ms is None else OFFSET,
        )
        whitener = whitener / scale

        response = _likeliest_response(whitener @ (means[1] - means[0]), np.sum(shares**2), noise, course)
        weights = (whitener.T @ noise.solve(response)).ravel()
        return weights, -float(weights @ means.mean(axis=0).ravel())


def response_prior(times: Floats) -> Floats:
    """(bins, bins): the covariance expected of a response at these seconds after the stimulus."""
    envelope = np.sqrt(np.exp(-(((times - PEAK) / WIDTH) ** 2)) + TAIL) * -np.expm1(-((times / RISE) ** 2))
    warped = (PEAK + WARP) * np.log(times + WARP)
    distance = np.sqrt(3) * np.abs(warped[:, None] - warped) / SMOOTHNESS
    return np.outer(envelope, envelope) * (1 + distance) * np.exp(-distance)  # Matern 3/2


def epoch_weights(epochs: Floats) -> Floats:
    """(epochs,): 1, or less for an epoch of unusual power.

    Power is measured again against the weighted spatial covariance. So an artefact that keeps coming
    from one direction, as blinks do, regains its weight, and the filter learns to cancel it.
    """
    count, channels, _ = epochs.shape
    centred = epochs - epochs.mean(axis=2, keepdims=True)
    usual = spread(np.median(np.mean(centred**2, axis=2), axis=0), np.abs(epochs[0]).max(axis=1))
    centred /= usual[:, None]
    signal = centred.transpose(1, 0, 2).reshape(channels, -1)
    weights, white = np.ones(count), signal
    for done in range(_ROUNDS + 1):
        power = np.einsum("ij,ij->j", white, white).reshape(count, -1).sum(axis=1)
        if not (limit := OUTLIER * np.median(power)):
            break
        weights = (limit / np.maximum(power, limit)) ** 2
        if done < _ROUNDS:
            weighted = signal * np.repeat(np.sqrt(weights), epochs.shape[2])
            spatial = weighted @ weighted.T
            floor = np.where(np.isfinite(usual), SENSOR_NOISE * channels / count * spatial.diagonal(), 1.0)
            white = np.linalg.inv(np.linalg.cholesky(spatial + np.diag(floor))) @ signal
    return weights


class _Noise:
    """The covariance of a whitened (mixtures, bins) epoch, kept as lags and never built in full."""

    def __init__(self, lags: Floats, *, pooling: float, offset: float) -> None:
        bins, mixtures, _ = lags.shape
        common = toeplitz(np.trace(lags, axis1=1, axis2=2) / mixtures)
        added = WHITE_NOISE * np.eye(bins) + offset
        self.temporal: Floats = common + added
        self.power = float(common[0, 0] - common.mean())
        self._shared = pooling * common + added
        circle = np.concatenate([lags.transpose(0, 2, 1), np.zeros_like(lags[:1]), lags[:0:-1]])
        self._spectra = (1 - pooling) * np.fft.rfft(circle, axis=0)

    def times(self, epoch: Floats) -> Floats:
        bins = epoch.shape[1]
        spectra = self._spectra @ np.fft.rfft(epoch, 2 * bins).T[:, :, None]
        return np.fft.irfft(spectra[:, :, 0].T, 2 * bins)[:, :bins] + epoch @ self._shared

    def solve(self, epoch: Floats) -> Floats:
        inverse = np.linalg.inv(self.temporal)
        return _conjugate_gradients(self.times, lambda x: x @ inverse, epoch)


def _likeliest_response(measured: Floats, error: float, noise: _Noise, course: Floats) -> Floats:
    """The posterior mean of a response that was measured with `error` times the noise covariance."""
    strengths, shapes = eigh(course, error * noise.temporal)

    def dual(topography: Floats) -> Floats:
        powers, sources = np.linalg.eigh(topography)
        gain = 1 / (1 + np.outer(powers, strengths))
        return _conjugate_gradients(
            lambda x: topography @ x @ course + error * noise.times(x),
            lambda x: sources @ (sources.T @ x @ shapes * gain) @ shapes.T,
            measured,
        )

    power = RESPONSE_POWER * (noise.power or 1.0)
    topography = power / len(measured) * np.eye(len(measured))
    first = dual(topography)
    seen = first @ course @ first.T
    if np.trace(seen) > 0:
        topography = (1 - LEARNED_SHARE) * topography + LEARNED_SHARE * power * seen / np.trace(seen)
    return topography @ dual(topography) @ course


def _conjugate_gradients(
    times: Callable[[Floats], Floats], rough_inverse: Callable[[Floats], Floats], right: Floats
) -> Floats:
    """Solve ``times(x) == right``. Pooling bounds how rough the inverse is, so few steps are needed."""

    def flat(function: Callable[[Floats], Floats]) -> LinearOperator:
        return LinearOperator(
            (right.size, right.size), lambda x: function(x.reshape(right.shape)).ravel(), dtype=np.float64
        )

    solution, failed = cg(flat(times), right.ravel(), rtol=1e-10, maxiter=5000, M=flat(rough_inverse))
    if failed:
        raise ValueError("The weights did not converge. Use wider bins, or another method.")
    return np.reshape(solution, right.shape)
