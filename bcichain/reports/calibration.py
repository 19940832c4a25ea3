"""What every calibration report says: whose runs these are, and how to load the weights."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence

from bcichain.batch.run_result import run_name
from bcichain.errors import listing
from bcichain.exchange.events import storage_time
from bcichain.files import StrPath
from bcichain.parameters import Parameters
from bcichain.reports.page import Report


def origin(runs: Iterable[tuple[str, Parameters | None]]) -> str:
    """Such as `Subject P01, session 002, recorded on 2008-09-04`, from each run's file name and header."""
    found = [(*run_name(name, header)[:2], storage_time(header or Parameters())) for name, header in runs]
    subjects, sessions = (list(dict.fromkeys(run[at] for run in found if run[at])) for at in (0, 1))
    days = sorted({f"{run[2]:%Y-%m-%d}" for run in found if run[2]})
    parts = [
        f"Subject{'s' * (len(subjects) > 1)} {listing(subjects, most=6)}" if subjects else "Unnamed subject"
    ]
    if sessions and len(subjects) < 2:
        parts.append(f"session{'s' * (len(sessions) > 1)} {listing(sessions, most=6)}")
    when = (
        f"from {days[0]} to {days[-1]}" if len(days) > 1 else f"on {days[0] if days else 'an unknown date'}"
    )
    return ", ".join([*parts, f"recorded {when}"])


def add_loading(
    report: Report,
    output: StrPath | None,
    like: str | None,
    *,
    module: Sequence[str],
    doubts: Sequence[str] = (),
    steps: Sequence[str] = (),
) -> None:
    """The last section. `like` is a run's file, `module` says what runs the weights, and `steps` follow."""
    report.section("Load the weights")
    report.notes(doubts, tone="bad")
    name = "weights.prm" if output is None else os.fspath(output)
    first = f"Write the parameter file: train with -o {name}, or call write({name!r}) in Python."
    report.steps(
        [
            *[(first, "")] * (output is None),
            (
                "Before the user sits down, check the file against a run from the same set-up.",
                f"bcichain check {_argument(name)} --like {_argument(like or 'RUN.dat')}",
            ),
            *((text, "") for text in module),
            (
                "In the Operator's configuration window, use Load Parameters for your lab's own file first, "
                f"and for {os.path.basename(name)} last.",
                "",
            ),
            *((text, "") for text in steps),
            ("Press Set Config, and then Start.", ""),
        ]
    )


def _argument(path: str) -> str:
    """Double quotes serve in every shell of Windows too."""
    return path if re.fullmatch(r"[\w./\\:-]+", path) else f'"{path}"'
