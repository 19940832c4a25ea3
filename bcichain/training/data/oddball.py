"""Runs that mark their targets and spell nothing, such as an oddball."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from bcichain.arrays import Integers, Mask
from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.flashes import changes_of, find_flashes, values_at
from bcichain.errors import BcichainError, listing, warn
from bcichain.parameters import Parameters
from bcichain.playback.streaming import find_onsets
from bcichain.selector.paradigm import read_paradigm
from bcichain.selector.trials import find_trials
from bcichain.training.data.epochs import Epochs, Run
from bcichain.training.data.preprocessing import Preprocessing


def is_oddball(recording: Recording, parameters: Parameters) -> bool:
    """Whether `StimulusType` marks targets, and nothing makes selections of them."""
    if not _is_used(recording, "StimulusType"):
        return False
    if not _is_used(recording, "StimulusCode") or (paradigm := read_paradigm(parameters)) is None:
        return True
    if paradigm.is_speller:
        return False
    trials = find_trials(recording, parameters)
    if any(len(set(trial.codes[trial.types > 0].tolist())) > 1 for trial in trials):
        return True  # several kinds of target at once
    counts = np.unique(trials[0].codes, return_counts=True)[1]
    return len(trials) == 1 and bool(counts.max() > 2 * counts.min())  # one stream with a rare stimulus


def cut_oddball(
    recording: Recording, source: Path | Recording, steps: Preprocessing, labels: tuple[str, ...], length: int
) -> Epochs:
    """The epochs of one such run."""
    complete, steps = _with_onsets(recording, steps, length)
    signal = steps.signal(complete, labels)
    onsets, codes, is_target = _labelled(complete, steps.parameters, signal.shape[1] - length, recording.name)
    run = Run(
        name=recording.name,
        start=0,
        stop=signal.shape[1],
        symbols=(),
        sequence_seconds=np.nan,
        pause_seconds=np.nan,
        source=source if complete is recording else complete,
        parameters=steps.parameters,
        needs=steps.needs,
        recorded=recording.parameters,
    )
    zeros = np.zeros_like(onsets)
    return Epochs(
        signal, steps.parameters.sampling_rate, labels, length, onsets, codes, zeros, zeros, zeros,
        is_target[:, None], zeros, (run,), steps.filters,
    )  # fmt: skip


def _with_onsets(recording: Recording, steps: Preprocessing, length: int) -> tuple[Recording, Preprocessing]:
    """The run and its settings, with what P3TemporalFilter needs to start an epoch at each stimulus."""
    if not _is_used(recording, "StimulusCode"):
        return _completed(recording, length), steps
    if _is_used(recording, "PhaseInSequence") and read_paradigm(steps.parameters) is None:
        warn(
            f"{recording.name}: has neither TargetDefinitions nor Stimuli, so it is taken as targets and "
            "non-targets without letters. If it is a speller's run, give the speller's parameters with --prm."
        )
    expression = steps.needs["OnsetExpression"]
    if "StimulusBegin" in expression.value and not _is_used(recording, "StimulusBegin"):
        layer = [expression.with_value("StimulusCode>0")]
        steps = replace(steps, parameters=steps.parameters.layered(layer), needs=steps.needs.layered(layer))
    return recording, steps


def _labelled(
    recording: Recording, parameters: Parameters, last: int, name: str
) -> tuple[Integers, Integers, Mask]:
    """The onsets up to the sample `last`, with the code of each and whether it is a target's."""
    flashes, codes = find_flashes(recording)
    onsets = find_onsets(recording, parameters)[0]
    onsets = onsets[(onsets >= flashes[0]) & (onsets <= last)]
    flash = flashes.searchsorted(onsets, "right") - 1  # an onset may lag its stimulus, as a photodiode's does
    # StimulusType may lag too, or last a single sample.
    changes, values = recording.state_changes("StimulusType")
    is_target = values_at(recording, "StimulusType", flashes) > 0
    rises = changes[(values > 0) & (changes >= flashes[0])]
    is_target[flashes.searchsorted(rises[values_at(recording, "StimulusCode", rises) > 0], "right") - 1] = (
        True
    )
    if is_target[flash].all() or not is_target[flash].any():
        raise BcichainError(
            f"{name}: StimulusType marks {is_target[flash].sum()} of its {len(flash)} whole epochs as "
            "targets. Training needs both kinds: StimulusType must be 1 for a target, and 0 for the rest."
        )
    return onsets, codes[flash], is_target[flash]


def _is_used(recording: Recording, state: str) -> bool:
    return bool(changes_of(recording, state)[1].any())


def _completed(recording: Recording, length: int) -> Recording:
    """Give a run without `StimulusCode` the usual three states."""
    name = recording.name
    changes, values = changes_of(recording, "StimulusBegin")
    if not values.any():
        changes, values = recording.state_changes("StimulusType")
    onsets = changes[values > 0]
    types = values_at(recording, "StimulusType", onsets)
    kinds, counts = np.unique(types, return_counts=True)
    is_target = types > 0
    if len(kinds) == 2 and kinds[0] > 0 and counts[0] != counts[1]:
        is_target = types == (rare := kinds[counts.argmin()])
        warn(f"{name}: StimulusType has the values {listing(kinds)}. The rarer, {rare}, is taken as target.")
    elif len(kinds) > 1 and kinds[0] > 0:
        raise BcichainError(
            f"{name}: has no StimulusCode, and StimulusType has the values {listing(kinds)}, so the targets "
            "are unknown. Mark each stimulus in StimulusCode, and set StimulusType to 1 for targets only."
        )
    elif is_target.all():
        rest = np.arange(0, recording.n_samples - length, max(length // 2, 2 * recording.block_size))
        rest = rest[onsets.searchsorted(rest - length, "right") == onsets.searchsorted(rest + length)]
        order = np.argsort(onsets := np.concatenate([onsets, rest]))
        onsets, is_target = onsets[order], order < len(types)
        warn(
            f"{name}: only its targets are marked, so {len(rest)} stretches between them stand in for the "
            "non-targets. The AUC tells targets from the background, which is easier than from other "
            "stimuli. To compare with those, mark every stimulus in StimulusCode."
        )
    begin, kind = np.zeros((2, recording.n_samples), np.uint8)
    begin[onsets], kind[onsets] = 1, is_target
    # A chain reads the code at the start of a block, wherever in the block the stimulus came.
    code = np.zeros(recording.n_samples, np.uint8)
    for onset in onsets:
        code[onset - onset % recording.block_size : onset + 1] = 1
    return recording.replace(states={"StimulusCode": code, "StimulusBegin": begin, "StimulusType": kind})
