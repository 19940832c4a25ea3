"""The default method: a filter matched to the likeliest response, in stationary noise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import eigh
from scipy.special import chdtri
from sklearn.base import clone

from bcichain.arrays import Floats
from bcichain.errors import ConfigurationError, warn
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.features import Features, balanced_averages
from bcichain.training.estimators.base import LinearDiscriminant, check_option
from bcichain.training.estimators.covariance import as_epochs, spread
from bcichain.training.estimators.fitted import LinearModel
from bcichain.training.estimators.noise import LONG_WINDOW_MS, Noise, conjugate_gradients, epoch_weights

# Chosen by cross-validation on training runs. The optimum of each is broad.
RESPONSE_POWER = 0.24  # expected at the response's peak, over all mixtures, against one mixture's noise
LEARNED_SHARE = 0.8  # of the expected topography, taken from a first estimate of the response
PEAK, WIDTH, TAIL, RISE = 0.3, 0.2, 0.05, 0.06  # the envelope of the response's power; times in seconds
SMOOTHNESS, WARP = 0.06, 0.1  # seconds: the correlation time at PEAK, which grows as time + WARP
SURPRISE = 1e-3  # the chance that a response which fits the prior has a bin that is taken not to


class MatchedLDA(LinearDiscriminant):
    """LDA in which the difference of the class means is itself estimated, not taken as measured.

    With few letters, most of LDA's error is the noise left in the mean target response. Here the
    response has a Gaussian-process prior: it is smooth, slower at long latencies, strongest near
    300 ms, and comes from few sources. The prior gives way at any bin where the data plainly contradict
    it. The posterior mean is matched against a block-Toeplitz noise covariance, which is shrunk
    towards one spectrum for all channels. Outlying epochs count for less, and a channel's gain has
    no effect. docs/methods.md gives the steps.

    Parameters
    ----------
    n_channels
        Rows of X are (channels, bins), flattened channel after channel.
    bin_ms, first_ms
        The distance between bins, and the time from the stimulus to the middle of the first.
        Without `bin_ms` the features have no time axis, and the prior treats all bins alike.
    random_state
        Seeds the random averages that `fit_epochs` may be asked for. Nothing else is random.

    Attributes
    ----------
    epoch_weights_ : (epochs,)
        1 for an ordinary epoch, less for an outlier.
    """

    def __init__(
        self,
        *,
        n_channels: int = 1,
        bin_ms: float | None = None,
        first_ms: float = 0.0,
        random_state: int = 0,
    ) -> None:
        self.n_channels = n_channels
        self.bin_ms = bin_ms
        self.first_ms = first_ms
        self.random_state = random_state

    def fit_epochs(self, epochs: Epochs, features: Features) -> LinearModel:
        """Fit to epochs, taking the times of the bins from `features`."""
        if self.bin_ms is not None or self.first_ms:
            raise ConfigurationError(
                "matched: bin_ms and first_ms follow from the features. Use --decimation and --window."
            )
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
        first_bin = replace(features, demean=False).time_map(rate)[0]
        middle = first_bin @ np.arange(len(first_bin))
        timed = clone(self).set_params(
            bin_ms=1000 * features.bin_width(rate) / rate, first_ms=1000 * middle / rate
        )
        vectors, labels = features.extract(epochs).reshape(len(epochs), -1), epochs.labels
        if features.average > 1:
            vectors, labels = balanced_averages(
                vectors, labels, features.average, features.average_count, self.random_state
            )
        timed.fit(vectors, labels)
        return LinearModel.fold(timed.coef_, features, epochs, timed.intercept_[0])

    def _solve(self, X: Floats, y: Floats) -> tuple[Floats, float]:
        epochs = as_epochs(X, self.n_channels)
        bins = epochs.shape[2]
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

        scale = spread(np.einsum("ijk,ijk->j", residuals, residuals) / bins, np.abs(means).max(axis=(0, 2)))
        noise = Noise(residuals / scale[:, None], window_ms=bins * (self.bin_ms or 0.0))
        whitener = noise.whitener / scale

        response = _likeliest_response(whitener @ (means[1] - means[0]), np.sum(shares**2), noise, course)
        weights = (whitener.T @ noise.solve(response)).ravel()
        return weights, -float(weights @ means.mean(axis=0).ravel())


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
