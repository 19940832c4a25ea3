"""The default method as a scikit-learn classifier."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bcichain.arrays import Floats
from bcichain.errors import ConfigurationError
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.features import MATCHED_FEATURES, Features
from bcichain.training.estimators.base import LinearDiscriminant, check_option
from bcichain.training.estimators.covariance import as_epochs
from bcichain.training.estimators.fitted import LinearModel
from bcichain.training.estimators.matched_filter import WARP, bin_times, fit_matched, matched_weights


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
        Only for a 2-D X, whose rows are (channels, bins), flattened channel after channel.
    bin_ms, first_ms
        The distance between bins, and the time from the stimulus to the middle of the first.
        Without `bin_ms` a 2-D X has no time axis, and the prior treats all bins alike.
    window_ms
        Without `bin_ms`, a 3-D X is taken as (flashes, channels, samples) from the first to the second of
        these times, as `read_epochs` cuts them. The samples from the stimulus on are then binned as `train`
        bins them, and `coef_` has a weight for each sample.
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
        window_ms: tuple[float, float] = (0.0, 800.0),
        random_state: int = 0,
    ) -> None:
        self.n_channels = n_channels
        self.bin_ms = bin_ms
        self.first_ms = first_ms
        self.window_ms = window_ms
        self.random_state = random_state

    def fit_epochs(self, epochs: Epochs, features: Features) -> LinearModel:
        """Fit to epochs, taking the times of the bins from `features`."""
        if self.bin_ms is not None or self.first_ms or tuple(self.window_ms) != (0, 800):
            raise ConfigurationError(
                "matched: window_ms, bin_ms and first_ms follow from the features. Use --decimation and "
                "--window."
            )
        return fit_matched(epochs, features, self.random_state)

    def _solve(self, X: Floats, y: Floats) -> tuple[Floats, float]:
        if self.bin_ms is not None:
            check_option("bin_ms", self.bin_ms, 0)
            check_option("first_ms", self.first_ms, -1000 * WARP)
        epochs = as_epochs(X, self._channels())
        if self._epoch_shape and self.bin_ms is None:
            return self._solve_samples(epochs, y)
        weights, bias, self.epoch_weights_ = matched_weights(epochs.copy(), y > 0, self.bin_ms, self.first_ms)
        return weights, bias

    def _solve_samples(self, epochs: Floats, y: Floats) -> tuple[Floats, float]:
        if np.shape(self.window_ms) != (2,) or not max(self.window_ms[0], 0) < self.window_ms[1] < np.inf:
            raise ValueError(f"window_ms is {self.window_ms!r}. Give a start and a later end, like (0, 800).")
        (start, end), (_, channels, samples) = self.window_ms, epochs.shape
        rate = 1000 * samples / (end - start)
        onset = round(-start * rate / 1000)  # in the epoch, or before it
        whole = np.pad(epochs, ((0, 0), (0, 0), (-onset, 0))) if onset < 0 else epochs[..., onset:]
        window = 1000 * max(-onset, 0) / rate, 1000 * whole.shape[2] / rate
        features = replace(MATCHED_FEATURES, window_ms=window)
        weights, bias, self.epoch_weights_ = matched_weights(
            features.transform(whole, rate), y > 0, *bin_times(features, rate)
        )
        spread = features.spread(weights.reshape(channels, -1), rate)
        padding = (0, 0), (max(onset, 0), whole.shape[2] - spread.shape[1])
        return np.pad(spread, padding)[:, -samples:].ravel(), bias
