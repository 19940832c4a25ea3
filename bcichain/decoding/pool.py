"""What other users' runs tell of a new user."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bcichain.decoding.background import SHAPES, Background
from bcichain.decoding.knowledge import Knowledge, Pool
from bcichain.decoding.letter import PAST

_BROKEN = 16.0
"""A run's channel is left out if its power is this many times above or below that of most channels."""


def pool_of(runs: Sequence[Knowledge]) -> Pool:
    """Join what was learnt from each of some runs. A channel that a run lacks is 0 in it."""
    covariances = np.array([run.usual[0] for run in runs])
    power = covariances.diagonal(axis1=1, axis2=2)[:, : runs[0].channels]
    ratio = power / (np.median(power[power > 0]) if power.any() else 1.0)
    is_good = (ratio > 1 / _BROKEN) & (ratio < _BROKEN)
    shares = is_good / np.maximum(is_good.sum(axis=0), 1)
    scales = np.tile(np.sqrt(shares), PAST + 1)
    background = (covariances * scales[:, :, None] * scales[:, None]).sum(axis=0)
    pairs = zip(runs, is_good, strict=True)
    responses = np.array([run.estimate(Background(*run.usual, ~good))[0] for run, good in pairs])
    mean = (responses * np.tile(shares, SHAPES)).sum(axis=0)
    apart = (responses - mean) * np.tile(np.sqrt(shares), SHAPES)
    return Pool(mean, apart.T @ apart, background)
