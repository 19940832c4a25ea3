"""Notice a run, or a part of one, that is given twice."""

from __future__ import annotations

from itertools import product

import numpy as np

from bcichain.arrays import Floats
from bcichain.errors import warn
from bcichain.training.data.epochs import Epochs

_PROBES = 32


def report_repeats(epochs: Epochs, others: Epochs, remedy: str) -> None:
    """Warn of a run that `others` hold too, which would be trained on and tested on at once."""
    others = others.pick(epochs.channels)
    for own, other in product(np.unique(epochs.run_indices), np.unique(others.run_indices)):
        a, b = epochs.runs[own], others.runs[other]
        pair = epochs.signal[:, a.start : a.stop], others.signal[:, b.start : b.stop]
        if is_repeat(*pair):
            warn(
                f"{a.name}: holds the same signal as {b.name}, so the classifier is tested on what it was "
                f"trained on, and the figures are too good. {remedy}"
            )


def is_repeat(one: Floats, other: Floats) -> bool:
    """Whether one (channels, samples) signal is a stretch of the other."""
    short, long = sorted((one, other), key=lambda signal: signal.shape[1])
    length = short.shape[1]
    starts = np.arange(long.shape[1] - length + 1)
    for probe, sample in enumerate(np.linspace(0, length - 1, _PROBES).astype(int)):
        if not np.isnan(value := short[probe % len(short), sample]):
            starts = starts[long[probe % len(short), starts + sample] == value]
    return any(
        all(
            np.array_equal(x, y[start : start + length], equal_nan=True)
            for x, y in zip(short, long, strict=True)
        )
        for start in starts[:_PROBES]
    )
