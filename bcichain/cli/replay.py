"""`bcichain replay`. A single recording loads nothing that only archives need."""

from __future__ import annotations

import os
from dataclasses import replace

import click

from bcichain.batch.destinations import plan_tasks
from bcichain.batch.job import Job, Task
from bcichain.batch.run_result import TABLE_COLUMNS, RunResult, table_row
from bcichain.cli import engine_options, options, replay_view
from bcichain.errors import BcichainError, collect_warnings, warn
from bcichain.files import check_output, identity
from bcichain.filters.plugins import load_plugins
from bcichain.playback.options import RunOptions


@click.command("replay")
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@options.prm
@options.set_values
@options.chain
@options.plugin
@options.layout
@options.group_states
@options.as_json
@click.option("--table", metavar="F.csv", help="Write a row for each recording.")
@click.option("--report", metavar="F.html", help="Write a report to open in a browser.")
@click.option("--scores", metavar="F.csv", help="Write the chain's output for each stimulus code reported.")
@click.option("--signal", metavar="F.npy", help="Write the chain's whole output: [block, channel, element].")
@click.option("--output", metavar="F.dat", help="Write the recording with the new results and parameters.")
@options.force
@click.option(
    "--one-session", is_flag=True, help="Replay the runs in order, and let the filters keep what they learn."
)
@engine_options.jobs
@engine_options.scheduler
@click.option("--no-resume", is_flag=True, help="Replay every run afresh, and keep nothing in the cache.")
def command(
    paths: tuple[str, ...],
    prm_files: tuple[str, ...],
    assignments: tuple[str, ...],
    chain: str | None,
    plugin_files: tuple[str, ...],
    layout: str | None,
    group_states: str | None,
    as_json: bool,
    table: str | None,
    report: str | None,
    force: bool,
    one_session: bool,
    jobs: int | None,
    scheduler: str | None,
    no_resume: bool,
    **outputs: str | None,
) -> None:
    """Run recordings through a filter chain, to spelled text.

    A PATH is a .dat file, a folder, or a pattern such as "data/*/*R01.dat". With several recordings,
    --scores, --signal and --output each take a folder, or a name like "results/{name}.csv".
    """
    for option, value in {"table": table, "report": report, **outputs}.items():
        if value == "":  # as from a script's unset variable
            raise BcichainError(f"--{option} is empty. Give a name, or leave the option out.")
    if one_session and (scheduler is not None or (jobs or 1) != 1):
        raise BcichainError(
            "--one-session replays one run after the other. Leave out --jobs and --scheduler."
        )
    tasks = plan_tasks(paths, {option: value for option, value in outputs.items() if value})
    inputs = [*prm_files, *plugin_files, *filter(None, [layout])]
    _check_names(tasks, [path for path in (table, report) if path], inputs, force)
    job = Job(RunOptions.read(prm_files, assignments, chain, (), layout, group_states), plugin_files, force)
    settings = {"Parameter files": prm_files, "Set": assignments, "Plug-ins": plugin_files}
    settings["Layout"] = tuple(given for given in (layout, group_states) if given)
    if len(paths) == len(tasks) == 1 and tasks[0].problem:
        raise BcichainError(tasks[0].problem)
    if scheduler is not None or [task.file for task in tasks] != list(paths[:1]):
        from bcichain.batch.engine import Engine
        from bcichain.cli.replay_archive import replay_many

        engine = None if one_session else Engine(jobs=jobs, scheduler=scheduler, progress=True)
        replay_many(job, tasks, engine, not no_resume, as_json, table, report, settings)
        return
    texts: list[str] = []
    try:
        with collect_warnings() as texts:
            player = job.player(load_plugins(plugin_files))
            result, replay = job.run(tasks[0], player)
    finally:
        for text in texts:
            warn(text)
    result = replace(result, warnings=tuple(texts))
    click.echo(_as_json(result) if as_json else replay_view.as_text(result))
    if table:
        from bcichain.batch.tables import write_csv

        write_csv(table, TABLE_COLUMNS, [table_row(result)], force=force)
    if report:
        from bcichain.reports.replay import run_report

        run_report(result, settings, replay, player.options).write(report, force=force)


def _as_json(result: RunResult) -> str:
    import json

    return json.dumps([replay_view.as_record(result)], indent=2)


def _check_names(tasks: list[Task], summaries: list[str], inputs: list[str], force: bool) -> None:
    """Refuse an output that would replace an input or another output, before any work is done."""
    if not summaries and not any(task.outputs for task in tasks):
        return
    taken = {identity(path) for path in inputs}
    for path in [path for task in tasks for path in task.outputs.values()] + summaries:
        if identity(path) in taken:
            raise BcichainError(f"{path}: is given for two purposes. Give each file a name of its own.")
        taken.add(identity(path))
    recordings = {identity(path) for task in tasks for path in task.files}
    for path in summaries:
        if os.path.isdir(path) or path.endswith(("/", os.sep)):
            raise BcichainError(f"{path}: is a folder. Give the name of a file.")
        if identity(path) in recordings:
            raise BcichainError(f"{path}: is a recording to replay. Choose another name.")
        check_output(path, force=force)
