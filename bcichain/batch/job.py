"""The settings that all runs of an archive share, and the replay of one run with its output files."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import replace
from typing import NamedTuple

from bcichain.batch.run_result import RunResult, from_replay
from bcichain.errors import BcichainError
from bcichain.exchange.opening import open_run
from bcichain.files import check_output
from bcichain.filters.base import Filter
from bcichain.playback.options import RunOptions
from bcichain.playback.replay import Player, Replay


class Task(NamedTuple):
    """A recording, and the files to write for it by option: `scores`, `signal`, `output`."""

    file: str
    outputs: Mapping[str, str]
    may_repeat: bool = False
    """An interrupted job, or a worker that died, may have written the new recording already."""
    problem: str | None = None
    """Why a folder or pattern gave no recording. `file` is then that folder or pattern."""
    later_parts: tuple[str, ...] = ()
    """The files in which a split run goes on."""

    @property
    def files(self) -> tuple[str, ...]:
        return (self.file, *self.later_parts)


class Job(NamedTuple):
    """Settings as values. Their files are read once, so an edit under way cannot split an archive in two."""

    options: RunOptions
    """Without plug-ins: each process loads `plugin_files` itself."""
    plugin_files: tuple[str, ...] = ()
    force: bool = False

    def player(self, plugins: Sequence[type[Filter]]) -> Player:
        """A player with these settings, for one run or for the runs of one session."""
        return Player(replace(self.options, plugins=tuple(plugins)))

    def run(self, task: Task, player: Player) -> tuple[RunResult, Replay]:
        """Replay one recording, and write its files."""
        if scores := task.outputs.get("scores"):
            check_output(scores, force=self.force)
        # What a plug-in prints must not end up among the results.
        with self._output(task) as output, open_run(task.files) as recording, redirect_stdout(sys.stderr):
            signal_file = task.outputs.get("signal")
            outcome = player.replay(recording, signal_file=signal_file, output=output, force=self.force)
            result = replace(from_replay(task.file, outcome, recording.parameters), parts=len(task.files))
        if scores:
            outcome.write_scores(scores, force=self.force)
        return result, outcome

    @contextmanager
    def _output(self, task: Task) -> Iterator[str | None]:
        """Give the path for the new recording. One that exists already passes if it is the very same."""
        path = task.outputs.get("output")
        if not path or self.force or not task.may_repeat or not os.path.isfile(path):
            yield path
            return
        from bcichain.batch.fingerprints import digest

        trial = os.path.join(os.path.dirname(path), f".{os.urandom(8).hex()}.part")
        try:
            yield trial
            if digest(trial) != digest(path):
                raise BcichainError(
                    f"{path}: exists, and differs from this replay. "
                    "Choose another name, or pass --force to replace it."
                )
        finally:
            with suppress(OSError):
                os.unlink(trial)
