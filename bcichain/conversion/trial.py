"""Try converted weights on the run that they were converted for, if it is labelled."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from bcichain.arrays import Floats
from bcichain.bci2000_io import Recording
from bcichain.conversion.sources import Found
from bcichain.conversion.weights import ORDERS
from bcichain.errors import BcichainError, collect_warnings, quoted, warn
from bcichain.parameters import Parameters
from bcichain.playback.options import RunOptions
from bcichain.playback.replay import Player
from bcichain.playback.streaming import find_onsets
from bcichain.training.data.preprocessing import Preprocessing
from bcichain.training.estimators.fitted import LinearModel
from bcichain.training.evaluation.metrics import auc

_FAR_BETTER = 0.1
"""The least gain in AUC that is worth a warning."""
_STANDARD_ERRORS = 4
"""How far another reading must lie above guessing, and above the one taken, so that it is hardly luck."""


def spelled(run: Recording, *layers: Parameters) -> str:
    """A sentence on what the weights select in a run, or nothing if the run does not say what is right."""
    every_flash = {"AccumulateEvidence": 0, "MinimumEvidence": 0}  # the run's threshold is for other scores
    with suppress(BcichainError), collect_warnings():
        result = Player(RunOptions(layers, every_flash)).replay(run)
        if result.judged:
            text = f", and spell {quoted(result.text)}" * bool(result.text)
            wanted = f" for {quoted(result.intended_text)}" if result.intended_text and text else ""
            return (
                f"On {os.path.basename(run.name)} the weights get {result.correct or 'none'} of "
                f"{result.judged} right{text}{wanted}."
            )
    return ""


def warn_of_better_reading(
    found: Found,
    values: Floats,
    order: str | None,
    as_model: Callable[[Floats], LinearModel],
    run: Recording,
    front: Preprocessing,
) -> None:
    """Score each flash under the usual mix-ups of (channels, bins), and warn if one does far better."""
    if "StimulusType" not in run.states or not (types := run.states["StimulusType"]).any():
        return
    readings = {"": values, **_mix_ups(found, values, order)}
    models = [as_model(each) for each in readings.values()]
    weights, samples = np.array([model.source_weights.ravel() for model in models]), models[0].samples
    try:
        with collect_warnings():  # those about the run have been given
            signal, onsets = front.signal(run, models[0].channels), find_onsets(run, front.parameters)[0]
    except BcichainError:
        return  # the run lacks the states that mark a flash
    onsets = onsets[onsets + samples <= signal.shape[1]]
    labels = types[onsets] > 0
    if not 0 < (targets := int(labels.sum())) < len(labels):
        return
    with np.errstate(all="ignore"):
        scores = np.array([weights @ signal[:, onset : onset + samples].ravel() for onset in onsets])
    areas = dict(zip(readings, (auc(labels, column) for column in scores.T), strict=True))
    luck = _STANDARD_ERRORS * math.sqrt((len(labels) + 1) / (12 * targets * (len(labels) - targets)))
    own, best = areas[""], max(areas, key=areas.__getitem__)
    if areas[best] > max(own + _FAR_BETTER, own + luck, 0.5 + luck):
        warn(
            f"{found.name}: as they were read, the weights tell the target flashes of {run.name} from the "
            f"others with an AUC of {own:.2f}. They reach {areas[best]:.2f} {best}"
        )


def _mix_ups(found: Found, values: Floats, order: str | None) -> dict[str, Floats]:
    """Other readings of the same numbers, each under what it means and what to do about it."""
    channels, bins = values.shape
    is_turned = (found.order or order) == ORDERS[1]
    reshaped = [values.ravel().reshape(bins, channels).T, values.T.ravel().reshape(channels, bins)]
    sign = 1 if found.is_sign_doubted else -1
    is_open = found.order is None and (found.values.size in found.values.shape or channels == bins)
    other = f"pass --order {ORDERS[not is_turned]}" if is_open else "correct the script that saved them"
    return {
        f"with channels and bins in the other order. If that is theirs, {other}.": reshaped[is_turned],
        "if they are reshaped the other way. MATLAB and NumPy fill a matrix in opposite orders.": reshaped[
            not is_turned
        ],
        "with the opposite sign. If the target was the class that scores low, negate them.": sign * values,
        "with the bins in reverse. Put the earliest bin first.": values[:, ::-1],
        "with the channels in reverse. Check the order of --channels.": values[::-1],
    }
