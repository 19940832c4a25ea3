"""The background EEG: what the last quarter of a second lets one predict, and which signal to distrust."""

from __future__ import annotations

import numpy as np

from bcichain.arrays import Floats, Mask
from bcichain.decoding.letter import LAGS, PAST, RATE, RESPONSE

# Chosen on calibration runs. The optimum of each is broad.
SENSOR_NOISE = 0.003  # white noise added to each channel, against its variance
POOLING = 15 * RATE  # rows at which the channels' own spectra and their common one count equally
ARTEFACT = 3.0  # a row counts for less once most channels have this many times their usual power
OUTLIER = 2.0  # the same for the error of the prediction
LOOSE, FLAT = 8.0, 0.02  # a channel is left out beyond these multiples of its usual power
SHAPES = 16
"""A response is a sum of this many time courses."""


def _time_courses() -> tuple[Floats, Floats]:
    """The likeliest courses, (RESPONSE, SHAPES), and their variances: smooth, and strongest near 300 ms."""
    times = np.arange(RESPONSE) / RATE
    envelope = np.sqrt(np.exp(-(((times - 0.3) / 0.2) ** 2)) + 0.05)
    warped = 0.4 * np.log(times + 0.15)
    distance = np.sqrt(3) * np.abs(warped[:, None] - warped) / 0.055
    variances, courses = np.linalg.eigh(np.outer(envelope, envelope) * (1 + distance) * np.exp(-distance))
    # Model files hold weights on these courses, so their signs must not depend on the linear algebra.
    courses *= np.sign(np.exp(-times) @ courses)
    return courses[:, -SHAPES:], variances[-SHAPES:]


COURSES, COURSE_VARIANCES = _time_courses()
_DELAYED = np.array([np.pad(COURSES, ((PAST - place, place), (0, 0))) for place in range(PAST + 1)])
"""(PAST + 1, LAGS, SHAPES): the courses as each of a row's bins sees them."""


class Background:
    """Turns rows of signal into prediction errors that are independent and have variance 1.

    `covariance` is that of a flattened row, (PAST + 1, channels), and rests on `rows` rows. Responses are
    flattened (SHAPES, channels) weights on `COURSES`, in microvolts.
    """

    def __init__(self, covariance: Floats, rows: float, unused: Mask | bool = False) -> None:
        channels = len(covariance) // (PAST + 1)
        blocks = covariance.reshape(PAST + 1, channels, PAST + 1, channels)
        spatial = np.einsum("iaib->ab", blocks) / (PAST + 1)
        used = (spatial.diagonal() > 0) & ~np.asarray(unused)
        kept = np.tile(used, PAST + 1)
        noise = np.where(used, (SENSOR_NOISE + channels / (rows + 1)) * spatial.diagonal(), 1.0)
        self.spatial: Floats = spatial * np.outer(used, used) + np.diag(noise)
        temporal = np.einsum("iajb,ab->ij", blocks, np.linalg.inv(self.spatial) * used) / max(used.sum(), 1)
        share = POOLING / (POOLING + rows)
        pooled = (1 - share) * covariance + share * np.kron(temporal, spatial)
        factor = np.linalg.cholesky(pooled * np.outer(kept, kept) + np.diag(np.tile(noise, PAST + 1)))
        self._filter = np.linalg.solve(factor.T, np.eye(len(factor))[:, -channels:]) * kept[:, None]
        self._taps = self._filter.reshape(PAST + 1, channels, channels)

    def errors(self, rows: Floats) -> Floats:
        """(rows, channels) for flattened rows."""
        return rows @ self._filter

    def trace(self, response: Floats) -> Floats:
        """(LAGS, channels): what a response adds to the errors."""
        return (_DELAYED @ response.reshape(SHAPES, -1) @ self._taps).sum(axis=0)

    def match(self, traces: Floats) -> Floats:
        """The transpose of `trace`: (..., LAGS, channels) to flattened responses."""
        timed = _DELAYED.transpose(2, 0, 1).reshape(-1, LAGS) @ traces
        matched = timed.reshape(*traces.shape[:-2], SHAPES, -1) @ np.vstack(self._taps.transpose(0, 2, 1))
        return matched.reshape(*traces.shape[:-2], -1)

    def precision(self, overlap: Floats) -> Floats:
        """How well flashes tell the response, given the (LAGS, LAGS) products of their lagged onsets."""
        timed = _DELAYED.transpose(0, 2, 1)[:, None] @ (overlap @ _DELAYED)
        mixed = self._taps[:, None] @ self._taps.transpose(0, 2, 1)
        size = SHAPES * self._taps.shape[1]
        return np.tensordot(timed, mixed, ((0, 1), (0, 1))).transpose(0, 2, 1, 3).reshape(size, size)


def calm(signal: Floats, usual: Floats | None = None, response: Floats | float = 0.0) -> Floats:
    """(rows,) for (rows, PAST + 1, channels): 1, or less where most channels show an artefact.

    `usual` is each channel's power. What has no more than the power of the `response` is no artefact.
    """
    power = (signal**2).mean(axis=1)
    usual = np.median(power, axis=0) if usual is None else np.minimum(usual * LOOSE, np.median(power, axis=0))
    if not (usual > 0).any():
        return np.zeros(len(signal))
    ratio = np.median(power[:, usual > 0] / np.maximum(usual, response)[usual > 0], axis=1)
    return (ARTEFACT / np.maximum(ratio, ARTEFACT)) ** 2


def ordinary(errors: Floats) -> Floats:
    """(rows,) for (rows, channels): 1, or less around errors that are unusually large."""
    power = np.convolve((errors**2).mean(axis=1), np.ones(7) / 7)[3:-3]
    limit = OUTLIER * max(float(np.median(power)), 0.5)
    return limit / np.maximum(power, limit)


def faulty(power: Floats, usual: Floats) -> Mask:
    """(channels,): which have gone loose or flat, judged against the others."""
    if not (known := usual > 0).any():
        return known
    ratio = power / np.where(known, usual, 1.0)
    typical = min(float(np.median(ratio[known])), LOOSE)
    return known & ((ratio > LOOSE * max(typical, 1.0)) | (ratio <= FLAT * min(typical, 1.0)))
