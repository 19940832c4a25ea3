"""Replay of many recordings: in parallel, past broken files, and from where an earlier job stopped."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import replace

from bcichain.batch.dependencies import TracedJob
from bcichain.batch.destinations import plan_tasks
from bcichain.batch.engine import Engine
from bcichain.batch.fingerprints import code_digest
from bcichain.batch.job import Job, Task
from bcichain.batch.journal import Journal, decode, encode
from bcichain.batch.progress import progress_bar
from bcichain.batch.repeats import Repeats
from bcichain.batch.run_result import RunResult, failure, naming
from bcichain.errors import BcichainError, collect_warnings, describe_error, warn
from bcichain.files import StrPath
from bcichain.filters.plugins import load_plugins
from bcichain.filters.registry import ChainSpec, make_chain
from bcichain.playback.options import Layers, Overrides, RunOptions
from bcichain.selector.layouts import LayoutSpec

_HELD_BYTES = 2**18
"""Beyond this, the results that are taken over wait for their turn in a temporary file."""


def replay_archive(
    paths: StrPath | Iterable[StrPath],
    parameters: Layers = None,
    *,
    overrides: Overrides = None,
    chain: ChainSpec | None = None,
    plugin_files: StrPath | Iterable[StrPath] = (),
    layout: LayoutSpec = None,
    group_states: str | Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = True,
    progress: bool = False,
) -> list[RunResult]:
    """Replay every recording in these files, folders and patterns, and return a result for each, in order.

    A run that cannot be replayed has its `error` set and gives a warning. The others are still done.

    Parameters
    ----------
    parameters, overrides, chain, layout, group_states
        As for `replay`, except that `chain` holds only names.
    plugin_files
        Python files with filters. Each worker loads them itself.
    jobs
        The most processes to use. The default is one for each core.
    scheduler
        The address of a Dask scheduler, whose workers then do the work.
    resume
        Keep finished runs in the user's cache folder, and take from there those for which nothing changed.
    progress
        Show a bar on standard error, if that is a terminal.
    """
    files = [plugin_files] if isinstance(plugin_files, str | os.PathLike) else plugin_files
    options = RunOptions.read(parameters, overrides, chain, (), layout, group_states)
    job = Job(options, tuple(os.fspath(file) for file in files))
    engine = Engine(jobs=jobs, scheduler=scheduler, progress=progress)
    results = list(run_archive(job, plan_tasks(paths, {}), engine, resume=resume))
    repeats = Repeats()
    for result in results:
        repeats.add(result.file, (*result.warnings, result.error))
    for text, _ in repeats.merged():
        warn(text)
    return results


def run_session(job: Job, tasks: Sequence[Task]) -> Generator[RunResult, None, None]:
    """Yield each task's result, with the filters carried from run to run. A failure starts them afresh."""
    plugins = load_plugins(job.plugin_files)
    player = job.player(plugins)
    for task in tasks:
        with collect_warnings() as texts:
            try:
                result = failure(task.file, task.problem) if task.problem else job.run(task, player)[0]
            except (BcichainError, OSError) as error:
                result = failure(task.file, describe_error(error))
            if result.error and task is not tasks[-1]:
                player = job.player(plugins)
                warn(f"{task.file}: failed, so the next run starts without what the session had learnt.")
        yield replace(result, warnings=tuple(texts))


def run_archive(
    job: Job, tasks: Sequence[Task], engine: Engine, *, resume: bool = True
) -> Generator[RunResult, None, None]:
    """Yield each task's result, in order, as soon as it and all before it are done."""
    journal = Journal("replay", job._replace(force=False)) if resume else None
    traced = TracedJob(job, os.urandom(16), code_digest() if resume else None)
    plugins = traced.state().plugins
    if job.options.chain is not None:
        make_chain(job.options.chain, plugins)  # a mistake here would fail every run
    with tempfile.SpooledTemporaryFile(_HELD_BYTES) as entries:
        is_done = []
        with progress_bar("Checking", len(tasks), enabled=engine.progress) as advance:
            for task in tasks:
                files = [*task.files, *task.outputs.values()]
                if entry := None if task.problem or not journal else journal.find(_name(task), files):
                    entries.write(entry + b"\n")
                is_done.append(bool(entry))
                advance()
        entries.seek(0)
        left = [task for task, done in zip(tasks, is_done, strict=True) if not done and not task.problem]
        with closing(_replayed(traced, left, engine, journal)) as results:
            for task, done in zip(tasks, is_done, strict=True):
                if task.problem:
                    yield failure(task.file, task.problem)
                else:
                    yield decode(entries.readline()) if done else next(results)
            next(results, None)  # lets the engine end in its own time, with its workers intact


def _replayed(
    traced: TracedJob, tasks: Sequence[Task], engine: Engine, journal: Journal | None
) -> Generator[RunResult, None, None]:
    """Yield the results in order. The journal gets each as soon as it comes."""
    options = traced.job.options
    # A warning about an option or a shared file is the same for all runs. Any other must say which it means.
    files = {parameter.file for layer in options.layers for parameter in layer.stored() if parameter.file}
    shared = ("--", options.layout.source, *files)
    ready: dict[int, RunResult] = {}
    due = 0
    with closing(engine.run(traced, tasks, label="Replaying")) as outcomes:
        for outcome in outcomes:
            task = tasks[outcome.index]
            texts = tuple(t if t.startswith(shared) else naming(task.file, t) for t in outcome.warnings)
            if outcome.value is None:
                assert outcome.error is not None
                result = failure(task.file, describe_error(outcome.error), texts)
            else:
                result, evidence = replace(outcome.value[0], warnings=texts), outcome.value[1]
                if journal and evidence:
                    journal.add(_name(task), encode(result), evidence)
            ready[outcome.index] = result
            while due in ready:
                yield ready.pop(due)
                due += 1


def _name(task: Task) -> str:
    return json.dumps([task.files, task.outputs], sort_keys=True)
