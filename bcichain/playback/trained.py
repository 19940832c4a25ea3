"""Lets a result of training stand in for its .prm file."""

from __future__ import annotations

import atexit
import threading
from functools import cache
from pathlib import Path

from bcichain.files import StrPath
from bcichain.filters.base import Filter
from bcichain.parameters import Parameters, read_prm


class Trained:
    """A result that can `write` a .prm file, and brings the plug-ins that it was trained behind."""

    _plugins: tuple[type[Filter], ...] = ()

    def write(self, path: StrPath, *, force: bool = False) -> object:
        raise NotImplementedError


def written_parameters(result: Trained) -> Parameters:
    """Write the result's files and read them back, so that it replays exactly as they would."""
    path = _scratch() / f"{id(result)}-{threading.get_ident()}.prm"
    result.write(path)
    parameters = Parameters(
        each.replace(origin=f"The trained {each.name}") for each in read_prm(path).stored()
    )
    path.unlink()
    return parameters


@cache
def _scratch() -> Path:
    """A folder that keeps the model files until Python ends."""
    import tempfile

    folder = tempfile.TemporaryDirectory(prefix="bcichain-")
    atexit.register(folder.cleanup)
    return Path(folder.name)
