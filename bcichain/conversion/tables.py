"""A table of weights: find it and its header among titles and notes.

Every number in the text gets a part. It is a weight, or a label that places weights, or a fact that is
applied, or it stands in a note that is named as passed over. Otherwise the table is refused.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from bcichain.conversion import cells
from bcichain.conversion.cells import SPOILT_NUMBER, Row, is_number, is_whole
from bcichain.conversion.columns import Column, Table, arrange, label_columns, steps_evenly, unfold
from bcichain.conversion.headings import are_channels, label_numbers, role, time_unit
from bcichain.conversion.notes import pass_over, refuse_scaling, take_facts
from bcichain.errors import FormatError, quoted, warn
from bcichain.files import StrPath, read_text


def read_table(
    path: StrPath, names: Collection[str], count: int, decimal: str | None = None, text: str | None = None
) -> Table:
    """Read a table for `count` channels, from a file or its `text`. Its labels may hold these `names`."""
    known = {name.casefold() for name in names if not is_number(name)}
    rows, separator = cells.read_rows(path, read_text(path) if text is None else text, decimal)
    rows, facts = take_facts(path, rows, known)
    rows = _without_margin(rows)
    above, body = _find_body(path, rows, known)
    header = _header(above, body[0], known)
    # Under a header, a row of numbers is weights unless its first cell says otherwise, or it is one too many.
    is_named = are_channels(header, known) or bool(label_numbers(header[-2:]) and len(body) != count + 1)
    is_named |= any(map(role, filter(None, header[:4])))
    if not (is_named and is_number(body[0].cells[0])) and _is_numeric_header(path, body, known, count):
        header, body = body[0].cells, body[1:]
    place, width = f"{path}:{body[0].line}", len(body[0].cells)
    if len(header) > width:
        raise FormatError(
            f"{place}: has nothing under the heading {quoted(header[-1])}. Write 0 for no weight."
        )
    headings = ("",) * (width - len(header)) + tuple(map(_as_label, header))
    labels = label_columns(place, _columns(headings, body), known)
    skipped = {column.number - 1 for column in labels.values()}
    beside = [text for column in labels.values() for text in (column.heading, *column.cells[:1000])]
    for text in [*beside, *(_without(headings, skipped) if width - len(skipped) == 1 else ())]:
        refuse_scaling(str(path), text)
    weights = [replace(row, cells=_without(row.cells, skipped)) for row in body]
    mark = cells.decimal_mark(path, weights, separator, decimal)
    values = np.array([_values(path, row, body[0], skipped, mark) for row in body])
    used = {row.line for row in body}
    passed = pass_over(path, (r for r in rows if r.line not in used and r.cells != header), separator)
    with np.errstate(over="ignore"):
        values *= facts.pop("factor", 1.0)
    table = arrange(str(path), values, _without(headings, skipped) if header else (), labels)
    table = unfold(str(path), table, known)
    return replace(table, facts=facts | table.facts, passed_over=passed)


def _without(row: Sequence[str], skipped: Collection[int]) -> tuple[str, ...]:
    return tuple(cell for index, cell in enumerate(row) if index not in skipped)


def _columns(headings: Sequence[str], body: Sequence[Row]) -> list[Column]:
    """Labels stand among the first or the last four columns."""
    edges = sorted({*range(len(headings))[:4], *range(len(headings))[-4:]})
    return [
        Column(i + 1, headings[i], [_as_label("".join(row.cells[i : i + 1])) for row in body]) for i in edges
    ]


def _as_label(cell: str) -> str:
    """NumPy and MATLAB write times and channel numbers like all others, as 6.25e+01."""
    number = cells.to_number(cell.replace(",", "."), ".") if "e" in cell.lower() else None
    return cell if number is None else np.format_float_positional(number, trim="-")


def _without_margin(rows: list[Row]) -> list[Row]:
    """Drop the empty columns to the left of a table."""
    margins = [next((i for i, cell in enumerate(row.cells) if cell), 0) for row in rows]
    margin = min((m for m, row in zip(margins, rows, strict=True) if row.has_numbers), default=0)
    if not margin:
        return rows
    return [replace(row, cells=row.cells[min(m, margin) :]) for m, row in zip(margins, rows, strict=True)]


def _find_body(path: StrPath, rows: list[Row], known: set[str]) -> tuple[list[Row], list[Row]]:
    """Return the rows above the table, and its own. A damaged row counts as the table's, to be reported."""
    width = max((len(row.cells) for row in rows if row.has_numbers), default=0)

    def belongs(row: Row) -> bool:
        filled, first = [cell for cell in row.cells[:100] if cell], row.cells[0]
        numbers = sum(map(is_number, filled))
        if row.is_comment:
            return False
        if is_number(first) or (numbers and are_channels([first], known)):
            return numbers > 1 or len(row.cells) in (1, width) or not (width and is_number(first))
        if len(filled) == 1 == width:
            return bool(numbers or SPOILT_NUMBER.fullmatch(filled[0]))
        # A title may hold a number too, as in "Subject, 4".
        return 2 * numbers >= len(filled) and (len(row.cells) >= width or numbers > 1)

    first = next((index for index, row in enumerate(rows) if belongs(row)), None)
    if first is None:
        has_digits = any(letter.isdigit() for row in rows for letter in row.text)
        raise FormatError(f"{path}: holds no {'table of ' * has_digits}numbers. {cells.FORMATS}")
    last = next(index for index in reversed(range(len(rows))) if belongs(rows[index]))
    above = [row for row in rows[:first] if any(row.cells)]
    between = rows[first : last + 1]
    return above, [r for r in between if not r.is_comment and not (above and r.cells == above[-1].cells)]


def _header(above: list[Row], top: Row, known: set[str]) -> tuple[str, ...]:
    """Of the rows as wide as the table, one that gives times, or names channels or bins, or is nearest."""
    width = len(top.cells)
    if above and len(nearest := above[-1].cells) > width and label_numbers(nearest[1:])[1:]:
        return nearest
    rows = [row for row in above[::-1] if max(width - 1, min(width, 2)) <= len(row.cells) <= width]

    def merit(row: Row) -> int:
        last = row.cells[-2:]
        if len(set(label_numbers(last))) > 1 or len(set(label_numbers(row.cells[1:-1]))) > 1:
            return 4 + bool(time_unit(last, row.cells[0]) or is_number(last[-1]))
        if are_channels(row.cells[1:] or row.cells, known):
            return 3
        if any(map(role, filter(None, row.cells[:4]))):
            return 2
        is_labelled = not is_number(top.cells[0])
        is_plain = row is above[-1] and not row.is_comment and len(row.cells) >= width - is_labelled
        return int(is_plain and width > 1 and not row.text.endswith("="))  # as in MATLAB's "w ="

    best = max(rows, key=merit, default=None)
    return best.cells if best and merit(best) else ()


def _is_numeric_header(path: StrPath, body: list[Row], known: set[str], count: int) -> bool:
    """Whether the first row of numbers heads the columns, as pandas' 0, 1, 2 and a row of times do."""
    if len(body) < 2:
        return False
    (corner, *rest), below = body[0].cells, body[1].cells
    if not is_number(corner):
        if corner.casefold() in known or not (corner or len(body[0].cells) == len(below)):
            return False
        is_listed = all(map(is_whole, rest)) and not any(map(is_whole, below[1:]))
        if not corner:
            return is_listed or rest == ["0"] or steps_evenly(rest)
        return bool(role(corner)) or (steps_evenly(rest) and not steps_evenly(below[1:]))
    if not is_number(below[0]):
        return len(below) == len(rest) + 2
    is_listed = all(cell.isdecimal() for cell in body[0].cells) and len({corner, *rest}) == len(rest) + 1 > 1
    is_set_apart = is_listed and not any(map(is_whole, below))
    counts_up = steps_evenly(body[0].cells) and (is_set_apart or not steps_evenly(below))
    if counts_up and len(body) == count + 1:
        warn(f"{path}:{body[0].line}: this row counts up and is one too many, so it is read as the header.")
        return True
    is_apart_from_all = is_set_apart and not any(is_whole(cell) for row in body[2:200] for cell in row.cells)
    if (is_apart_from_all and not steps_evenly(below)) or (counts_up and rest[1:] and not is_listed):
        raise FormatError(
            f"{path}:{body[0].line}: {quoted(', '.join(body[0].cells[:30]))} can be a header or weights. "
            "Write headings like Ch2, bin1 or 50ms, or put a row of them above the weights."
        )
    return False


def _values(path: StrPath, row: Row, top: Row, skipped: Collection[int], mark: str) -> list[float]:
    values = []
    for index, cell in enumerate(row.cells):
        if index in skipped:
            continue
        if (value := cells.to_number(cell, mark)) is None or not math.isfinite(value):
            problem = f"is {quoted(cell)}" if cell else "is empty"
            raise FormatError(
                f"{path}:{row.line}: column {index + 1} {problem}. Write a finite number such as -0{mark}5 "
                "there, or 0 for no weight."
            )
        values.append(value)
    if len(row.cells) != len(top.cells):
        raise FormatError(
            f"{path}:{row.line}: has {len(values)} weights, but line {top.line} has "
            f"{len(top.cells) - len(skipped)}. Give each row a number for every bin, with 0 for no weight."
        )
    return values
