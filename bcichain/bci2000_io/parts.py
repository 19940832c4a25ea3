"""Runs that `FileSplittingCondition` cut into NAME.dat, NAME.part2.dat, and so on."""

from __future__ import annotations

import mmap
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import TypeVar

import numpy as np

from bcichain.bci2000_io.dat import read_dat
from bcichain.bci2000_io.recording import Recording
from bcichain.errors import BcichainError, FormatError, warn
from bcichain.files import StrPath

_Path = TypeVar("_Path", bound=StrPath)
_LATER_PART = re.compile(r"(.*)\.part([2-9]|[1-9][0-9]{1,8})(\.dat)", re.IGNORECASE | re.DOTALL)
_SIGNAL_FACTS = ("SamplingRate", "SampleBlockSize", "ChannelNames", "SourceChGain", "SourceChOffset")


def group_parts(paths: Iterable[_Path]) -> list[list[_Path | str]]:
    """Gather the files of each run, in the order of the runs' first files.

    NAME.dat stands for the whole run, and brings the parts that lie beside it. A later part brings only
    those behind it that are named too.
    """
    named = {_identity(path): path for path in paths}
    groups: dict[str, list[_Path | str]] = {}
    for key, path in named.items():
        groups[key] = [path]
        is_first = _part_number(path) == 1
        while os.path.isfile(following := _following(groups[key][-1])):
            if not is_first and _identity(following) not in named:
                break
            groups[key].append(named.get(_identity(following), following))
    taken = {_identity(path) for group in groups.values() for path in group[1:]}
    return [group for key, group in groups.items() if key not in taken]


def read_run(paths: StrPath | Sequence[StrPath]) -> Recording:
    """Open the parts of one run as one recording, under the first one's name. One path brings its group."""
    files = group_parts([paths])[0] if isinstance(paths, str | os.PathLike) else paths
    missing = _following(files[-1])
    if not os.path.isfile(missing) and os.path.isfile(_following(missing)):
        warn(f"{missing}: is missing, so the run is cut off before it. Put that part beside the others.")
    if len(files) == 1:
        return read_dat(files[0])
    with ExitStack() as stack:
        parts = [stack.enter_context(read_dat(files[0]))]
        for path in files[1:]:
            if _last_part(parts[-1]) < _part_number(path):  # else the parts were joined into that file before
                parts.append(stack.enter_context(read_dat(path)))
                _check_fit(parts[0], parts[-1])
        return _joined(parts)


def _joined(parts: list[Recording]) -> Recording:
    """Parts can be gigabytes long, so they are joined in a temporary file that goes with the recording."""
    import tempfile

    first = parts[0]
    try:
        with tempfile.TemporaryFile() as file:
            for part in parts:
                file.writelines(piece.tobytes() for _, piece in part.pieces())
            file.flush()
            mapping = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if file.tell() else None
    except OSError as error:
        raise BcichainError(
            f"{first.name}: its parts cannot be joined in {tempfile.gettempdir()}: {error.strerror}. "
            "Make room there, or set TMPDIR to another folder."
        ) from error
    records = np.frombuffer(mapping or b"", first.layout.dtype)
    return Recording.from_records(records, first.layout, first.parameters, first.path, mapping=mapping)


def _check_fit(first: Recording, part: Recording) -> None:
    def facts(run: Recording) -> list[object]:
        values = [run.parameters[name].values for name in _SIGNAL_FACTS if name in run.parameters]
        return [run.layout.dtype, [(state.name, state.bits) for state in run.state_definitions], *values]

    if facts(first) != facts(part):
        raise FormatError(
            f"{part.name}: is named like a part of {first.name}, but has other channels, states or gains. "
            "If it is a run of its own, rename it."
        )


def _last_part(run: Recording) -> int:
    has_state = "FilePart" in run.states and run.n_samples > 0
    return int(run.state_at("FilePart", [run.n_samples - 1])[0]) if has_state else 0


def _part_number(path: StrPath) -> int:
    return int(match[2]) if (match := _LATER_PART.fullmatch(os.fspath(path))) else 1


def _following(path: StrPath) -> str:
    match = _LATER_PART.fullmatch(os.fspath(path))
    stem, suffix = (match[1], match[3]) if match else os.path.splitext(path)
    return f"{stem}.part{_part_number(path) + 1}{suffix}"


def _identity(path: StrPath) -> str:
    return os.path.normcase(os.path.abspath(path))
