"""Run a study file of either kind: spelling, or labelled trials."""

from __future__ import annotations

import importlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from bcichain.batch.engine import Engine
from bcichain.errors import ConfigurationError
from bcichain.files import StrPath, check_output
from bcichain.studies.reader import read_study_file

LARGEST_SEED = 2**32 - 1


class Study(Protocol):
    """What a study found."""

    @property
    def rows(self) -> Sequence[Mapping[str, Any]]:
        """The rows of results.csv, by column name."""

    @property
    def failures(self) -> Sequence[str]:
        """What could not be done, and why. The rest stands."""

    def summary(self) -> str:
        """The recommendation and the main figures, as text."""

    def write(self, folder: StrPath) -> list[Path]:
        """Write results.csv, report.html and whatever else was asked for. Returns their paths."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """How a study is to be run. See `study`."""

    engine: Engine = field(default_factory=Engine)
    data: StrPath | None = None
    seed: int | None = None
    write_prm: bool = False


def study(
    file: StrPath,
    output: StrPath | None = None,
    *,
    data: StrPath | None = None,
    seed: int | None = None,
    write_prm: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Study:
    """Compare the methods and settings that a study file lists. The file is checked before any work starts.

    Parameters
    ----------
    output
        The folder for results.csv and report.html. Without it nothing is written.
    data, seed
        In place of the file's own: the folder that holds the runs, and the seed.
    write_prm
        Also write each subject's recommended classifier, trained on all their runs.
    jobs, scheduler
        The most processes to use, by default one a core; or the address of a Dask scheduler.
    progress
        Show a bar on standard error, if that is a terminal.
    """
    root = read_study_file(file)
    if seed is not None and not 0 <= seed <= LARGEST_SEED:
        raise ConfigurationError(f"The seed is {seed}. Give a whole number from 0 to {LARGEST_SEED}.")
    if output is not None:
        check_folder(output)
    engine = Engine(jobs=jobs, scheduler=scheduler, progress=progress)
    module = importlib.import_module(f"{__package__}.{'trials' if root.has('pipelines') else 'spelling'}.run")
    result: Study = module.run(root, Request(engine=engine, data=data, seed=seed, write_prm=write_prm))
    if output is not None:
        result.write(output)
    return result


def check_folder(output: StrPath) -> None:
    """Refuse an output folder that cannot be written, before hours of work find that out."""
    folder = Path(output).absolute()
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise ConfigurationError(f"{output}: cannot be the results' folder, as {nearest} is a file.")
    if not os.access(nearest, os.W_OK):
        raise ConfigurationError(f"{output}: cannot be written. Choose another folder for the results.")
    for name in ("results.csv", "report.html"):
        check_output(folder / name)
