"""How well each cell explains a letter's signal so far."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bcichain.arrays import Floats, Mask
from bcichain.decoding.background import ordinary
from bcichain.decoding.knowledge import ATTENTION, Knowledge, Response
from bcichain.decoding.letter import LAGS, RATE, Letter, lagged

# Chosen on calibration runs, so that a stated risk comes true.
TRUST = 0.95  # the share of its face value that evidence is taken at
CAUTION, EXPERIENCE = 0.3, 60 * RATE  # how much less that is for a new user, and the rows for it to fade
RECENT = 6 * RATE  # rows that tell the present background
STEADY = 2 * RATE  # rows at which the measured size of the noise and its modelled size count equally


@dataclass(frozen=True, eq=False)
class Verdict:
    """Log-likelihoods that each cell is attended: against each other, and against that none is."""

    relative: Floats
    present: Floats

    def posterior(self, prior: Floats) -> Floats:
        """The chance of each cell, if the user looks at any."""
        weights = prior * np.exp(np.minimum(self.relative - self.relative[prior > 0].max(), 0))
        return weights / weights.sum()

    def presence(self, prior: Floats) -> float:
        """The log-likelihood that the user looks at a cell, against that they do not."""
        return float(np.logaddexp.reduce(self.present[prior > 0] + np.log(prior[prior > 0])))


@dataclass(frozen=True, eq=False)
class Evidence:
    """Sums over a letter's rows. A look adds only the new rows, so a late one costs no more than the first.

    The responses to neighbouring flashes overlap, so the signal is judged as a whole, and not epoch by
    epoch. A response that has only begun counts for what has been seen of it.
    """

    response: Response
    trust: float
    rows: int
    errors: Floats
    """(rows, channels), weighted."""
    precision: Floats
    matched: Floats
    """(cells, response): the errors, matched against each cell's flashes."""
    foreseen: Floats
    """The same for the errors that the expected response would leave."""
    trace: Floats
    unused: Mask
    """(channels,): those that were left out as faulty in all of these rows."""

    @classmethod
    def gather(cls, knowledge: Knowledge, letter: Letter, flashes: int, earlier: Evidence | None) -> Evidence:
        """Add the rows that `letter` has gained since `earlier`, given its first `flashes`."""
        # While little is known of the background, the whole letter is needed to tell it.
        earlier = earlier if knowledge.rows >= RECENT else None
        start, stop = earlier.rows if earlier else 0, letter.rows
        if earlier and stop <= start:
            return earlier
        recent = letter.signal(min(max(stop - RECENT, 0), start), stop)
        background, weights, unused = knowledge.background(recent)
        response = earlier.response if earlier else knowledge.response(background)
        rows = recent[start - stop :].reshape(stop - start, -1)
        errors = background.errors(rows - letter.onsets(start, stop) @ knowledge.evoked)
        weights = weights[start - stop :] * ordinary(errors)
        errors = errors * weights[:, None]
        onsets = np.ascontiguousarray(lagged(letter.expected(start, stop, flashes)).transpose(1, 2, 0))
        overlaps, trace = (onsets * weights) @ onsets.transpose(0, 2, 1), background.trace(response.mean)
        precision = background.precision(overlaps.mean(axis=0))
        matched, foreseen = background.match(np.array([onsets @ errors, overlaps @ trace]))
        if earlier:
            errors, precision = np.concatenate([earlier.errors, errors]), earlier.precision + precision
            matched, foreseen = earlier.matched + matched, earlier.foreseen + foreseen
            unused = earlier.unused & unused
        trust = TRUST * (1 - CAUTION * math.exp(-knowledge.rows / EXPERIENCE))
        return cls(response, trust, stop, errors, precision, matched, foreseen, trace, unused)

    def judge(self, letter: Letter, flashes: int) -> Verdict:
        """Weigh the cells, without taking the response as known.

        What is still unsure of it, and how a letter's attention differs from the usual, are integrated out.
        """
        seen, usual = self.matched @ self.response.mean, self.foreseen @ self.response.mean
        plain = seen - usual / 2
        scale = self.trust / self._noise(letter.expected(0, self.rows, flashes)[:, plain.argmax()])
        misfit = scale * (self.matched - self.foreseen)
        explained = misfit * np.linalg.solve(self.response.precision + scale * self.precision, misfit.T).T
        relative = scale * plain + explained.sum(axis=1) / 2
        # Only along the expected response is the noise measured well enough to tell that nobody looks.
        # All that is seen is then noise, so stray responses do not pass for attention.
        scale = self.trust / self._noise(np.zeros(self.rows + LAGS - 1))
        spread = 1 + ATTENTION**2 * scale * usual
        freed = (ATTENTION * scale * (seen - usual)) ** 2 / spread - np.log(spread)
        return Verdict(relative, scale * plain + freed / 2)

    def _noise(self, expected: Floats) -> float:
        """The variance of what looks like a response and is none, against what the background foretells."""
        size = float((self.trace**2).sum())
        if not size or self.rows <= LAGS:
            return 1.0
        rest = self.errors - lagged(expected) @ self.trace
        likeness = np.einsum("tll->t", sliding_window_view(rest @ self.trace.T, LAGS, axis=0))
        return float(((likeness**2).sum() / size + STEADY) / (len(likeness) + STEADY))
