"""Opens a run, however it is given."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.parts import read_run
from bcichain.files import StrPath


@contextmanager
def opened(source: Recording | StrPath) -> Iterator[Recording]:
    """The recording, closed afterwards if it was opened here. A split run's first file brings its parts."""
    if isinstance(source, Recording):
        yield source
    else:
        with read_run(source) as recording:
            yield recording
