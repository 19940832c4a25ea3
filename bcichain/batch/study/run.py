"""Run a study file of either kind: spelling, or labelled trials."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from bcichain.batch.study.reader import read_study_file
from bcichain.files import StrPath

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence


class Study(Protocol):
    """What a study found."""

    @property
    def rows(self) -> Sequence[dict[str, Any]]:
        """The rows of results.csv, by column name."""

    def summary(self) -> str:
        """The recommendation and the main figures, as text."""

    def write(self, folder: StrPath) -> list[Path]:
        """Write results.csv, report.html and whatever else was asked for. Returns their paths."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """How a study is to be run. See `study`."""

    jobs: int | None = None
    scheduler: str | None = None
    seed: int | None = None
    write_prm: bool = False
    progress: Callable[[int, int], None] | None = None


def study(
    file: StrPath,
    output: StrPath | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    seed: int | None = None,
    write_prm: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Compare the methods and settings that a study file lists."""
    root = read_study_file(file)
    request = Request(jobs=jobs, scheduler=scheduler, seed=seed, write_prm=write_prm, progress=progress)
    kind = "trials" if root.has("pipelines") else "spelling"
    result: Study = importlib.import_module(f"bcichain.batch.study.{kind}").run(root, request)
    if output is not None:
        result.write(output)
    return result
