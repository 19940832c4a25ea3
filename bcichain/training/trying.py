"""Try a training on runs that had no part in it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bcichain.errors import ConfigurationError, warn
from bcichain.filters.registry import P300_CHAIN
from bcichain.parameters import Parameters
from bcichain.playback.options import RunOptions
from bcichain.training.data.cut_already import MneEpochs, as_epochs, check_baseline
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.loading import Sources, cut_epochs
from bcichain.training.data.repeats import report_repeats
from bcichain.training.diagnosis import run_names
from bcichain.training.evaluation.metrics import evaluate
from bcichain.training.evaluation.stopping import (
    measure_stopping,
)
from bcichain.training.output import Training
from bcichain.training.result import Check


def try_out(
    training: Training,
    test: Sources | Epochs | MneEpochs,
    reading: RunOptions,
    bandpass: tuple[float, float] | None,
) -> Check:
    """Score the test runs, read as the training runs were."""
    own = training.epochs
    if isinstance(test, Epochs | MneEpochs):
        epochs = as_epochs(test)
        check_baseline(test, training.features)
    else:
        layers = [own.runs[0].needs or Parameters()]
        if own.filters and not (bandpass or reading.layers or reading.overrides):
            layers.append(Parameters({"FilterChain": [P300_CHAIN[0], *own.filters, *P300_CHAIN[1:]]}))
        epochs = cut_epochs(
            test,
            replace(reading, layers=[*reading.layers, *layers]),
            bandpass=bandpass,
            channels=training.model.channels,
            length_ms=training.features.window_ms[1],
            needs_letters=False,
        )
    return _check(training, epochs if own.has_letters else epochs.without_letters())


def _check(training: Training, epochs: Epochs) -> Check:
    if epochs.filters != training.epochs.filters or training.epochs.offline_only:
        raise ConfigurationError(
            f"{run_names(epochs)}: goes through other filters than the training runs did. "
            "Name the chain for both with --set FilterChain=..."
        )
    report_repeats(epochs, training.epochs, "Test on another run.")
    scores = training.model.score(epochs)
    if lost := int(np.isnan(scores).sum()):
        warn(f"{run_names(epochs)}: {lost} epochs hold NaN or infinity, and count for no target.")
    rule = training.stopping if epochs.has_letters else None
    stopping = rule and measure_stopping(epochs, scores, rule)
    return Check(epochs, scores, evaluate(epochs, scores), stopping)
