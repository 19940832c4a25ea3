"""Where the scores, signal and new recording of each replayed file go."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence

from bcichain.batch.discovery import Found, search
from bcichain.batch.job import Task
from bcichain.bci2000_io.parts import group_parts
from bcichain.errors import ConfigurationError
from bcichain.files import StrPath, identity

_SUFFIXES = {"scores": ".csv", "signal": ".npy", "output": ".dat"}
_NAME = "{name}"


def plan_tasks(paths: StrPath | Iterable[StrPath], wanted: Mapping[str, str]) -> list[Task]:
    """Find the recordings, and name each one's files. Refuses a plan in which one would replace another.

    `wanted` has a value for any of `scores`, `signal` and `output`: a folder, which then mirrors the
    archive's folders; a name with `{name}` for the recording's own; or, for a single recording, a plain name.
    """
    found, output = search(paths), wanted.get("output", "")
    folder = output if _is_folder(output) else os.path.dirname(output) if _NAME in output else ""
    # The output folder may lie in the archive. What an earlier job wrote there is not replayed again.
    inside = {
        e.path for e in found if folder and _is_inside(e.path, folder) and not _is_inside(e.base, folder)
    }
    runs = {group[0]: group[1:] for group in group_parts(e.path for e in found if e.path not in inside)}
    found = [entry for entry in found if entry.path in runs]
    plan = _outputs(found, wanted) if found else []
    written = {identity(files["output"]) for files in plan if "output" in files}
    if others := sorted(path for path in inside if identity(path) not in written):
        raise ConfigurationError(
            f"--output {output}: lies among the recordings to replay, and holds some of its own, such as "
            f"{others[0]}. Choose a folder outside the archive, or a new one."
        )
    return [
        Task(entry.path, files, len(found) > 1, entry.problem, tuple(runs[entry.path]))
        for entry, files in zip(found, plan, strict=True)
    ]


def _is_inside(path: str, folder: str) -> bool:
    return os.path.join(identity(path), "").startswith(os.path.join(identity(folder), ""))


def _is_folder(given: str) -> bool:
    return given.endswith(("/", os.sep)) or os.path.isdir(given)


def _outputs(found: Sequence[Found], wanted: Mapping[str, str]) -> list[dict[str, str]]:
    plan: list[dict[str, str]] = [{} for _ in found]
    if not wanted:
        return plan
    inputs = {identity(entry.path): entry.path for entry in found}
    taken: dict[str, str] = {}
    for option, given in wanted.items():
        suffix = _SUFFIXES[option]
        if _is_folder(given):
            paths = [os.path.join(given, name + suffix) for name in _relative_names(found)]
        elif _NAME in given or len(found) == 1:
            paths = [given.replace(_NAME, _stem(os.path.basename(entry.path))) for entry in found]
        else:
            raise ConfigurationError(
                f"--{option} {given}: is one file, for {len(found)} recordings. Give a folder, such "
                f'as --{option} results/, or a name like "results/{_NAME}{suffix}".'
            )
        for entry, path, files in zip(found, paths, plan, strict=True):
            if entry.problem:
                continue
            same, purpose = identity(path), f"--{option} of {entry.path}"
            if same in taken:
                raise ConfigurationError(
                    f"{path}: would be both the {taken[same]} and the {purpose}. "
                    f"Give --{option} a folder, to keep the archive's folders apart."
                )
            if same in inputs and (same != identity(entry.path) or option != "output"):
                raise ConfigurationError(
                    f"{path}: is a recording to replay, and would be replaced by the {purpose}. "
                    f"Give --{option} a folder of its own."
                )
            taken[same], files[option] = purpose, path
    return plan


def _stem(path: str) -> str:
    return os.path.splitext(path)[0]


def _relative_names(found: Sequence[Found]) -> list[str]:
    try:
        root = os.path.commonpath([os.path.abspath(entry.base) for entry in found])
    except ValueError:  # on several drives
        return [_stem(os.path.abspath(entry.path)).replace(":", "").lstrip("\\?") for entry in found]
    return [_stem(os.path.relpath(os.path.abspath(entry.path), root)) for entry in found]
