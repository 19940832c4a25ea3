"""A pool: the labelled runs of other users, on this user's channels."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.parts import group_parts
from bcichain.decoding.knowledge import Knowledge, Pool
from bcichain.decoding.pool import pool_of
from bcichain.errors import BcichainError, ConfigurationError, collect_warnings, listing, warn
from bcichain.exchange.formats import SUFFIXES, holds_run
from bcichain.exchange.opening import open_run
from bcichain.exchange.twins import twins
from bcichain.files import StrPath
from bcichain.filters.registry import P300_CHAIN
from bcichain.parameters import Parameters
from bcichain.playback.options import RunOptions
from bcichain.text import counted
from bcichain.training.data.channel_naming import training_names
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.loading import cut_epochs
from bcichain.training.data.repeats import is_repeat
from bcichain.training.decoder.letters import learn_letters, together


def as_decoder_reads(options: RunOptions, recording: Recording) -> RunOptions:
    """The decoder takes the signal as it is transmitted, and counts from a flash's first block."""
    onset = "StimulusBegin>0" if "StimulusBegin" in recording.states else "StimulusCode>0"
    plain = Parameters({"FilterChain": list(P300_CHAIN), "OnsetExpression": onset})
    return replace(options, layers=[*options.layers, plain])


def read_pool(
    paths: Iterable[StrPath],
    channels: Sequence[str],
    own: Iterable[StrPath],
    calibration: Epochs | None = None,
) -> tuple[Pool, str]:
    """Read the runs in some files and folders, less the user's `own`. Return the pool, and a description."""
    paths, excluded = list(paths), {os.path.realpath(part) for run in group_parts(own) for part in run}
    name, wanted = listing(map(str, paths), most=3), [channel_key(label) for label in channels]
    files = [parts for parts in _runs(paths) if excluded.isdisjoint(map(os.path.realpath, parts))]
    if not files:
        raise ConfigurationError(f"{name}: holds no run of another user. Give --pool a folder of runs.")
    runs: list[Knowledge] = []
    found: dict[str, None] = {}
    problems, used = [], set()
    calibrated = (
        [(run.name, calibration.signal[:, run.start : run.stop]) for run in calibration.runs]
        if calibration
        else []
    )
    for parts in files:
        try:
            with collect_warnings(), open_run(parts) as recording:
                labels = {
                    channel_key(label): label for label in training_names(recording, recording.parameters)
                }
                found |= dict.fromkeys(labels.values())
                if not (shared := [place for place, key in enumerate(wanted) if key in labels]):
                    raise ConfigurationError(f"{parts[0]}: has none of the user's channels.")
                options = as_decoder_reads(RunOptions(), recording)
                epochs = cut_epochs(recording, options, channels=[labels[wanted[place]] for place in shared])
                for own_name, signal in calibrated:
                    if is_repeat(signal[shared], epochs.signal):
                        raise ConfigurationError(f"{parts[0]}: holds the same signal as {own_name}.")
        except BcichainError as error:
            problems.append(str(error).partition("\n")[0].partition(". ")[0].rstrip("."))
            continue
        signal = np.zeros((len(channels), epochs.signal.shape[1]))
        signal[shared] = epochs.signal
        runs.append(
            together(learn_letters(replace(epochs, signal=signal, channels=tuple(channels))), len(channels))
        )
        used.update(shared)
    if found and not {*map(channel_key, found)} & {*wanted}:
        raise ConfigurationError(
            f"{name}: the pool shares no channel with this user. It has {listing(found)}, and the user has "
            f"{listing(channels)}.\nChannels are matched by name. Name the user's with --set "
            "ChannelNames=..., or give another pool."
        )
    if not runs:
        raise ConfigurationError(
            f"{name}: holds no run that can be used. {problems[0]}.\nA pool needs copy runs."
        )
    if problems:
        warn(f"{name}: the pool leaves out {counted(len(problems), 'run')}. {problems[0]}.")
    if any(wanted[place].isdecimal() for place in used):
        warn(f"{name}: channels without names are matched by number. Check that all users wore one montage.")
    lacking = [label for place, label in enumerate(channels) if place not in used]
    return pool_of(runs), counted(len(runs), "run") + f", without {listing(lacking)}" * bool(lacking)


def _runs(paths: Iterable[StrPath]) -> list[list[str]]:
    """The files of each run. A folder gives a run that is there in several formats once."""
    files: dict[str, str] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise ConfigurationError(f"{path}: does not exist. Give --pool a folder of other users' runs.")
        inside = [str(file) for file in sorted(path.rglob("*")) if file.suffix.lower() in SUFFIXES]
        inside = [file for file in inside if os.path.isfile(file) and holds_run(file)]
        doubles = twins(inside)
        found = [file for file in inside if file not in doubles] if path.is_dir() else [str(path)]
        files |= {os.path.realpath(file): file for file in found}
    return group_parts(files.values())


def channel_key(label: str) -> str:
    """What channels are matched by across users. An unnamed channel is `2` or `Ch2`."""
    return re.sub(r"^ch(?=[0-9]+$)", "", label.strip().casefold())
