"""A subject's sessions, and the runs in them."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.parts import group_parts
from bcichain.exchange.opening import open_run
from bcichain.studies.paths import find_files
from bcichain.studies.values import Node


@dataclass(frozen=True)
class Recorded:
    """One run: its file, its session from 0, the text meant where the run does not say, and its line.

    `parts` are all of its files: one, unless BCI2000 split the run.
    """

    path: Path
    session: int
    text: str | None
    node: Node
    parts: tuple[Path, ...] = ()

    def source(self) -> Path | Recording:
        return open_run(self.parts) if len(self.parts) > 1 else self.path


def read_sessions(node: Node, folder: Path) -> tuple[tuple[str, ...], tuple[Recorded, ...]]:
    """The names of the sessions, and their runs. A split run counts once, where its first part is named."""
    if node.is_mapping and not node.has("file"):
        sessions = node.pairs("first: run.dat")
    else:
        sessions = {f"session {number}": item for number, item in enumerate(node.items(), 1)}
    named: dict[Path, Recorded] = {}
    for number, session in enumerate(sessions.values()):
        for run in (run for item in session.items() for run in _runs(item, number, folder)):
            if (first := named.setdefault(run.path.resolve(), run)) is not run:
                raise run.node.error(
                    f"{run.path.name} is named on line {first.node.line} too, so it would count twice. "
                    "Give each run once."
                )
    whole = _whole_runs([run.path for run in named.values()])
    runs = [replace(run, parts=whole[run.path]) for run in named.values() if run.path in whole]
    owners = {part.resolve(): run.session for run in runs for part in run.parts}
    for path, run in named.items():
        if run.path not in whole and (run.text or owners[path] != run.session):
            run.node.warn(
                f"{run.path.name} is a later part of a run that BCI2000 split, and is read with that run's "
                "first file. It has no session or text of its own."
            )
    kept = sorted({run.session for run in runs})
    names = tuple(list(sessions)[number] for number in kept)
    return names, tuple(replace(run, session=kept.index(run.session)) for run in runs)


def _whole_runs(files: Sequence[Path]) -> dict[Path, tuple[Path, ...]]:
    """For each of these files that begins a run, the run's parts."""
    groups = {os.path.abspath(parts[0]): tuple(map(Path, parts)) for parts in group_parts(files)}
    return {file: groups[key] for file in files if (key := os.path.abspath(file)) in groups}


def _runs(node: Node, session: int, folder: Path) -> list[Recorded]:
    given = node.fields_or_first(("file", "text"))
    paths = find_files(given["file"], folder)
    if "text" not in given:
        return [Recorded(path, session, None, node) for path in paths]
    paths, texts = list(_whole_runs(paths)), [item.text() for item in given["text"].items()]
    if len(texts) != len(paths):
        raise given["text"].error(
            f"The texts number {len(texts)} and the runs {len(paths)}. List one text for each run."
        )
    return [Recorded(path, session, text, node) for path, text in zip(paths, texts, strict=True)]
