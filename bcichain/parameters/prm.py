"""Parameter files."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from bcichain.errors import FormatError, warn
from bcichain.files import StrPath, atomic_write, check_output, is_recording, read_text_bytes
from bcichain.parameters.collection import Parameters
from bcichain.parameters.grammar import format_lines, parse_lines
from bcichain.parameters.parameter import Parameter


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
    """Write a .prm file that BCI2000 loads, whole or not at all. Only `force` overwrites a recording."""
    check_output(path, force=force)
    data = format_lines(Parameters(parameters).stored())
    with atomic_write(path) as file:
        file.write(data)
