"""What the decoder knows of a user's response and background, and how it learns more."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bcichain.arrays import Floats, Mask
from bcichain.decoding.background import (
    ARTEFACT,
    COURSE_VARIANCES,
    SHAPES,
    Background,
    calm,
    faulty,
    ordinary,
)
from bcichain.decoding.letter import LAGS, PAST, RATE, Letter, lagged

# Chosen on calibration runs. The optimum of each is broad.
POWER = 0.3  # expected of a response at its peak, over all channels, against one channel's background
POOLED_POWER = 0.2  # the same for what sets a user apart from the pool
LEARNED_SHARE = 0.65  # of the expected topography, taken from a first estimate of the response
ATTENTION = 0.3  # standard deviation of a letter's amplitude, against the usual one
POOL_ROWS = 10 * RATE  # the pool's background counts as this much of the user's own
USUAL_ROWS = 180 * RATE  # the most that the usual background counts for against that of the last seconds
MEMORY = 600 * RATE  # rows after which what was learnt counts for a third
_RIDGE = 5.0  # flashes


@dataclass(frozen=True, eq=False)
class Pool:
    """What other users have in common: their mean `response`, its `spread`, and their `background`."""

    response: Floats
    spread: Floats
    background: Floats


@dataclass(frozen=True, eq=False)
class Response:
    """The response to expect in the next letter, as a Gaussian."""

    mean: Floats
    precision: Floats


@dataclass(frozen=True, eq=False)
class Knowledge:
    """Sums over all that was learnt. They hold no text, and no stretch of signal.

    `products` are those of three things with each other: a row of signal, the lagged onsets of all flashes,
    and the lagged onsets of the attended ones. `rows` is how many rows they rest on.
    """

    products: Floats
    rows: float = 0.0
    pool: Pool | None = None

    @classmethod
    def empty(cls, channels: int, pool: Pool | None = None) -> Knowledge:
        size = (PAST + 1) * channels + 2 * LAGS
        return cls(np.zeros((size, size)), pool=pool)

    @property
    def channels(self) -> int:
        return self._width // (PAST + 1)

    @property
    def _width(self) -> int:
        return len(self.products) - 2 * LAGS

    @cached_property
    def _regression(self) -> Floats:
        """(2 LAGS, flattened row): what flashes add to the signal."""
        width = self._width
        ridged = self.products[width:, width:] + _RIDGE * np.eye(2 * LAGS)
        return np.asarray(np.linalg.solve(ridged, self.products[width:, :width]), np.float64)

    @property
    def evoked(self) -> Floats:
        """(LAGS, flattened row): what any flash adds to the signal."""
        return self._regression[:LAGS]

    @cached_property
    def usual(self) -> tuple[Floats, float]:
        """The covariance of the background, and the rows that it rests on."""
        width = self._width
        total = self.products[:width, :width] - self.products[:width, width:] @ self._regression
        rows = self.rows
        if self.pool:
            total, rows = total + POOL_ROWS * self.pool.background, rows + POOL_ROWS
        return total / max(rows, 1.0), rows

    @property
    def _usual_power(self) -> Floats | None:
        """Of each channel, once enough of the user's own signal is known."""
        return self.usual[0].diagonal()[-self.channels :] if self.rows > 2 * POOL_ROWS else None

    @cached_property
    def _towering(self) -> Floats:
        """The response's peak power in each channel, or 0 unless it towers over most of their background."""
        peak = (self._regression[LAGS:].reshape(LAGS, PAST + 1, -1) ** 2).mean(axis=1).max(axis=0)
        return peak * ((peak > ARTEFACT * self.usual[0].diagonal()[-self.channels :]).mean() > 0.5)

    def background(self, recent: Floats) -> tuple[Background, Floats, Mask]:
        """Fit the background to recent rows too. Return it, each row's weight, and the faulty channels."""
        power = self._usual_power
        weights, rows = calm(recent, power, self._towering), recent.reshape(len(recent), -1)
        products = (rows.T * weights) @ rows
        lately = products.diagonal()[-self.channels :] / max(weights.sum(), 1e-9)
        unused = lately == 0 if power is None else faulty(lately, power)
        covariance, count = self.usual
        held = min(count, USUAL_ROWS)
        covariance = (held * covariance + products) / max(held + weights.sum(), 1.0)
        return Background(covariance, count + weights.sum(), unused), weights, unused

    def measured(self, background: Background) -> tuple[Floats, Floats]:
        """What the sums say of the response: its precision, and that times the response."""
        width, own = self._width, slice(-LAGS, None)
        signal = self.products[own, :width] - self.products[own, width:-LAGS] @ self.evoked
        return background.precision(self.products[own, own]), background.match(background.errors(signal))

    def estimate(self, background: Background) -> tuple[Floats, Floats]:
        """The likeliest response, and its covariance."""
        precision, matched = self.measured(background)
        start = self.pool.response if self.pool else np.zeros(len(matched))
        power, spatial = POOLED_POWER if self.pool else POWER, background.spatial
        topography, identity = spatial / self.channels, np.eye(len(start))

        pooled = self.pool.spread if self.pool else 0.0

        def prior() -> Floats:
            return np.kron(np.diag(COURSE_VARIANCES), power * topography) + pooled

        # A response comes from few sources, and a first estimate tells which.
        first = start + prior() @ np.linalg.solve(identity + precision @ prior(), matched - precision @ start)
        weights = first.reshape(SHAPES, -1)
        seen = (weights.T / COURSE_VARIANCES) @ weights
        if (size := np.trace(np.linalg.solve(spatial, seen))) > 0:
            topography = (1 - LEARNED_SHARE) * topography + LEARNED_SHARE * seen / size
        covariance = np.asarray(np.linalg.solve(identity + prior() @ precision, prior()), np.float64)
        return start + covariance @ (matched - precision @ start), covariance

    def response(self, background: Background) -> Response:
        """What to expect of the next letter. `background` stands in while nothing at all is known."""
        return self.prepare() or self._expect(background)

    def prepare(self) -> Response | None:
        """Work out now what the next letter would otherwise have to."""
        return self._response if self.usual[1] else None

    @cached_property
    def _response(self) -> Response:
        return self._expect(Background(*self.usual))

    def _expect(self, background: Background) -> Response:
        mean, covariance = self.estimate(background)
        covariance = covariance + ATTENTION**2 * np.outer(mean, mean)
        return Response(mean, np.asarray(np.linalg.inv(covariance), np.float64))

    def lesson(self, letter: Letter, flashes: int, belief: Floats) -> Knowledge:
        """What a letter's first `flashes` teach. `belief` (cells,) is the chance that each was attended.

        It adds up to less than 1 as far as the user may not have looked, and the letter then counts less.
        """
        signal, presence = letter.signal(0, letter.rows), float(belief.sum())
        background, weights, unused = self.background(signal)
        unused &= self._usual_power is not None
        if presence < 1e-3 or unused.mean() > 0.5:
            return Knowledge.empty(self.channels)
        rows = signal.reshape(len(signal), -1)
        weights = weights * ordinary(background.errors(rows))
        expected, belief = letter.expected(0, letter.rows, flashes), belief / presence
        parts = np.hstack([rows, letter.onsets(0, letter.rows), lagged(expected @ belief)])
        products = (parts.T * weights) @ parts
        products[-LAGS:, -LAGS:] = _overlap(expected, belief, weights)
        count = float(weights.sum())
        return Knowledge(presence * self._filled_in(products, count, unused), presence * count)

    def _filled_in(self, products: Floats, rows: float, unused: Mask) -> Floats:
        """Put what the rest foretells in the place of faulty channels, so that they keep what they knew."""
        if not unused.any():
            return products
        bad = np.append(np.tile(unused, PAST + 1), np.zeros(2 * LAGS, bool))
        known = self.products[~bad][:, ~bad]
        ridged = known + np.diag(1e-9 * known.diagonal() + (known.diagonal() == 0))
        foretold = np.eye(len(bad))[:, ~bad]
        foretold[bad] = np.linalg.solve(ridged, self.products[~bad][:, bad]).T
        unexplained = self.products - foretold @ known @ foretold.T
        return foretold @ products[~bad][:, ~bad] @ foretold.T + rows / self.rows * unexplained * np.outer(
            bad, bad
        )

    def plus(self, lesson: Knowledge) -> Knowledge:
        """Add a lesson, and forget as much of the old."""
        kept = math.exp(-lesson.rows / MEMORY)
        return Knowledge(kept * self.products + lesson.products, kept * self.rows + lesson.rows, self.pool)


def _overlap(expected: Floats, belief: Floats, weights: Floats) -> Floats:
    """(LAGS, LAGS): the weighted products of each cell's lagged onsets, averaged over the cells."""
    padded = np.pad(expected, ((LAGS - 1, 0), (0, 0)))
    pairs = np.einsum("tc,tcl->tl", expected * belief, lagged(padded))
    sums = lagged(np.pad(weights, LAGS - 1))[:, ::-1].T @ pairs
    lags = np.arange(LAGS)
    return sums[np.minimum.outer(lags, lags), np.abs(lags[:, None] - lags)]
