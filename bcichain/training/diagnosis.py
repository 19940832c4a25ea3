"""Tell the user what is wrong with a calibration run."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bcichain.arrays import Floats, Mask
from bcichain.errors import BcichainError, listing, warn
from bcichain.training.data.artifacts import find_faults
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.features import Features
from bcichain.training.methods import Method

_UNEQUAL_GAIN = 30.0
WEAK = 0.7  # Below this share of letters right, a speller is commonly held to be too hard to write with.


def report_signal(epochs: Epochs, features: Features, method: Method) -> Features:
    """Name what the fit will leave out. Returns the settings with that settled, once for all folds."""
    found = find_faults(epochs, reject=features.reject)
    for label, reason in found.bad_channels.items():
        warn(f"Channel {label} {reason}, and is left out. Check its electrode.")
    _report_epochs(epochs, found.broken, "hold NaN or infinity, and are left out")
    fate = "stay in the fit; --reject leaves them out"
    if features.reject or not method.features.reject:
        fate = "are left out of the fit" if features.reject else "count for less in the fit"
    _report_epochs(epochs, found.artefacts, f"hold artefacts, and {fate}")
    demean = found.large_offsets if features.demean is None else features.demean
    if found.large_offsets:
        remedy = "The weights take out each epoch's mean." if demean else "Train with --demean."
        warn(f"The signal has large DC offsets or slow waves, which can make one letter always win. {remedy}")
    channels = [label for label in epochs.channels if label not in found.bad_channels]
    features = replace(features, channels=channels, demean=demean)
    report_gains(epochs, features, method.name)
    return features


def report_gains(epochs: Epochs, features: Features, method: str) -> None:
    """Warn where one channel's gain would rule a step that takes all channels to be alike."""
    if not (features.car or (method == "pcm" and not features.zscore)):
        return
    epochs = epochs.pick(features.channels)
    found = find_faults(epochs, reject=features.reject)
    epochs = epochs.pick([label for label in epochs.channels if label not in found.bad_channels])
    swings = np.median(np.ptp(epochs.take(np.flatnonzero(~found.broken)[:200]).data, axis=2), axis=0)
    if swings.max() > _UNEQUAL_GAIN * swings.min():
        warn(
            f"Channel {epochs.channels[swings.argmax()]} swings far more than "
            f"{epochs.channels[swings.argmin()]}, and rules "
            f"{'the common average' if features.car else method}. Check SourceChGain, or leave that channel "
            "out."
        )


def _report_epochs(epochs: Epochs, spoiled: Mask, what: str) -> None:
    for index in np.unique(epochs.run_indices[spoiled]):
        run, own = epochs.runs[index], epochs.run_indices == index
        seconds = np.unique(((epochs.onsets[own & spoiled] - run.start) / epochs.sampling_rate).astype(int))
        starts = listing(seconds[np.diff(seconds, prepend=-9) > 1], most=8)
        warn(f"{run.name}: {(own & spoiled).sum()} of {own.sum()} epochs, from {starts} s on, {what}.")


def report_response(epochs: Epochs, auc: float, expected: Floats, *, usable: bool, needed: bool) -> None:
    """Say so if the response is weak or absent. Its absence is an error where it is `needed`."""
    if not usable:
        problem = (
            f"{run_names(epochs)}: no usable response. The cross-validated AUC is {auc:.2f}, which "
            f"{epochs.labels.sum()} target flashes cannot tell from chance (0.5). Check the electrodes, the "
            "stimulus timing and that the user attended to the targets, and record again."
        )
        if needed:
            raise BcichainError(f"{problem} No stopping rule can hold its error on such scores.")
        warn(problem)
    elif len(expected) and expected[-1] < WEAK:
        warn(
            f"{run_names(epochs)}: the response is weak: expect {expected[-1]:.0%} of letters right from all "
            "the sequences recorded. Record more letters and sequences, and check the electrodes."
        )


def run_names(epochs: Epochs) -> str:
    """The runs that these epochs come from, for a message."""
    return listing(epochs.runs[run].name for run in np.unique(epochs.run_indices))
