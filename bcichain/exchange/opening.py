"""The one door through which a run is opened, whatever its format."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.parts import read_run
from bcichain.files import StrPath, is_recording


def open_run(paths: StrPath | Sequence[StrPath]) -> Recording:
    """Open a file of any known format, or the parts of one run. A split run's first file brings its parts."""
    first = paths if isinstance(paths, str | os.PathLike) else paths[0]
    if is_recording(first) or not os.path.isfile(first):
        return read_run(paths)
    from bcichain.exchange.formats import read_recording

    return read_recording(first)


def is_mne(value: object, name: str = "") -> bool:
    """Whether a value is of one of MNE's classes, or of the one with this name. It does not load MNE."""
    kinds = type(value).__mro__
    return any(kind.__module__.startswith("mne.") and name in ("", kind.__name__) for kind in kinds)


@contextmanager
def opened(source: Recording | StrPath) -> Iterator[Recording]:
    """The recording, closed afterwards if it was opened here."""
    if isinstance(source, Recording):
        yield source
    else:
        with open_run(source) as recording:
            yield recording
