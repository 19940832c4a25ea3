"""A recording for MATLAB, NumPy and MNE."""

from __future__ import annotations

import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.flashes import find_flashes, values_at
from bcichain.bci2000_io.recording import unique_labels
from bcichain.errors import ConfigurationError, listing, require
from bcichain.exchange.opening import opened
from bcichain.files import StrPath, atomic_write, check_output
from bcichain.parameters import Parameter, format_parameter

if TYPE_CHECKING:
    from numpy.typing import NDArray

FORMAT_VERSION = 1
STIM_CHANNEL = "STI 014"

_LARGEST_FILE = 2**31 - 2**26
"""Bytes of signal and states that fit one .mat or .fif file, with room for the rest."""


def export(recording: Recording | StrPath, path: StrPath, *, force: bool = False) -> None:
    """Write a recording as .mat, .npz or MNE's .fif, by the ending of `path`, whole or not at all.

    Only `force` overwrites a BCI2000 recording.
    """
    writers = {".mat": _write_mat, ".npz": _write_npz, ".fif": _write_fif}
    if (suffix := Path(path).suffix.lower()) not in writers:
        raise ConfigurationError(f"{path}: names no format to export to. End it in {', '.join(writers)}.")
    check_output(path, force=force)
    with opened(recording) as run:
        if suffix != ".npz" and 8 * (run.n_channels + 1) * run.n_samples > _LARGEST_FILE:
            raise ConfigurationError(
                f"{run.name}: would pass the 2 GB that a {suffix} file holds. Export to .npz."
            )
        with atomic_write(path) as file:
            writers[suffix](file, run)


def to_mne(recording: Recording | StrPath, *, states: Sequence[str] = ()) -> Any:
    """Return an `mne.io.RawArray` in volts, with an event for each stimulus.

    The stim channel `STI 014` holds the stimulus code, for `mne.find_events`. Annotations such as `target/7`
    and `nontarget/3` hold the same, for `mne.events_from_annotations`. A run without stimuli gets its events
    from `TargetCode`. `states` names states to add as misc channels.
    """
    mne = require("mne", extra="mne")
    with opened(recording) as run:
        name, events = _events(run)
        data = np.zeros((run.n_channels + 1 + len(states), run.n_samples))
        for first, piece in run.pieces():
            data[: run.n_channels, first : first + len(piece)] = run.read(first, first + len(piece)) * 1e-6
        samples, lengths, codes, types = events.T
        # MNE finds an event where the channel rises, so one has to end before the next begins.
        room = np.diff(samples, append=run.n_samples + 1) - 1
        for sample, length, code in zip(samples, np.clip(room, 1, lengths), codes, strict=True):
            data[run.n_channels, sample : sample + length] = code
        for row, state in enumerate(states, run.n_channels + 1):
            data[row] = run.states[state]
        names = unique_labels([*run.channel_names, STIM_CHANNEL, *states])
        kinds = ["eeg"] * run.n_channels + ["stim"] + ["misc"] * len(states)
        rate = run.sampling_rate
    raw = mne.io.RawArray(data, mne.create_info(list(names), rate, kinds), verbose="error")
    tags = np.where(types > 0, "target", "nontarget") if types.any() else [name] * len(codes)
    descriptions = [f"{tag}/{code}" for tag, code in zip(tags, codes, strict=True)]
    return raw.set_annotations(mne.Annotations(samples / rate, lengths / rate, descriptions), verbose="error")


def _events(run: Recording) -> tuple[str, NDArray[np.int64]]:
    """The state that the events come from, and rows of first sample, samples, code and `StimulusType`."""
    has_flashes = "StimulusCode" in run.states and run.state_changes("StimulusCode")[1].any()
    name = "StimulusCode" if has_flashes or "TargetCode" not in run.states else "TargetCode"
    if name not in run.states:
        return name, np.zeros((0, 4), np.int64)
    changes, values = run.state_changes(name)
    samples, codes = find_flashes(run) if has_flashes else (changes[values > 0], values[values > 0])
    types = values_at(run, "StimulusType", samples) if has_flashes else np.zeros_like(codes)
    ends = np.union1d(np.append(changes, run.n_samples), samples)
    lengths = ends[np.searchsorted(ends, samples, "right")] - samples
    return name, np.column_stack([samples, lengths, codes, types]).astype(np.int64)


def _write_npz(file: BinaryIO, run: Recording) -> None:
    """The signal goes piece by piece, which is why it is stored in column order."""
    arrays: dict[str, Any] = {
        "bcichain_export": FORMAT_VERSION,
        "sampling_rate": run.sampling_rate,
        "channel_names": run.channel_names,
        "events": _events(run)[1],
        "parameters": "".join(f"{format_parameter(parameter)}\n" for parameter in run.parameters.stored()),
    }
    with zipfile.ZipFile(file, "w") as archive:
        with archive.open("signal.npy", "w", force_zip64=True) as member:
            header = {"descr": "<f8", "fortran_order": True, "shape": (run.n_channels, run.n_samples)}
            np.lib.format.write_array_header_1_0(member, header)
            for first, piece in run.pieces():
                member.write(run.read(first, first + len(piece)).astype("<f8").tobytes(order="F"))
        for name in (*arrays, *(f"states/{state}" for state in run.states)):
            array = arrays[name] if name in arrays else _state(run, name.removeprefix("states/"))
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def _state(run: Recording, name: str) -> NDArray[Any]:
    """Decoded without being kept, so that many states take the memory of one."""
    samples, values = run.state_changes(name)
    kind = np.int32 if values.max(initial=0) < 2**31 else np.int64
    return np.repeat(values.astype(kind), np.diff(samples, append=run.n_samples))


def _write_mat(file: BinaryIO, run: Recording) -> None:
    from scipy.io import savemat

    if 8 * len(run.states) * run.n_samples > _LARGEST_FILE:
        raise ConfigurationError(
            f"{run.name}: its states would pass the 2 GB that .mat holds. Export to .npz."
        )
    events = _events(run)[1].astype(np.float64)
    events[:, 0] += 1
    variables = {
        "bcichain_export": float(FORMAT_VERSION),
        "signal": run.read().T,
        "sampling_rate": run.sampling_rate,
        "channel_names": np.array(run.channel_names, dtype=object),
        "events": events,
        "states": _structure((name, _state(run, name).astype(np.float64)) for name in run.states),
        "parameters": _structure((p.name, _cells(p)) for p in run.parameters.stored()),
    }
    savemat(file, variables, long_field_names=True, oned_as="column")


def _structure(items: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Give each value a name that MATLAB allows for a field."""
    fields: dict[str, Any] = {}
    for name, value in items:
        stem = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"[^A-Za-z0-9_]", "_", name))
        field, number = stem[:63], 1
        while field in fields:
            number += 1
            field = f"{stem[:55]}_{number}"
        fields[field] = value
    return fields


def _cells(parameter: Parameter) -> Any:
    """A single value as text, and a list or matrix as a cell array of its shape."""
    if not (parameter.is_list or parameter.is_matrix):
        return str(parameter)
    cells = np.empty(len(parameter.values), dtype=object)
    for index, value in enumerate(parameter.values):
        cells[index] = value if isinstance(value, str) else _cells(value)
    return cells.reshape(parameter.shape)


def _write_fif(file: BinaryIO, run: Recording) -> None:
    if foreign := [name for name in run.channel_names if not name.isascii()]:
        raise ConfigurationError(
            f"{run.name}: a .fif file cannot hold the channel name {listing(foreign)}, which is not ASCII. "
            "Export to .npz or .mat, or use bcichain.to_mne."
        )
    if not run.n_samples:
        raise ConfigurationError(f"{run.name}: holds no sample, and a .fif file needs one. Export to .npz.")
    with tempfile.TemporaryDirectory() as folder:
        to_mne(run).save(saved := Path(folder, "export_raw.fif"), fmt="double", verbose="error")
        with saved.open("rb") as source:
            shutil.copyfileobj(source, file)
