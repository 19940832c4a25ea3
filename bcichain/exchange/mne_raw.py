"""To and from MNE's `Raw`, and its .fif files."""

from __future__ import annotations

import json
import re
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import timezone
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from bcichain.arrays import Floats
from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.recording import unique_labels
from bcichain.errors import ArgumentTypeError, ConfigurationError, listing, require, warn
from bcichain.exchange.array_files import explained
from bcichain.exchange.assembly import assemble
from bcichain.exchange.channel_types import KINDS, channel_kinds
from bcichain.exchange.events import Event, find_events, start_time
from bcichain.exchange.markers import is_usual
from bcichain.exchange.mne_processing import PROCESSING, note_of, probes, processing, session_name
from bcichain.exchange.opening import opened
from bcichain.exchange.privacy import without_personal
from bcichain.exchange.source import Channel, Labels, Marker, Reading, Source, trigger_markers
from bcichain.exchange.state_channels import real_states
from bcichain.files import StrPath
from bcichain.parameters import Parameter, Parameters, format_parameter

STIM_CHANNEL = "STI 014"

_MONTAGES = ("colin27_1005", "standard_1005")
"""One set of positions. MNE 1.13 renamed it."""
_TASK = ("TargetDefinitions", "NumMatrixRows", "NumMatrixColumns", "Stimuli", "InterpretMode")
"""The parameters that still hold after channels were picked or the rate was changed."""


def to_mne(
    recording: Recording | StrPath,
    *,
    states: Sequence[str] = (),
    events: Sequence[str] | str = (),
    channel_types: Mapping[str, str] | None = None,
) -> Any:
    """Return an `mne.io.RawArray` in volts, with an event for each stimulus.

    The stim channel `STI 014` holds the stimulus code, for `mne.find_events`. Annotations such as `target/7`
    and `nontarget/3` hold the same, for `mne.events_from_annotations`. A run without stimuli gets its events
    from `TargetCode`. Channels with 10-05 names get their positions.

    Parameters
    ----------
    states
        States to add as misc channels.
    events
        The states that hold the events, in place of `StimulusCode` or `TargetCode`.
    channel_types
        MNE's type by channel name, where the name does not tell: `{"Ch9": "eog"}`.
    """
    mne = require("mne", extra="mne")
    with opened(recording) as run:
        found, rate = find_events(run, events), run.sampling_rate
        data = np.zeros((run.n_channels + 1 + len(states), run.n_samples))
        for first, piece in run.pieces():
            data[: run.n_channels, first : first + len(piece)] = run.read(first, first + len(piece)) * 1e-6
        # MNE finds an event where the channel rises, so one has to end before the next begins.
        room = np.diff([event.sample for event in found], append=run.n_samples + 1) - 1
        for event, most in zip(found, room.astype(int), strict=True):
            data[run.n_channels, event.sample : event.sample + max(min(event.length, most), 1)] = event.code
        for row, state in enumerate(states, run.n_channels + 1):
            data[row] = run.states[state]
        names = list(unique_labels([*run.channel_names, STIM_CHANNEL, *states]))
        kinds = [*channel_kinds(run, channel_types), "stim", *["misc"] * len(states)]
        raw = mne.io.RawArray(data, mne.create_info(names, rate, kinds), verbose="error")
        raw.info["description"] = _note(run, names[: run.n_channels], found, data[: run.n_channels])
        if start := start_time(run):
            raw.set_meas_date(start.replace(tzinfo=timezone.utc))  # MNE takes no other zone
    place_electrodes(raw)
    onsets, durations = [e.sample / rate for e in found], [e.length / rate for e in found]
    return raw.set_annotations(mne.Annotations(onsets, durations, [e.label for e in found]), verbose="error")


def place_electrodes(held: Any) -> None:
    """Give the EEG channels of a `Raw` or of `Epochs` their positions, where they have 10-05 names."""
    channels = require("mne", extra="mne").channels
    montage = channels.make_standard_montage(
        next(n for n in _MONTAGES if n in channels.get_builtin_montages())
    )
    placed = set(map(str.lower, montage.ch_names))
    kinds = zip(held.ch_names, held.get_channel_types(), strict=True)
    if any(kind == "eeg" and name.lower() in placed for name, kind in kinds):
        held.set_montage(montage, match_case=False, on_missing="ignore", verbose="error")


def _note(run: Recording, names: list[str], events: list[Event], volts: Floats) -> str:
    changes = {s.name: (s.bits, run.state_changes(s.name)) for s in real_states(run) if s.bits <= 32}
    note = {
        "bcichain": 1,
        "channels": names,
        "samples": run.n_samples,
        "probes": probes(volts),
        "events": [(event.sample, event.label) for event in events],
        "parameters": [
            format_parameter(p) for p in without_personal(run.parameters, keeps_date=False).stored()
        ],
        "states": {
            name: [bits, np.diff(samples, append=run.n_samples).tolist(), values.tolist()]
            for name, (bits, (samples, values)) in changes.items()
        },
    }
    return json.dumps(note, separators=(",", ": "))


def from_mne(
    raw: Any, *, events: Labels = (), targets: Sequence[str] | str = (), trials: Labels = ()
) -> Recording:
    """Return a `Recording` in microvolts for an `mne.io.Raw`. It is the inverse of `to_mne`.

    A `Raw` from `to_mne` gets its states and parameters back, also after filtering or cropping. For any
    other, the annotations or the stim channel give the stimuli. `read_recording` describes the arguments.
    """
    if not isinstance(raw, require("mne", extra="mne").io.BaseRaw):
        raise ArgumentTypeError(
            f"from_mne takes an mne.io.Raw, such as mne.io.read_raw returns, and not {type(raw).__name__}."
        )
    return assemble(_source(raw, "MNE", "The Raw"), Reading.of(events, targets, trials), None)


def _source(raw: Any, format: str, name: str) -> Source:
    note = note_of(raw.info)
    rate = float(raw.info["sfreq"])
    source = Source(format, round(rate) if abs(rate / max(round(rate), 1) - 1) < 1e-6 else rate, [])
    if raw.info["meas_date"] is not None:
        source.start = raw.info["meas_date"].replace(tzinfo=None)
    others = []
    for at, (label, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True)):
        if kind == "stim":
            source.triggers += trigger_markers(
                np.rint(raw.get_data([at], verbose="error")[0]).astype(np.int64)
            )
        elif label in note.get("channels", ()) or (kind in KINDS and kind != "misc"):
            source.channels.append(Channel(label, np.zeros(0), kind=kind if kind in KINDS else "misc"))
        elif label not in note.get("states", ()):
            others.append(f"{label} ({kind})")
    if not source.channels:
        raise ConfigurationError(
            f"{name}: has no channel of the types {listing(KINDS[:-1])}. Set their types."
        )
    if others:
        warn(f"{name}: these channels hold no voltage by their type, and are left out: {listing(others)}.")
    if raw.info["bads"]:
        warn(
            f"{name}: {listing(raw.info['bads'])} is marked as bad, and is kept. Leave it out when you train."
        )
    names = [channel.name for channel in source.channels]
    data = raw.get_data([raw.ch_names.index(label) for label in names], verbose="error")
    for channel, volts in zip(source.channels, data, strict=True):
        channel.stored = (volts * 1e6).astype(np.float32)
    for each in raw.annotations:
        sample = round((each["onset"] - raw.first_time) * rate)
        source.markers.append(Marker(sample, round(each["duration"] * rate), str(each["description"])))
    if note:
        _restore(source, note, raw.first_samp, name)
    # The filters that other formats state are the amplifier's.
    is_workable = raw.preload or str(raw.filenames[0]).endswith((".fif", ".fif.gz"))
    if is_workable and (steps := processing(raw.info, names, data[None], [raw.first_samp])):
        source.parameters.add(Parameter.of(PROCESSING, ", ".join(steps), section="Storage"))
    return source


def _restore(source: Source, note: dict[str, Any], first: int, name: str) -> None:
    """Take from the note of `to_mne` what still holds, since the `Raw` may have been worked on."""
    parameters, stop = Parameters(note["parameters"]), first + source.samples
    is_same_rate = abs(parameters.sampling_rate / source.rate - 1) < 1e-6
    if is_same_rate and stop <= note["samples"] and _is_unedited(note["events"], source, first):
        for key, (bits, lengths, values) in note["states"].items():
            source.states[key], source.bits[key] = np.repeat(values, lengths)[first:stop], bits
    is_whole = bool(source.states) and first % int(parameters.get("SampleBlockSize", 1)) == 0
    if is_whole and [channel.name for channel in source.channels] == note["channels"]:
        source.adopt(parameters, name, is_raw=False)
    else:
        kept = [*_TASK, "SequenceType", "GroupStates", "TextToSpell"] if source.states else _TASK
        source.parameters = Parameters(parameters[key] for key in kept if key in parameters)
        for channel in source.channels:
            channel.name = session_name(channel.name, note)
    if first and "TextToSpell" in source.parameters:  # the letters before the cut are gone
        del source.parameters["TextToSpell"]


def _is_unedited(events: list[tuple[int, str]], source: Source, first: int) -> bool:
    """Whether the annotations still mark what `to_mne` marked. Cropping can cut the one at the start."""
    labels = {label for _, label in events}
    marked = {(sample - first, label) for sample, label in events}
    present = {(m.sample, m.label) for m in source.markers if m.label in labels or is_usual(m.label)}
    return not any(0 < sample < source.samples for sample, _ in marked ^ present)


def holds_run(path: Path) -> bool:
    """False for .fif files of epochs or averages, and for the later parts of a split file."""
    mne = require("mne", extra="mne")
    first = path.with_name(re.sub(r"-[0-9]+(?=\.fif$)", "", path.name))
    if first == path or not first.exists():
        with suppress(Exception):
            return path.name.endswith("raw.fif") or bool(mne.io.read_raw_fif(path, verbose="error").n_times)
    return False


def read(path: Path, reading: Reading) -> Source:
    """Read a .fif file of continuous data."""
    return read_with("read_raw_fif", path, "FIF")


def read_with(function: str, path: Path, format: str) -> Source:
    """Have one of MNE's readers read a file."""
    mne = require("mne", extra="mne")
    with explained(path, f"a {format} file of continuous data", "Give the file of the whole run."):
        return _source(getattr(mne.io, function)(path, verbose="error"), format, str(path))


def write_fif(file: BinaryIO, run: Recording, **options: Any) -> None:
    """`options` are those of `to_mne`."""
    if foreign := [name for name in run.channel_names if not name.isascii()]:
        raise ConfigurationError(
            f"{run.name}: a .fif file cannot hold the channel name {listing(foreign)}, which is not ASCII. "
            "Export to .npz or .mat, or use bcichain.to_mne."
        )
    with tempfile.TemporaryDirectory() as folder:
        to_mne(run, **options).save(saved := Path(folder, "export_raw.fif"), fmt="double", verbose="error")
        with saved.open("rb") as source:
            shutil.copyfileobj(source, file)
