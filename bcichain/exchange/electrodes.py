"""Channel names from electrode location files."""

from __future__ import annotations

import re
from pathlib import Path

from bcichain.errors import ConfigurationError, FormatError, quoted
from bcichain.files import StrPath, read_text

_LOCATION = re.compile(r"([0-9]{1,6})(?:[\s;,]+[-+]?[0-9.][0-9.eE+-]*){2,3}[\s;,]+(\S+)")
_TEN_TEN = re.compile(r"(?:N|FP|AF|F|FC|FT|C|T|CP|TP|P|PO|O|I)(?:Z|[0-9]{1,2})")


def read_eloc(path: StrPath) -> list[str]:
    """Read channel names from lines of number, angle, radius and name, or from one name a line.

    The dots that pad a name are dropped, and 10-10 names get their usual case: `Po7.` is `PO7`.
    """
    names: dict[int, str] = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not (line := line.strip()) or line.startswith(("#", "%")):
            continue
        match = _LOCATION.fullmatch(line)
        channel, name = (int(match[1]), match[2]) if match else (len(names) + 1, line)
        name = usual_case(name.rstrip("."))
        if not re.fullmatch(r"[^\s;,]+", name):
            raise FormatError(
                f"{path}:{number}: {quoted(line)} is no electrode. Write lines like 11 0 0 Cz, or one name "
                "a line."
            )
        if channel in names or name.lower() in map(str.lower, names.values()):
            raise FormatError(
                f"{path}:{number}: channel {channel} or its name {name} came before. Correct it."
            )
        names[channel] = name
    if sorted(names) != list(range(1, len(names) + 1)):
        raise FormatError(
            f"{path}: its channels are not numbered from 1 to {len(names)}. Correct the numbers."
        )
    return [names[channel] for channel in sorted(names)]


def names_from(eloc: StrPath, channels: int, run: StrPath) -> list[str]:
    """The names in `eloc`, which must have one for each of the run's channels."""
    names = read_eloc(eloc)
    if len(names) != channels:
        raise ConfigurationError(
            f"{eloc}: names {len(names)} channels, but {run} has {channels}. Give this montage's file with "
            "--eloc."
        )
    return names


def usual_case(name: str) -> str:
    """A 10-10 name as it is usually written. Other names stay as they are."""
    return name.upper().replace("FP", "Fp").replace("Z", "z") if _TEN_TEN.fullmatch(name.upper()) else name


def eloc_beside(path: StrPath, channels: int) -> Path | None:
    """Find `eloc64.txt`, for 64 channels, or else `eloc.txt`, in the folder of `path`."""
    neighbours = {file.name.lower(): file for file in Path(path).parent.glob("[eE][lL][oO][cC]*")}
    return neighbours.get(f"eloc{channels}.txt") or neighbours.get("eloc.txt")
