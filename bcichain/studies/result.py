"""A finished study of either kind."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from bcichain.batch.tables import write_csv
from bcichain.errors import warn
from bcichain.files import StrPath
from bcichain.studies.output import check_folder, replacing_results
from bcichain.text import plain_table

if TYPE_CHECKING:
    from bcichain.reports.page import Report

Row = dict[str, Any]
"""Cells by the names of their columns."""

_WORDS = ("Subject", "Use", "Note", "Candidate", "Method", "Variant", "Settings", "Decoder")


def tabulated(rows: Sequence[Row]) -> tuple[list[str], list[list[Any]]]:
    """The headings and the cells of a table, without the columns that are empty."""
    headings = [name for name in rows[0] if any(row[name] not in ("", None) for row in rows)]
    return headings, [[row[name] for name in headings] for row in rows]


def as_text(rows: Sequence[Row]) -> str:
    """A table for the console."""
    headings, cells = tabulated(rows)
    return plain_table(
        [headings, *cells], right=[at for at, name in enumerate(headings) if name not in _WORDS]
    )


class Contents(NamedTuple):
    """What a study writes, by file name. None in `files` is a parameter file that is left unwritten."""

    report: Report
    tables: Mapping[str, tuple[Sequence[str], Sequence[Row]]]
    files: Mapping[str, bytes | None]
    inputs: Sequence[Path] = ()


class Study(ABC):
    """What a study found.

    Attributes
    ----------
    failures, warnings
        What could not be done and why, and what the study warned of. The rest stands.
    decoder_rows
        The rows of decoders.csv, if the file names decoders.
    resumed
        How many results an earlier run of the study had finished.
    """

    failures: Sequence[str] = ()
    warnings: Sequence[str] = ()
    decoder_rows: Sequence[Row] = ()
    resumed: int = 0

    def __repr__(self) -> str:
        return f"<Study: {self.summary().splitlines()[0]}>"

    @property
    @abstractmethod
    def rows(self) -> list[Row]:
        """The rows of results.csv, by column name."""

    @abstractmethod
    def summary(self) -> str:
        """The recommendation and the main figures, as text."""

    @abstractmethod
    def _contents(self, folder: Path) -> Contents: ...

    def write(self, folder: StrPath) -> list[Path]:
        """Write the tables, any parameter files and report.html, all or none. Returns their paths."""
        check_folder(folder)
        report, tables, files, inputs = self._contents(Path(folder).absolute())
        written = {name: data for name, data in files.items() if data is not None}
        with replacing_results(Path(folder), inputs) as stage:
            for name, table in tables.items():
                write_csv(stage / name, *table)
            for name, data in written.items():
                (stage / name).write_bytes(data)
            report.write(stage / "report.html")
        for path in (Path(folder, name) for name in files if name not in written):
            if path.exists():
                warn(f"{path}: is not from this study, and may hold another classifier than is recommended.")
        return [Path(folder, name) for name in (*tables, *written, "report.html")]
