"""To and from MNE's `Epochs`."""

from __future__ import annotations

import importlib.util
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bcichain.arrays import Floats, Integers, Mask
from bcichain.bci2000_io import Recording
from bcichain.errors import ConfigurationError, listing, quoted, require, warn
from bcichain.exchange.channel_types import kind_of
from bcichain.exchange.mne_processing import PROCESSING, note_of, processing, session_name
from bcichain.exchange.mne_raw import place_electrodes

NAME = "MNE's Epochs"

_TARGET = re.compile(r"(.*/)? *(target|deviant|oddball) *(/.*)?", re.IGNORECASE)
_RARE = 0.4


def make_epochs(
    data: Floats,
    rate: float,
    names: Sequence[str],
    onsets: Integers,
    labels: Integers,
    more: Mapping[str, Any],
) -> Any:
    """An `mne.EpochsArray` of (epochs, channels, samples) in microvolts. `more` are columns of metadata."""
    mne = require("mne", extra="mne")
    epochs = mne.EpochsArray(
        data * 1e-6,
        mne.create_info(list(names), rate, [kind_of(name) for name in names]),
        np.column_stack([onsets, 0 * onsets, labels + 1]),
        event_id={name: code for code, name in enumerate(("nontarget", "target"), 1) if code - 1 in labels},
        metadata=importlib.import_module("pandas").DataFrame(more)
        if importlib.util.find_spec("pandas")
        else None,
        verbose="error",
    )
    place_electrodes(epochs)
    return epochs


def unpack(epochs: Any) -> tuple[Floats, list[str], Mask, Integers]:
    """The microvolts from the stimulus on, their channels, which are targets, and the epochs' order in time.

    As in MNE, only the EEG channels count, and of those the ones that are not marked as bad.
    """
    mne = require("mne", extra="mne")
    picks = mne.pick_types(epochs.info, eeg=True, ecog=True, seeg=True, dbs=True, exclude="bads")
    if not len(picks):
        raise ConfigurationError(f"{NAME}: have no EEG channel that is not bad. Use set_channel_types.")
    first = round(-epochs.times[0] * epochs.info["sfreq"])
    if not 0 <= first < len(epochs.times) - 1:
        raise ConfigurationError(
            f"{NAME}: run from {epochs.times[0]:g} to {epochs.times[-1]:g} s, but weights count from the "
            "stimulus. Cut them with tmin=0 or less, and a tmax such as 0.8."
        )
    epochs.drop_bad(verbose="error")
    if not len(epochs):
        raise ConfigurationError(f"{NAME}: are all dropped. See their drop_log, and reject fewer.")
    order = np.argsort(epochs.events[:, 0], kind="stable")
    data = epochs.get_data(picks, verbose="error")[order, :, first:] * 1e6
    return data, [epochs.ch_names[at] for at in picks], _targets(epochs)[order], order


def _targets(epochs: Any) -> Mask:
    ids = epochs.events[:, 2]
    counts = {name: int(np.sum(ids == code)) for name, code in epochs.event_id.items() if code in ids}
    named = [name for name in counts if _TARGET.fullmatch(name)]
    if not named and len(counts) == 2 and min(counts.values()) < _RARE * len(ids):
        named = [min(counts, key=counts.__getitem__)]
        warn(f'{NAME}: no event is called "target", so the rarer one, {quoted(named[0])}, is taken as that.')
    if not 0 < len(named) < len(counts):
        raise ConfigurationError(
            f"{NAME}: have the events {listing(f'{quoted(name)} ({n})' for name, n in counts.items())}, "
            'but training needs targets and others. Name them like event_id={"target": 2, "nontarget": 1}.'
        )
    return np.isin(ids, [epochs.event_id[name] for name in named])


def steps_taken(epochs: Any, data: Floats, names: Sequence[str], order: Integers) -> list[str]:
    """What was done to the signal in MNE, apart from a baseline. The rest is as `unpack` gave it."""
    steps = processing(epochs.info, names, data * 1e-6, epochs.events[order, 0])
    if (was := _event_rate(epochs)) != epochs.info["sfreq"] and not any(
        "resampled" in step for step in steps
    ):
        steps.append(f"resampled from {was:g} to {epochs.info['sfreq']:g} Hz")
    return steps + ["detrended"] * (epochs.detrend == 1)


def overlapping(epochs: Any, samples: int) -> int:
    """The most later epochs that one shares signal with. Events that are mere row numbers tell nothing."""
    seconds = np.sort(epochs.events[:, 0]) / _event_rate(epochs)
    if np.all(np.diff(np.sort(epochs.events[:, 0])) <= 1):
        return 0
    ends = seconds.searchsorted(seconds + samples / epochs.info["sfreq"])
    return int(np.max(ends - np.arange(len(ends)))) - 1


def _event_rate(epochs: Any) -> float:
    return float(getattr(epochs, "_raw_sfreq", None) or epochs.info["sfreq"])


def end_to_end(info: Any, data: Floats, names: Sequence[str], targets: Mask, steps: list[str]) -> Recording:
    """An oddball run in which the epochs follow each other. A last stretch lets a chain finish its epoch."""
    length, note = data.shape[2], note_of(info)
    signal = np.concatenate([*data, data[-1, :, ::-1]], axis=1)
    begin, kind = np.zeros((2, signal.shape[1]), np.uint8)
    begin[:-length:length], kind[:-length:length] = 1, targets
    return Recording(
        signal,
        info["sfreq"],
        states={"StimulusCode": begin + kind, "StimulusType": kind, "StimulusBegin": begin},
        channel_names=[session_name(name, note) for name in names],
        parameters={"AlignChannels": 0, **({PROCESSING: ", ".join(steps)} if steps else {})},
    )
