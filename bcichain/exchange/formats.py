"""Tells a recording's format from its first bytes, and has the right reader read it."""

from __future__ import annotations

import importlib
import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.parts import read_run
from bcichain.errors import BcichainError, ConfigurationError, FormatError, warn
from bcichain.files import StrPath, is_recording, open_to_read

if TYPE_CHECKING:  # every search of a folder loads this module, so it loads the readers only to read
    from bcichain.exchange.source import Reading

SUFFIXES = (".dat", ".gdf", ".edf", ".bdf", ".vhdr", ".mat", ".fif")
"""The files that a folder is searched for. Of two forms of one run, the earlier is taken."""

_READERS = {
    "edf": rb"0 {7}|\xffBIOSEMI",
    "gdf": rb"GDF [12]\.",
    "brainvision": rb"(\xef\xbb\xbf)?Brain ?Vision [^\r\n]*Header File",
    "matlab": rb"MATLAB",
    "mne_raw": rb"\0\0\0\x64\0\0\0\x1f",
    "npz": rb"PK\x03\x04",
}
"""Each module of this folder that has a function `read`, and how its files begin."""


def reader_of(path: StrPath) -> str | None:
    """The module that reads a file, or None for a .dat file and for one of no known format."""
    with open_to_read(path) as file:
        head = file.read(128)
    reader = next((name for name, start in _READERS.items() if re.match(start, head)), None)
    is_version4 = os.fspath(path).lower().endswith(".mat") and not is_recording(path)  # it has no mark
    return reader or ("matlab" if is_version4 else None)


def read_recording(
    path: StrPath,
    *,
    events: Mapping[str, int] | Sequence[str] | str = (),
    targets: Sequence[str] | str = (),
    trials: Mapping[str, int] | Sequence[str] | str = (),
    session: int | None = None,
    eloc: StrPath | None = None,
    text: str | None = None,
    gain: float | None = None,
    sampling_rate: float | None = None,
) -> Recording:
    """Read a run from a .dat, EDF, BDF, GDF, BrainVision, MATLAB or .fif file, whichever it is.

    Parameters
    ----------
    events
        The annotations that are stimuli, each with its `StimulusCode`. A label alone gets the next free code.
    targets
        The annotations of the stimuli that the user attended to, for `StimulusType`.
    trials
        The annotations that are trials of a sensorimotor task, each with its `TargetCode`.
    session
        Which session of a BNCI file to read, from 1. The default joins them.
    eloc
        A file of channel names.
    text
        What was spelled, for a run of the BCI Competitions without `StimulusType`.
    gain
        Multiplies the values, for a file whose unit is not stated or is wrong.
    sampling_rate
        In hertz, for the runs of BNCI and the BCI Competitions, which do not state it.
    """
    from bcichain.exchange.source import Reading

    if not all(0 < number < math.inf for number in (gain, sampling_rate) if number is not None):
        raise ConfigurationError("The gain and the sampling rate must be above zero. Correct them.")
    reading = Reading.of(
        events, targets, trials, session=session, eloc=eloc, text=text, gain=gain, sampling_rate=sampling_rate
    )
    if (reader := reader_of(path)) is not None:
        return _read_foreign(Path(path), reader, reading)
    if not is_recording(path):
        raise _unknown_format(path)
    _refuse_unused(path, reading, "a .dat file", *vars(reading))
    return read_run(path)


def _read_foreign(path: Path, reader: str, reading: Reading) -> Recording:
    from bcichain.exchange.assembly import assemble

    module = importlib.import_module(f"bcichain.exchange.{reader}")
    if reader == "matlab" and module.is_competition(path):
        from bcichain.exchange.competition import SAMPLING_RATE, read_competition

        _refuse_unused(path, reading, "a competition's run", "events", "targets", "trials", "session")
        gain, rate = reading.gain or 1.0, reading.sampling_rate or SAMPLING_RATE
        run = read_competition(path, eloc=reading.eloc, text=reading.text, gain=gain, sampling_rate=rate)
        return Recording.from_records(run.records, run.layout, run.parameters, path)
    source = module.read(path, reading)
    unused = ["text"] if source.format.startswith("BNCI") else ["text", "session", "sampling_rate"]
    _refuse_unused(path, reading, source.format, *unused)
    return assemble(source, reading, path)


def _refuse_unused(path: StrPath, reading: Reading, kind: str, *fields: str) -> None:
    for field in fields:
        if getattr(reading, field):
            option = "rate" if field == "sampling_rate" else field.removesuffix("s")
            raise ConfigurationError(f"{path}: --{option} does not apply to {kind}. Leave it out.")


def _unknown_format(path: StrPath) -> FormatError:
    """The error for a file that no reader knows."""
    if (header := Path(path).with_suffix(".vhdr")) != Path(path) and header.is_file():
        return FormatError(f"{path}: is a part of a BrainVision recording. Give its header, {header}.")
    reason = "it begins like none that bcichain reads" if os.path.getsize(path) else "it is empty"
    return FormatError(
        f"{path}: is not a BCI2000 recording, nor one of another format: {reason}. Pass a .dat, EDF, BDF, "
        "GDF, BrainVision (.vhdr), MATLAB or .fif file."
    )


def holds_run(path: str) -> bool:
    """Whether a file that was met in a folder is a recording. One that is damaged mostly counts as one."""
    name = path.lower()
    if os.path.exists(path) and not os.path.isfile(path):
        return False
    if not os.access(path, os.R_OK):  # it is reported, like a link that leads nowhere
        return name.endswith((".dat", ".gdf", ".edf", ".bdf", ".vhdr"))
    if name.endswith(".dat"):  # BrainVision's signal can have this ending too
        return not os.path.isfile(f"{path[:-4]}.vhdr") or is_recording(path)
    if (reader := reader_of(path)) not in ("edf", "matlab", "mne_raw"):
        return reader in ("gdf", "brainvision")
    try:
        return importlib.import_module(f"bcichain.exchange.{reader}").holds_run(Path(path))
    except BcichainError as error:
        warn(f"{path}: is passed over: {str(error).removeprefix(f'{path}: ')}")
    return False
