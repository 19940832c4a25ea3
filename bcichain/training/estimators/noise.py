"""The default method's model of everything that is not the response: outliers, drift and background."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import eigh, toeplitz
from scipy.sparse.linalg import LinearOperator, cg

from bcichain.arrays import Floats
from bcichain.errors import ConfigurationError

# Chosen by cross-validation on training runs. The optimum of each is broad.
OUTLIER = 2.5  # an epoch counts for less once its power is this many times the median
HUBER = 2.0  # the same, for the spatial covariance against which that power is measured
DRIFT = 3.0  # a slope or a bend is drift past this many times the variance of the next six polynomials
SENSOR_NOISE = 0.5  # white noise added to each channel's variance, times channels / epochs
POOLING = 40.0  # epochs per channel at which the mixtures' own and their common spectrum count equally
WHITE_NOISE = 0.01  # added to each whitened bin's variance
OFFSET = 10.0  # variance of an offset that lasts the epoch, in the same unit
LONG_WINDOW_MS = 500.0  # in a shorter window, a P300 itself looks like an offset or a slope

_ROUNDS = 3
_LEAST_POOLING = 0.05
_POLYNOMIALS = 9

Linear = Callable[[Floats], Floats]


def in_parts(epochs: Floats) -> list[slice]:
    """Slices of about a megabyte each, so that no step needs a second copy of all epochs."""
    step = max(1, 2**17 // epochs[0].size)
    return [slice(start, start + step) for start in range(0, len(epochs), step)]


def spread(variances: Floats, levels: Floats) -> Floats:
    """Standard deviations to divide by: infinity where they are only the rounding error of `levels`."""
    deviations = np.sqrt(variances)
    return np.where(deviations > 1e-13 * np.abs(levels), deviations, np.inf)


def lag_covariances(residuals: Floats) -> Floats:
    """(bins, channels, channels): entry l is the sum over epochs of x(t) x(t + l)', over `bins`.

    `residuals` is (epochs, channels, bins). Dividing every lag by `bins`, rather than by its number
    of terms, tapers the long lags and keeps the block-Toeplitz matrix positive semi-definite.
    """
    _, channels, bins = residuals.shape
    cross = np.zeros((bins + 1, channels, channels), dtype=np.complex128)
    for part in in_parts(residuals):
        spectra = np.fft.rfft(residuals[part], 2 * bins)
        spectra = np.ascontiguousarray(spectra.transpose(2, 0, 1))
        cross += spectra.conj().transpose(0, 2, 1) @ spectra
    return np.fft.irfft(cross, 2 * bins, axis=0)[:bins] / bins


def epoch_weights(epochs: Floats) -> Floats:
    """(epochs,) for (epochs, channels, bins): 1, or less for an epoch of unusual power.

    Power is measured against a robust spatial covariance. So an artefact that keeps coming from one
    direction, as blinks do, keeps its weight, and the filter learns to cancel it.
    """
    count, channels, bins = epochs.shape
    variances = np.concatenate([epochs[part].var(axis=2) for part in in_parts(epochs)])
    scale = spread(np.median(variances, axis=0), np.abs(epochs[0]).max(axis=1))[:, None]

    def signals() -> Iterator[tuple[slice, Floats]]:
        """Some epochs at a time, centred, scaled and end to end: (channels, samples)."""
        for part in in_parts(epochs):
            centred = (epochs[part] - epochs[part].mean(axis=2, keepdims=True)) / scale
            yield part, centred.transpose(1, 0, 2).reshape(channels, -1)

    def trust(power: Floats, factor: float) -> Floats:
        limit = factor * np.median(power)
        return limit / np.maximum(power, limit) if limit else np.ones(count)

    power = bins * (variances / scale.T**2).sum(axis=1)
    for _ in range(_ROUNDS):  # Huber's estimate, to which no epoch can add more than a bounded power
        roots = np.sqrt(trust(power, HUBER))
        weighted = (signal * np.repeat(roots[part], bins) for part, signal in signals())
        whitener = _whitener(_with_sensor_noise(np.sum([each @ each.T for each in weighted], axis=0), count))
        for part, signal in signals():
            power[part] = np.square(whitener @ signal).sum(axis=0).reshape(-1, bins).sum(axis=1)
    return trust(power, OUTLIER) ** 2


class Noise:
    """The covariance of a whitened (mixtures, bins) epoch. It is never built in full.

    `residuals` are (epochs, channels, bins), scaled so that their products sum to the covariance.
    They are overwritten. Offsets and drift are looked for only if the bins span a long `window_ms`.

    Attributes
    ----------
    whitener : (mixtures, channels)
    temporal : (bins, bins)
        The mixtures' mean covariance.
    power
        A mixture's mean variance within an epoch.
    """

    def __init__(self, residuals: Floats, *, window_ms: float) -> None:
        count, channels, bins = residuals.shape
        is_long = window_ms >= LONG_WINDOW_MS
        drifts: list[tuple[Floats, Floats]] = []
        if is_long and bins >= _POLYNOMIALS:
            drifts = _take_out_drift(residuals)
        lags = lag_covariances(residuals)
        lags[0] = _with_sensor_noise(lags[0], count)
        self.whitener = whitener = _whitener(lags[0])
        lags = whitener @ lags @ whitener.T
        self._drifts = [(whitener @ spatial @ whitener.T, course) for spatial, course in drifts]

        common = toeplitz(np.trace(lags, axis1=1, axis2=2) / channels)
        added = WHITE_NOISE * np.eye(bins) + OFFSET * is_long
        pooling = max(channels / (channels + count / POOLING), _LEAST_POOLING)
        self.power = float(common[0, 0] - common.mean()) if bins > 1 else 1.0
        self.temporal: Floats = common + added + sum(np.trace(s) / channels * c for s, c in self._drifts)
        self._shared = pooling * common + added
        circle = np.concatenate([lags.transpose(0, 2, 1), np.zeros_like(lags[:1]), lags[:0:-1]])
        self._spectra = (1 - pooling) * np.fft.rfft(circle, axis=0)

    def times(self, epoch: Floats) -> Floats:
        """The covariance times a (mixtures, bins) epoch."""
        bins = epoch.shape[1]
        spectra = self._spectra @ np.fft.rfft(epoch, 2 * bins).T[:, :, None]
        stationary = np.fft.irfft(spectra[:, :, 0].T, 2 * bins)[:, :bins] + epoch @ self._shared
        return stationary + sum(spatial @ epoch @ course for spatial, course in self._drifts)

    def solve(self, epoch: Floats) -> Floats:
        """The inverse of `times`."""
        inverse = np.linalg.inv(self.temporal)
        return conjugate_gradients(self.times, lambda x: x @ inverse, epoch)


def conjugate_gradients(times: Linear, rough_inverse: Linear, right: Floats) -> Floats:
    """Solve ``times(x) == right``. Pooling keeps the rough inverse close, so few steps are needed."""

    def flat(function: Linear) -> LinearOperator:
        return LinearOperator(
            (right.size, right.size), lambda x: function(x.reshape(right.shape)).ravel(), dtype=np.float64
        )

    solution, failed = cg(flat(times), right.ravel(), rtol=1e-10, maxiter=5000, M=flat(rough_inverse))
    if failed:
        raise ConfigurationError("The weights did not converge. Use wider bins, or another method.")
    return np.reshape(solution, right.shape)


def _take_out_drift(residuals: Floats) -> list[tuple[Floats, Floats]]:
    """Take out excess slopes and bends, and return the spatial and temporal covariance of each.

    Left in, they would leak through the taper of the lags into the frequencies of the response.
    """
    count, _, bins = residuals.shape
    shapes = np.linalg.qr(np.vander(np.linspace(-1, 1, bins), _POLYNOMIALS, increasing=True))[0]
    faster = (residuals @ shape for shape in shapes.T[3:])
    usual = _with_sensor_noise(np.mean([each.T @ each for each in faster], axis=0), count)
    drifts = []
    for shape in shapes.T[1:3]:
        amounts = residuals @ shape
        ratios, filters = eigh(amounts.T @ amounts, usual)
        ratios, patterns = np.maximum(ratios, DRIFT), usual @ filters
        drifts.append((patterns * (ratios - DRIFT) @ patterns.T, np.outer(shape, shape)))
        excess = amounts @ filters * (1 - np.sqrt(DRIFT / ratios)) @ patterns.T
        for part in in_parts(residuals):
            residuals[part] -= excess[part, :, None] * shape
    return drifts


def _with_sensor_noise(spatial: Floats, count: int) -> Floats:
    """A (channels, channels) covariance from `count` epochs, made invertible. A flat channel gets 1."""
    variances = spatial.diagonal()
    return spatial + np.diag(np.where(variances > 0, SENSOR_NOISE * len(spatial) / count * variances, 1.0))


def _whitener(spatial: Floats) -> Floats:
    return np.linalg.inv(np.linalg.cholesky(spatial))
