"""CSV files in which users' text stays text.

`=`, `+` and `-` are ordinary speller symbols, but a spreadsheet runs a cell that starts with one as a
formula. Such a text gets an apostrophe in front, and so does a text that starts with an apostrophe. Taking
one leading apostrophe off any cell therefore gives the exact text back.
"""

from __future__ import annotations

import codecs
import csv
import math
import re
import shutil
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from numbers import Integral, Real

from bcichain.files import StrPath, atomic_write, check_output

_HELD_BYTES = 2**18
"""A longer table waits in a temporary file until its last row is known."""
_NEEDS_MARK = re.compile(r"['\t\r\n]|[\s\0\ufeff]*[-=+@＝＋－＠]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')  # some spreadsheets split at semicolons and tabs too


def write_csv(
    path: StrPath,
    columns: Sequence[str],
    rows: Iterable[Sequence[object] | Mapping[str, object]],
    *,
    force: bool = False,
) -> None:
    """Write a table whole or not at all. A row is a sequence, or a mapping by column.

    Numbers are written in full. None, NaN and a missing key give an empty cell. The file is UTF-8, with the
    byte-order mark that Excel needs if anything in it is not ASCII.
    """
    check_output(path, force=force)
    is_ascii = True
    with tempfile.SpooledTemporaryFile(_HELD_BYTES) as lines:
        for row in chain([columns], rows):
            values = [row.get(name) for name in columns] if isinstance(row, Mapping) else row
            if len(values) != len(columns):
                raise ValueError(f"A row has {len(values)} cells, for {len(columns)} columns.")
            line = ",".join(map(_cell, values)) or '""'
            is_ascii &= line.isascii()
            lines.write(f"{line}\n".encode("utf-8", "backslashreplace"))
        lines.seek(0)
        with atomic_write(path) as file:
            file.write(b"" if is_ascii else codecs.BOM_UTF8)
            shutil.copyfileobj(lines, file, 2**16)  # the default on Windows is a megabyte


def read_table(path: StrPath) -> list[dict[str, str]]:
    """Read a CSV file that bcichain wrote: a mapping for each row, with every text exactly as it was."""
    with open(path, encoding="utf-8-sig", newline="") as file:
        rows = [[cell.removeprefix("'") for cell in row] for row in csv.reader(file)]
    return [dict(zip(rows[0], row, strict=False)) for row in rows[1:]]


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(int(value))
    if isinstance(value, Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else repr(float(value))
    text = str(value)
    if _NEEDS_MARK.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
