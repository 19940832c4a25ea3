"""Writes a run for other software, in the format that the file's ending names."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.dat import is_source
from bcichain.errors import BcichainError, ConfigurationError, collect_warnings, listing
from bcichain.exchange.array_files import mat_names
from bcichain.exchange.brainvision_export import files_of, write_brainvision
from bcichain.exchange.channel_types import channel_kinds
from bcichain.exchange.edf_export import write_edf
from bcichain.exchange.events import find_events, warn_of_no_events
from bcichain.exchange.formats import holds_run
from bcichain.exchange.mne_raw import write_fif
from bcichain.exchange.npz import write_npz
from bcichain.exchange.opening import opened
from bcichain.exchange.privacy import without_personal
from bcichain.files import StrPath, atomic_write, check_output
from bcichain.parameters.grammar import format_lines

SUFFIXES = (".mat", ".npz", ".fif", ".edf", ".vhdr")
MAT_LAYOUTS = ("bcichain", "load_bcidat", "load_bcidat-calibrated")

_LARGEST_FILE = 2**31 - 2**26
"""Bytes of signal, or of states, that fit one .mat or .fif file, with room for the rest."""


def export(
    recording: Recording | StrPath,
    path: StrPath,
    *,
    force: bool = False,
    events: Sequence[str] | str = (),
    channel_types: Mapping[str, str] | None = None,
    anonymize: bool = False,
    mat_layout: str = "bcichain",
) -> list[Path]:
    """Write a run as .edf, .vhdr, .fif, .mat or .npz, whole or not at all. Returns the files written.

    Parameters
    ----------
    force
        Lets the export replace a recording.
    events
        The states that hold the events. The default is `StimulusCode`, or else `TargetCode`.
    channel_types
        MNE's type by channel name, where the name does not tell: `{"Ch9": "eog"}`.
    anonymize
        Leaves out the date, and the parameters that name people and computers.
    mat_layout
        `load_bcidat` or `load_bcidat-calibrated` lays out a .mat file as BCI2000's function returns a run.
    """
    target = Path(path)
    if (suffix := target.suffix.lower()) not in SUFFIXES:
        raise ConfigurationError(f"{path}: names no format to export to. End it in {listing(SUFFIXES)}.")
    if mat_layout not in MAT_LAYOUTS[: None if suffix == ".mat" else 1]:
        raise ConfigurationError(
            f"{path}: --mat-layout takes one of {listing(MAT_LAYOUTS)}, for a .mat file."
        )
    written = {".vhdr": [*files_of(target)], ".edf": [target, Path(f"{path}.prm")]}.get(suffix, [target])
    check_output(path, force=force)
    with opened(recording) as run:
        for file in () if force else written:
            if is_source(run, file) or _is_original(file, suffix):
                raise BcichainError(
                    f"{file}: is a recording. Choose another name, or pass --force to replace it."
                )
        _check_size(run, suffix)
        kinds, found = channel_kinds(run, channel_types), find_events(run, events)
        if not found and mat_layout == "bcichain":
            warn_of_no_events(run, events)
        run = anonymous(run) if anonymize else run
        if suffix == ".vhdr":
            write_brainvision(target, run, found, kinds)
            return written
        with atomic_write(path) as stream:
            if suffix == ".edf":
                write_edf(stream, run, found, kinds)
                with atomic_write(written[1]) as beside:
                    beside.write(format_lines(without_personal(run.parameters, keeps_date=False).stored()))
            elif suffix == ".fif":
                write_fif(stream, run, events=events, channel_types=channel_types)
            elif suffix == ".npz":
                write_npz(stream, run, found)
            else:
                from bcichain.exchange import matlab_export  # it loads SciPy

                if mat_layout == "bcichain":
                    matlab_export.write_mat(stream, run, found)
                else:
                    matlab_export.write_load_bcidat(stream, run, calibrated=mat_layout != "load_bcidat")
    return written


def _is_original(file: Path, suffix: str) -> bool:
    """Whether a file holds a recording, or a part of one, that `check_output` does not know."""
    if suffix not in (".vhdr", ".mat") or not os.path.isfile(file) or not os.path.getsize(file):
        return False
    with collect_warnings():
        return suffix == ".vhdr" or (holds_run(str(file)) and "bcichain_export" not in mat_names(file))


def anonymous(run: Recording) -> Recording:
    """The same samples, without the date and the personal parameters."""
    twin = Recording.__new__(Recording)
    vars(twin).update(vars(run))  # it shares the file's mapping, so a long run is still read in pieces
    twin.parameters = without_personal(run.parameters, keeps_date=False)
    return twin


def _check_size(run: Recording, suffix: str) -> None:
    if not run.n_samples and suffix not in (".mat", ".npz"):
        raise ConfigurationError(
            f"{run.name}: holds no sample, and a {suffix} file needs one. Export to .npz."
        )
    rows = {".fif": run.n_channels + 1, ".mat": max(run.n_channels + 1, len(run.states))}.get(suffix, 0)
    if 8 * rows * run.n_samples > _LARGEST_FILE:
        raise ConfigurationError(
            f"{run.name}: would pass the 2 GB that a {suffix} file holds. Export to .npz or .vhdr."
        )
