"""Run a study file of either kind: spelling, or labelled trials."""

from __future__ import annotations

import os
from collections.abc import Iterable

from bcichain.batch.engine import Engine
from bcichain.batch.journal import Journal
from bcichain.errors import ConfigurationError, noted_warnings
from bcichain.files import StrPath
from bcichain.studies.output import check_folder
from bcichain.studies.plan import LARGEST_SEED, Request
from bcichain.studies.reader import read_study_file
from bcichain.studies.result import Study
from bcichain.studies.work import Work


def study(
    file: StrPath,
    output: StrPath | None = None,
    *,
    data: StrPath | None = None,
    seed: int | None = None,
    write_prm: bool = False,
    plugin_files: StrPath | Iterable[StrPath] = (),
    resume: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Study:
    """Compare the methods and settings that a study file lists. The file is checked before any work starts.

    Parameters
    ----------
    output
        The folder for results.csv and report.html. Without it they are not written.
    data, seed
        In place of the file's own: the folder that holds the runs, and the seed.
    write_prm
        Also write each subject's recommended classifier, trained on all their runs.
    plugin_files
        Python files with filters. Each worker loads them itself. No other file's code is run.
    resume
        Keep finished results in the user's cache folder, and take from there those for which nothing changed.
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
    given = [plugin_files] if isinstance(plugin_files, str | os.PathLike) else plugin_files
    plugins = tuple(os.fspath(path) for path in given)
    journal = Journal("studies", (os.path.abspath(file), plugins)) if resume else None
    work = Work(Engine(jobs=jobs, scheduler=scheduler, progress=progress), plugins, journal)
    if root.has("pipelines"):
        from bcichain.studies.trials.run import run
    else:
        from bcichain.studies.spelling.run import run
    with noted_warnings() as notes:
        result = run(root, Request(work=work, data=data, seed=seed, write_prm=write_prm))
    result.warnings, result.resumed = tuple(notes), work.resumed
    if output is not None:
        result.write(output)
    return result
