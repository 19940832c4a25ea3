"""`repair`: make a .prm file of the first release mean live what it meant offline."""

from __future__ import annotations

import os
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from bcichain import __version__
from bcichain.bci2000_io import Recording
from bcichain.errors import collect_warnings, warn
from bcichain.exchange.opening import opened
from bcichain.files import StrPath, atomic_write, check_output, open_to_read
from bcichain.parameters import Parameter, Parameters, read_prm
from bcichain.parameters.grammar import format_lines
from bcichain.playback.first_release import find_misreadings, misplaced_sequences, transmitted_labels
from bcichain.playback.options import RunOptions
from bcichain.playback.settings import layered_parameters


@dataclass(frozen=True)
class Repair:
    """The outcome of `repair`."""

    parameters: Parameters
    """All of the file, repaired."""
    problems: tuple[str, ...]
    """What was wrong, and is now right."""
    changed: tuple[str, ...]
    """The names of the parameters that were changed or added."""
    left: tuple[str, ...]
    """Faults that only training again can mend. Each is given as a warning too."""
    written: Path | None
    """None if the file was to be repaired in place, and needed nothing."""
    copy: Path | None
    """Where the file that was replaced is kept."""


def repair(
    path: StrPath, output: StrPath | None = None, *, like: Recording | StrPath | None = None
) -> Repair:
    """Mend a .prm file of bcichain 0.1.0 that a live session would refuse or misread.

    Parameters
    ----------
    output
        The file to write. The default is `path` itself. A file that is replaced is first copied.
    like
        A run of the set-up that the file was made for. Without it, a number in `TransmitChList` is taken for
        a channel without a name, and gains are not looked at.
    """
    old = read_prm(path)
    target = Path(path if output is None else output)
    check_output(target)
    with nullcontext() if like is None else opened(like) as run:
        layered = old
        if run is not None:
            with collect_warnings():
                layered = layered_parameters(run, RunOptions([old]))
        found = [each for each in find_misreadings(layered, run) if each.parameter.name in old]
        changes = [parameter for each in found for parameter in each.repaired]
        if changes:
            changes += _displayed_channel(layered, run)
    for message in (left := tuple(misplaced_sequences(layered))):
        warn(message)
    if changes and not any("bcichain" in each.comment for each in old.layered(changes).stored()):
        changes[0] = changes[0].replace(comment=f"Repaired by bcichain {__version__}: {changes[0].comment}")
    new = old.layered(changes)
    problems, names = tuple(each.problem for each in found), tuple(change.name for change in changes)
    if not changes and target.exists() and target.samefile(path):
        return Repair(new, problems, names, left, None, None)
    if changes and like is None:
        warn(
            f"{path}: each number in TransmitChList is taken for a channel without a name. To have that "
            "checked, and the gains too, name a run with --like."
        )
    copy = _keep(target) if target.is_file() else None
    with atomic_write(target) as file:
        file.write(format_lines(new.stored()))
    return Repair(new, problems, names, left, target, copy)


def _displayed_channel(parameters: Parameters, run: Recording | None) -> list[Parameter]:
    """The first release left `TargetERPChannel` alone if it was a source number. BCI2000 refuses that too."""
    if (shown := parameters.get("TargetERPChannel")) is None:
        return []
    meant, live = transmitted_labels(parameters, run)
    if live.channel_index(shown.value) is not None or meant.channel_index(shown.value) is None:
        return []
    return [shown.with_value(1)]


def _keep(path: Path) -> Path:
    """Copy a file to a name beside it that is not taken."""
    names = (path.with_name(f"{path.stem}.before-repair{n if n > 1 else ''}{path.suffix}") for n in count(1))
    copy = next(name for name in names if not os.path.lexists(name))
    with open_to_read(path) as source, atomic_write(copy, overwrite=False) as file:
        file.write(source.read())
    return copy
