"""Parameter files."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Mapping
from typing import Any

from bcichain.errors import BcichainError, FormatError, collect_warnings, warn
from bcichain.files import StrPath, atomic_write, check_output, is_recording, open_to_read, read_text_bytes
from bcichain.parameters.collection import Parameters
from bcichain.parameters.grammar import format_lines, parse_lines
from bcichain.parameters.parameter import Parameter

_SIGNATURE = b"bcichain"


def read_prm(path: StrPath) -> Parameters:
    """Read a .prm file, in UTF-8, UTF-16 or the Western code page, with any line ends."""
    if is_recording(path):
        raise FormatError(f"{path}: is a recording, not a parameter file. Pass a .prm file here.")
    data = read_text_bytes(path)
    if b"\0" in data.rstrip(b"\0"):
        raise FormatError(f"{path}: is not a BCI2000 parameter file: it is not text. Pass a .prm file here.")
    lines = data.rstrip(b"\0").split(b"\n")
    parameters, seen = Parameters(), dict[str, Parameter]()
    for parameter in parse_lines((f"{path}:{number}", line) for number, line in enumerate(lines, 1)):
        earlier = seen.setdefault((parameter.path + parameter.name).lower(), parameter)
        if earlier.values != parameter.values:
            warn(
                f"{parameter.origin}: {parameter.name} was set at {earlier.origin} too. The later one counts."
            )
        parameters.add(parameter)
    return parameters


def write_prm(
    path: StrPath, parameters: Mapping[str, Any] | Iterable[Parameter | str], *, force: bool = False
) -> None:
    """Write a .prm file that BCI2000 loads, whole or not at all. Only `force` overwrites a recording.

    A file at `path` that bcichain did not write is kept as a copy, and a warning says where.
    """
    check_output(path, force=force)
    data = format_lines(Parameters(parameters).stored())
    keep_foreign_copy(path, data)
    with atomic_write(path) as file:
        file.write(data)


def keep_foreign_copy(path: StrPath, replacement: bytes = _SIGNATURE) -> None:
    """Copy a lab's own file at `path` to `path.bak`, `path.bak2`, ..., since it is about to be replaced."""
    if not os.path.isfile(path) or is_recording(path):
        return
    with open_to_read(path) as file:
        old = file.read()
    if not old.strip() or old == replacement or _is_ours(old, is_signed=_SIGNATURE in replacement):
        return
    names = (f"{os.fspath(path)}.bak{number if number > 1 else ''}" for number in itertools.count(1))
    copy = next(name for name in names if not os.path.lexists(name))
    with atomic_write(copy, overwrite=False) as file:
        file.write(old)
    warn(f"{path}: holds settings that bcichain did not write. A copy of the old file is kept as {copy}.")


def _is_ours(data: bytes, *, is_signed: bool) -> bool:
    """Whether a file is laid out exactly as bcichain does it, and holds no session's own settings.

    The commands name bcichain in a comment. Their files replace only such files without a copy.
    """
    try:
        with collect_warnings():
            lines = list(parse_lines(("", line.removesuffix(b"\r")) for line in data.split(b"\n")))
    except BcichainError:
        return False
    # Weights for rhythms name their chain as a session does.
    settings = (line for line in lines if line.name != "SignalProcessingFilterChain")
    is_whole = any(line.section.lower().startswith(("storage", "system")) for line in settings)
    return format_lines(lines) == data and not (is_signed and (is_whole or _SIGNATURE not in data))
