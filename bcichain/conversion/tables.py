"""A table of weights: find it among titles and notes, and tell its labels from its numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from bcichain.arrays import Floats
from bcichain.conversion.bins import label_numbers
from bcichain.conversion.cells import Row, decimal_mark, is_number, is_whole, read_rows, to_number
from bcichain.errors import FormatError, quoted, warn
from bcichain.files import StrPath

_OVER_LABELS = re.compile(
    r"#?|(?:ch|chan[a-z]*|[ck]anal|[eé]le[ck]trod[a-z]*|sensor|name|label|index|row|no|nr|id|unnamed: 0"
    r"|bin|sample|t|time|ms)(?:[\W_]\D*)?",
    re.IGNORECASE,
)
_SPOILT_NUMBER = re.compile(r"#\S*|NA|[+-]?[0-9Ol]*[.,][0-9Ol]+\w?")


@dataclass(frozen=True)
class Table:
    """Numbers, (rows, columns), with the labels that stood beside and above them, if any."""

    values: Floats
    row_labels: tuple[str, ...] = ()
    column_labels: tuple[str, ...] = ()


def read_table(path: StrPath, names: Collection[str], count: int, decimal: str | None = None) -> Table:
    """Read a table for `count` channels. `names` are the channel names that its labels may hold."""
    known = {name.casefold() for name in names if not is_number(name)}
    rows, separator = read_rows(path, decimal)
    above, body = _find_body(path, _without_margin(rows), known)
    is_headed = bool(above) and len(label_numbers(above[-1].cells)[0]) == len(body[0].cells) > 1
    if not (is_headed and len(body) == count) and _is_numeric_header(path, body, known, count):
        header, body = body[0].cells, body[1:]
    else:
        header = _header(path, above, body[0], known)
    width = len(body[0].cells)
    first = int(_has_labels(path, header, body, known))
    numbers = [Row(row.line, row.cells[first:]) for row in body]
    mark = decimal_mark(path, numbers, separator, decimal)
    values = np.array([_values(path, row, body[0], first, mark) for row in numbers])
    labels = header[first - width :] if len(header) >= width - first else ()
    return Table(values, tuple(row.cells[0] for row in body) if first else (), labels)


def _without_margin(rows: list[Row]) -> list[Row]:
    """Drop the empty columns to the left of a table."""
    margins = [next(i for i, cell in enumerate(row.cells) if cell) for row in rows]
    margin = min((m for m, row in zip(margins, rows, strict=True) if row.has_numbers), default=0)
    return [Row(r.line, r.cells[min(m, margin) :], r.is_comment) for m, r in zip(margins, rows, strict=True)]


def _find_body(path: StrPath, rows: list[Row], known: set[str]) -> tuple[list[Row], list[Row]]:
    """Return the rows above the table, and its own. A damaged row counts as the table's, to be reported."""
    width = max((len(row.cells) for row in rows if row.has_numbers), default=0)

    def belongs(row: Row) -> bool:
        filled, first = [cell for cell in row.cells if cell], row.cells[0]
        numbers = sum(map(is_number, filled))
        if row.is_comment:
            return False
        if is_number(first) or (first.casefold() in known and numbers):
            return numbers > 1 or len(row.cells) in (1, width) or first.casefold() in known
        if len(filled) == 1 == width:
            return bool(numbers or _SPOILT_NUMBER.fullmatch(filled[0]))
        # A title may hold a number too, as in "Rate, 256".
        return 2 * numbers >= len(filled) and (len(row.cells) >= width or numbers > 1)

    inside = [index for index, row in enumerate(rows) if belongs(row)]
    if not inside:
        raise FormatError(
            f"{path}: holds no numbers. Give a row for each channel, with a weight for each bin."
        )
    above = rows[: inside[0]]
    between = rows[inside[0] : inside[-1] + 1]
    return above, [r for r in between if not r.is_comment and not (above and r.cells == above[-1].cells)]


def _header(path: StrPath, above: list[Row], top: Row, known: set[str]) -> tuple[str, ...]:
    """Of the rows that are as wide as the table, one that names channels or bins, or else the nearest."""
    width = len(top.cells)
    if above and len(cells := above[-1].cells) > width and label_numbers(cells[1:])[0][1:]:
        raise FormatError(
            f"{path}:{top.line}: has nothing under the heading {quoted(cells[-1])}. Write 0 for no weight."
        )
    rows = [row.cells for row in above[::-1] if max(width - 1, min(width, 2)) <= len(row.cells) <= width]
    telling = (
        cells
        for cells in rows
        if len(set(label_numbers(cells[1:])[0])) > 1
        or all(cell.casefold() in known for cell in cells[1:] or cells)
    )
    return next(telling, rows[0] if rows and rows[0] == above[-1].cells else ())


def _steps_evenly(cells: Sequence[str]) -> bool:
    """Whether cells count up as bins or times do, give or take their rounding."""
    numbers = [to_number(cell.replace(",", "."), ".") for cell in cells]
    if len(numbers) < 2 or not all(number is not None and abs(number) < 1e9 for number in numbers):
        return False
    steps = np.diff(np.array(numbers, dtype=np.float64))
    is_even = steps.min() > 0 and np.ptp(steps) <= 0.26 * steps.min()
    return bool(is_even and (len(steps) > 3 or all(map(is_whole, cells)) or numbers[0] == 0))


def _is_numeric_header(path: StrPath, body: list[Row], known: set[str], count: int) -> bool:
    """Whether the first row of numbers heads the columns, as pandas' 0, 1, 2 and a row of times do."""
    if len(body) < 2:
        return False
    (corner, *rest), below = body[0].cells, body[1].cells
    if not is_number(corner):
        if corner.casefold() in known or not (corner or len(body[0].cells) == len(below)):
            return False
        is_rising = bool(np.all(np.diff(label_numbers(rest)[0] or [0, 0]) > 0))
        if corner and _OVER_LABELS.fullmatch(corner) and is_rising:
            return True
        return (not corner and rest == ["0"]) or (
            _steps_evenly(rest) and (not corner or not _steps_evenly(below[1:]))
        )
    if not is_number(below[0]):
        return len(below) == len(rest) + 2
    is_set_apart = all(map(is_whole, body[0].cells)) and not any(map(is_whole, below))
    if not _steps_evenly(body[0].cells) or (_steps_evenly(below) and not is_set_apart):
        return False
    if len(body) == count + 1:
        warn(f"{path}:{body[0].line}: this row counts up and is one too many, so it is read as the header.")
    elif is_set_apart and len(rest) > 1 and not _steps_evenly(below):
        raise FormatError(
            f"{path}:{body[0].line}: {quoted(', '.join(body[0].cells))} can be a header or weights. Delete "
            "the row if it is a header, and otherwise write its numbers with decimals, like 1.0."
        )
    return len(body) == count + 1


def _has_labels(path: StrPath, header: tuple[str, ...], body: list[Row], known: set[str]) -> bool:
    """Whether the first column holds labels."""
    column, width = [row.cells[0] for row in body], len(body[0].cells)
    words = [cell for cell in column if cell and not is_number(cell) and not _SPOILT_NUMBER.fullmatch(cell)]
    if width == 1 or (header and header[0].casefold() in known and len(header) == width):
        return False
    if 2 * len(words) > len(column) or any(word.casefold() in known for word in words):
        return True
    is_counting = all(map(is_whole, column)) and len(set(column)) == len(column)
    if header:
        stems = [re.sub(r"[0-9.,]+", "", cell).casefold() for cell in header]
        if len(header) == width and header[0] and stems[0] == stems[1]:
            return False
        is_short = len(header) == width - 1 and (
            len(set(stems)) == 1 or all(cell.casefold() in known for cell in header)
        )
        is_over_channels = len(header) > 1 and all(cell.casefold() in known for cell in header[1:])
        if (is_counting or _steps_evenly(column)) and (
            is_short or (len(header) == width and (is_over_channels or _OVER_LABELS.fullmatch(header[0])))
        ):
            return True
    others = [cell for row in body for cell in row.cells[1:]]
    if (
        is_counting
        and column[1:]
        and not any(cell.startswith("-") for cell in column)
        and not any(map(is_whole, others))
    ):
        raise FormatError(
            f"{path}:{body[0].line}: the first column, {quoted(', '.join(column))}, can be labels or "
            "weights. Put "
            'a header row with "channel" over labels, or write the weights with decimals, like 1.0.'
        )
    return False


def _values(path: StrPath, row: Row, top: Row, first: int, mark: str) -> list[float]:
    values = []
    for column, cell in enumerate(row.cells, first + 1):
        if (value := to_number(cell, mark)) is None or not math.isfinite(value):
            problem = f"is {quoted(cell)}" if cell else "is empty"
            raise FormatError(
                f"{path}:{row.line}: column {column} {problem}. Write a finite number such as -0{mark}5 "
                "there, or 0 for no weight."
            )
        values.append(value)
    if len(values) + first != len(top.cells):
        raise FormatError(
            f"{path}:{row.line}: has {len(values)} weights, but line {top.line} has "
            f"{len(top.cells) - first}. Give each row a number for every bin, with 0 for no weight."
        )
    return values
