"""The default method as a scikit-learn classifier."""

from __future__ import annotations

from bcichain.arrays import Floats
from bcichain.errors import ConfigurationError
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.features import Features
from bcichain.training.estimators.base import LinearDiscriminant, check_option
from bcichain.training.estimators.covariance import as_epochs
from bcichain.training.estimators.fitted import LinearModel
from bcichain.training.estimators.matched_filter import WARP, fit_matched, matched_weights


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
        return fit_matched(epochs, features, self.random_state)

    def _solve(self, X: Floats, y: Floats) -> tuple[Floats, float]:
        if self.bin_ms is not None:
            check_option("bin_ms", self.bin_ms, 0)
            check_option("first_ms", self.first_ms, -1000 * WARP)
        epochs = as_epochs(X, self.n_channels).copy()
        weights, bias, self.epoch_weights_ = matched_weights(epochs, y > 0, self.bin_ms, self.first_ms)
        return weights, bias
