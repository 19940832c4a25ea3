"""Labelled trials of equal length, and how a recording's states mark them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bcichain import limits
from bcichain.arrays import Floats, Integers
from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.gains import bare_among_units
from bcichain.bci2000_io.recording import unique_labels
from bcichain.bci2000_io.state_intervals import stretches
from bcichain.errors import BcichainError, ConfigurationError, listing, warn
from bcichain.training.data.channel_choice import channel_positions


@dataclass(frozen=True, eq=False)
class Trials:
    """Stretches of signal with one class label each.

    ``signal`` is (trials, channels, samples) and ``labels`` is (trials,). ``start`` is the time of
    the first sample, in seconds from the trial's onset.
    """

    signal: Floats
    labels: Integers
    sampling_rate: float
    channel_names: tuple[str, ...]
    start: float = 0.0

    def __len__(self) -> int:
        return len(self.labels)

    def select(self, trials: ArrayLike | slice) -> Trials:
        """Keep the trials at these indices, or where this mask is true."""
        index = trials if isinstance(trials, slice) else np.asarray(trials)
        return replace(self, signal=self.signal[index], labels=self.labels[index])

    def pick(self, channels: Sequence[str | int]) -> Trials:
        """Keep these channels, given by name in any letter case or by number from 1."""
        labels = unique_labels(self.channel_names)
        rows = channel_positions(channels, labels, picked=True)
        return replace(self, signal=self.signal[:, rows], channel_names=tuple(labels[row] for row in rows))


def cut_trials(
    recording: Recording,
    *,
    label: str = "TargetCode",
    during: str | None = None,
    start: float = 0.0,
    stop: float | None = None,
    source: str | None = None,
) -> Trials:
    """Cut from `start` to `stop` seconds after each trial's onset.

    A trial is a stretch in which the state `label` holds one value other than 0 and, if it is
    named, the state `during` (such as ``Feedback``) is not 0.

    Without `stop`, trials are as long as the shortest one that the end of the recording did not
    interrupt. Trials that reach outside the recording are left out, with a warning that names
    `source`, by default the recording's path. The values are those that a live session's filters see.
    """
    source = source or recording.name
    codes = recording.states[label].astype(np.int64)
    if during is not None:
        codes = codes * (recording.states[during] != 0)
    onsets, ends = stretches(codes)
    if not len(onsets):
        raise BcichainError(
            f"{source}: there are no trials: the state {label} is always 0"
            f"{f' while {during} is set' if during else ''}. Name the state that holds each trial's class."
        )
    rate, signal = recording.sampling_rate, recording.signal
    samples = signal.shape[1]
    if not all(abs(time) * rate <= samples for time in (start, stop or 0.0)):
        raise BcichainError(
            f"{source} lasts {samples / rate:g} s, too short for trials of that length. "
            "Give their start and stop in seconds from the onset."
        )
    first = round(start * rate)
    if stop is None:
        lengths = ends - onsets
        last = int(lengths[ends < samples].min(initial=lengths.max()))
    else:
        last = round(stop * rate)
    if last <= first:
        raise BcichainError(
            f"{source}: trials from {start:g} s to {last / rate:g} s hold no samples. "
            "Let them start before they stop."
        )
    inside = (onsets + first >= 0) & (onsets + last <= samples)
    span = f"from {first / rate:g} s to {last / rate:g} s"
    if not inside.any():
        raise BcichainError(f"{source}: no trial {span} lies inside the recording. Cut less.")
    if len(onsets) * len(signal) * (last - first) > limits.TRIAL_VALUES:
        raise BcichainError(
            f"{source}: {len(onsets)} trials {span} hold more than {limits.TRIAL_VALUES} values. "
            f"Check that {label} marks trials, or cut less."
        )
    if not inside.all():
        warn(
            f"{source}: left out {np.count_nonzero(~inside)} of {len(inside)} trials, because the "
            f"stretch {span} reaches outside the recording."
        )
    cuts = np.stack([signal[:, onset + first : onset + last] for onset in onsets[inside]])
    cuts = cuts.astype(np.float64, copy=False)
    cuts[:, bare_among_units(recording.parameters, len(signal))] *= 1e6
    return Trials(cuts, codes[onsets[inside]], float(rate), tuple(recording.channel_names), first / rate)


def check_alike(parts: Sequence[tuple[str, float, Sequence[str]]]) -> None:
    """Refuse sources, each given by its name, sampling rate and channels, that differ in those."""
    first, own, usual = parts[0]
    for name, rate, channels in parts:
        if rate != own or [*map(str.lower, channels)] != [*map(str.lower, usual)]:
            raise ConfigurationError(
                f"{name} is sampled at {rate:.10g} Hz on {listing(channels, most=64)}, but {first} at "
                f"{own:.10g} Hz on {listing(usual, most=64)}. Use runs of one montage and sampling rate."
            )


def join_trials(parts: Sequence[Trials], sources: Sequence[str]) -> Trials:
    """Pool the trials of several runs, shortened to the length that all of them have."""
    check_alike([(name, p.sampling_rate, p.channel_names) for name, p in zip(sources, parts, strict=True)])
    samples = min(part.signal.shape[2] for part in parts)
    return replace(
        parts[0],
        signal=np.concatenate([part.signal[:, :, :samples] for part in parts]),
        labels=np.concatenate([part.labels for part in parts]),
    )
