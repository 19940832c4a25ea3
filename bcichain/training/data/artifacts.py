"""Find the channels and epochs that would ruin a model. Labels play no part in it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bcichain.arrays import Floats, Mask
from bcichain.errors import BcichainError
from bcichain.training.data.epochs import Epochs

# Each is a ratio to the median peak-to-peak amplitude of the same channel's epochs. Size alone never
# counts against a channel, beside the others or in microvolts: good ones can differ in gain by 100,000.
ARTEFACT = 6.0  # an epoch that swings more
FLAT = 0.001  # an epoch that swings less
OFFSET = 2.0  # a channel that usually lies further from 0
DRIFT = 3.0  # the same, against what swing is left without each epoch's slope, which a slow wave makes steep
# The share of the epochs that one channel may spoil before it is left out in their place.
SPOILED = 0.1
# A shorted input is this many times smaller than most others, and white where they are not. Roughness is the
# power of the steps between samples over the variance, which is 2 for white noise.
FAINT, ROUGH, SMOOTH = 5.0, 1.5, 1.2


@dataclass(frozen=True, eq=False)
class SignalFaults:
    """What `find_faults` found.

    Attributes
    ----------
    bad_channels
        For each channel to leave out, the reason.
    broken : (epochs,)
        Where a remaining channel holds NaN or infinity.
    artefacts : (epochs,)
        Where a remaining channel swings far more than usual, or stands still.
    large_offsets
        Whether a remaining channel lies far from 0, as on a DC-coupled amplifier or under a slow wave.
    """

    bad_channels: dict[str, str]
    broken: Mask
    artefacts: Mask
    large_offsets: bool


def find_faults(epochs: Epochs, *, reject: bool = True) -> SignalFaults:
    """Judge each epoch against the rest. Without `reject`, no channel is bad for its artefacts alone."""
    if not len(epochs):
        raise BcichainError("There is no epoch to train on. Add a run with at least two letters.")
    summary = epochs.derive("swing and level", _swing_and_level)
    swing, level, unsloped = np.moveaxis(summary, 2, 0)
    broken = ~(np.isfinite(swing) & np.isfinite(level))
    usual = _median(swing, ~broken)
    flat = ~broken & (swing <= np.maximum(FLAT * usual, 1e-12 * np.abs(level)))
    large = ~broken & (swing > ARTEFACT * usual)

    reasons: dict[int, str] = {}
    runs = np.unique(epochs.run_indices)
    faults = {
        "holds NaN or infinity": broken,
        "is flat": flat,
        "is dead, with only faint white noise": _shorted(epochs, np.where(broken, 0.0, swing)),
    }
    for reason, fault in faults.items():
        for run in runs:
            place = f" in {epochs.runs[run].name}" if len(runs) > 1 else ""
            for channel in np.flatnonzero(fault[epochs.run_indices == run].mean(axis=0) > 0.5):
                reasons.setdefault(int(channel), reason + place)
    if len(reasons) == len(epochs.channels):
        raise BcichainError(
            f"{', '.join(epochs.runs[run].name for run in runs)}: no channel carries a signal "
            f"({epochs.channels[0]} {reasons[0]}, for one). Check the amplifier and SourceChGain, "
            "or train on another run."
        )
    faulty = broken | flat | large
    harmful = faulty if reject else broken
    spoiled = (harmful & (harmful.mean(axis=1, keepdims=True) <= 0.5)).mean(axis=0)
    suspects = {
        int(channel): f"has artefacts or gaps in {spoiled[channel]:.0%} of the epochs"
        for channel in np.flatnonzero(spoiled > SPOILED)
    }
    if len(suspects | reasons) < len(epochs.channels):
        reasons = suspects | reasons

    good = [channel for channel in range(len(epochs.channels)) if channel not in reasons]
    furthest = np.minimum(OFFSET * usual, DRIFT * _median(unsloped, ~broken))
    lost: Mask = np.any(broken[:, good], axis=1)
    return SignalFaults(
        bad_channels={epochs.channels[channel]: reasons[channel] for channel in sorted(reasons)},
        broken=lost,
        artefacts=faulty[:, good].any(axis=1) & ~lost,
        large_offsets=bool((_median(np.abs(level), ~broken) > furthest)[good].any()),
    )


def _shorted(epochs: Epochs, swing: Floats) -> Mask:
    """(epochs, channels). Such a channel would get huge weights, which wreck the scores once it is mended."""

    def middle(values: Floats) -> Floats:
        return np.sort(values, axis=1)[:, [values.shape[1] // 2]]

    faint: Mask = FAINT * swing < middle(swing)
    if not faint.any():
        return faint
    powers = np.nan_to_num(epochs.derive("steps and variance", _steps_and_variance), posinf=0)
    steps, variance = powers[..., 0], powers[..., 1]
    is_white, is_smooth = steps > ROUGH * variance, middle(steps) < SMOOTH * middle(variance)
    # Drift in the others makes them large and smooth too, but leaves their steps as they are.
    return np.asarray(faint & is_white & is_smooth & (2 * steps < middle(steps)))


def _steps_and_variance(data: Floats) -> Floats:
    return np.stack([np.sum(np.diff(data) ** 2, axis=2) / data.shape[2], data.var(axis=2)], axis=2)


def _swing_and_level(data: Floats) -> Floats:
    """(epochs, channels, 3): the swing, the level, and the swing that is left without the slope."""
    ramp = np.linspace(-1, 1, data.shape[2])
    unsloped = data - (data @ ramp / (ramp @ ramp))[..., None] * ramp
    return np.stack([np.ptp(data, axis=2), data.mean(axis=2), np.ptp(unsloped, axis=2)], axis=2)


def _median(values: Floats, valid: Mask) -> Floats:
    """The median of each column's valid values, or 0 where it has none."""
    if valid.all():
        return np.asarray(np.median(values, axis=0))
    columns = zip(values.T, valid.T, strict=True)
    return np.array([np.median(column[ok]) if ok.any() else 0.0 for column, ok in columns])
