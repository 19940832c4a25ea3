"""The cells and numbers of a text table, as spreadsheets and people in any locale write them."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from bcichain import limits
from bcichain.errors import ConfigurationError, FormatError, quoted
from bcichain.files import StrPath

DECIMAL_MARKS = {"point": ".", "comma": ","}
FORMATS = "Save the weights as .csv, .npy, .npz or .mat, with a row for each channel."
SPOILT_NUMBER = re.compile(r"#\S*|NA|[+-]?[0-9Ol]*[.,][0-9Ol]+\w?")

_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLED_LINES, _SAMPLED_CHARACTERS = 200, 1000
_NESTED = re.compile(r'\s*(?:array\()?(?:\{|\[\s*[\[{"]|\[\s*[-+.0-9e]+[,\s])')
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u200b": None, "\ufeff": None})
_COMMENT = re.compile(r"\s*(?:#(?![A-Z][A-Z/0]+[!?]|N/?[AV]\b|##)|%|//)")  # #N/A is a spreadsheet's cell
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf(?:inity)?)", re.IGNORECASE)
_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"
_NUMBER = {
    mark: re.compile(rf"[+-]?(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}") for mark in ".,"
}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:[{mark}][0-9]+)?")
    for mark, other in (".,", ",.")
}
_AS_PYTHON = {mark: str.maketrans(f"{mark}dD", ".ee", f"' {other}") for mark, other in (".,", ",.")}
_ASK = "Say which with --decimal point or --decimal comma."


@dataclass(frozen=True)
class Row:
    """A line that is not empty."""

    line: int
    cells: tuple[str, ...]
    text: str
    is_comment: bool = False

    @cached_property
    def has_numbers(self) -> bool:
        """Whether it holds numbers alone, apart from its first cell and from empty ones."""
        filled = [cell for cell in self.cells if cell]
        return not self.is_comment and bool(filled) and all(map(is_number, filled[1:] or filled))


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return _is_number_with(cell, ".") or _is_number_with(cell, ",") or bool(_NOT_FINITE.fullmatch(cell))


def is_whole(cell: str) -> bool:
    """Whether a cell is written as a whole number."""
    return re.fullmatch(r"[+-]?[0-9]+", cell) is not None


def _is_number_with(cell: str, mark: str) -> bool:
    return bool(_NUMBER[mark].fullmatch(cell) or _GROUPED[mark].fullmatch(cell))


def to_number(cell: str, mark: str) -> float | None:
    """The value of a cell under this decimal mark, or None if it is no number."""
    if not _is_number_with(cell, mark):
        return None
    return float(cell.translate(_AS_PYTHON[mark]))


def read_rows(path: StrPath, text: str, decimal: str | None = None) -> tuple[list[Row], str]:
    """Split a file's text at whatever separates its cells. Returns its rows and that separator."""
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise ConfigurationError(f"The decimal mark is {quoted(decimal)}. Choose point or comma.")
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN).rstrip("\0")
    if "\0" in text or _NESTED.match(text):
        kind = "not a text table" if "\0" in text else "JSON or a printed list, which convert does not read"
        raise FormatError(f"{path}: is {kind}. {FORMATS}")
    lines = text.split("\n")
    if stated := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):
        lines[0], separator = "", stated[1]
    else:
        separator = _separator(path, lines, decimal)
    filled = len(lines) - lines.count("")
    cells = len(text.split(None, limits.WEIGHTS)) if separator == " " else text.count(separator) + filled
    if max(cells, filled) > limits.WEIGHTS:
        raise FormatError(
            f"{path}: has more cells than the limit of {limits.WEIGHTS:,}. Use fewer channels or wider bins."
        )
    rows = list(_split(lines, separator))
    if separator == "," and decimal != "point":
        _refuse_split_decimals(path, rows)
    return rows, separator


def _split(lines: Sequence[str], separator: str) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        comment = _COMMENT.match(line)
        line = line[comment.end() :] if comment else line
        if separator == " ":
            line = " ".join(line.split())
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
        cells = [cell.strip().strip("'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, tuple(cells), line.strip(), comment is not None)


def _separator(path: StrPath, lines: Sequence[str], decimal: str | None) -> str:
    """The separator that makes the most rows of numbers. Of equals, the rarest character wins."""
    whole = list(islice(filter(str.strip, lines), _SAMPLED_LINES))
    sample = [
        line[:_SAMPLED_CHARACTERS].rstrip("+-eE") if line[_SAMPLED_CHARACTERS:] else line for line in whole
    ]
    tried = {separator: list(_split(sample, separator)) for separator in _SEPARATORS}

    def merit(separator: str) -> tuple[int, bool, int]:
        rows = [row for row in tried[separator] if not row.is_comment]
        clean = [row for row in rows if row.has_numbers]
        is_used = any(separator in sample[row.line - 1].strip(" ") for row in clean)
        return len(clean), is_used, 0 if clean else sum(is_number(c) for row in rows for c in row.cells)

    best = max(_SEPARATORS, key=merit)
    pairs = [row for row in tried[","] if row.has_numbers]
    if best != "," or merit(";")[0] < len(pairs) or all(len(row.cells) == 1 for row in pairs):
        return best
    # Each line is one number with a decimal comma, or else two whole numbers.
    above = [row for row in tried[","] if row.line == pairs[0].line - 1]
    if decimal == "point" or (
        decimal is None and above and len(above[0].cells) == 2 and not above[0].is_comment
    ):
        return ","
    if decimal == "comma" or any(len(row.cells) == 1 or _is_torn(row.cells) for row in pairs):
        return ";"
    line = whole[pairs[0].line - 1]
    raise FormatError(
        f"{path}:{lines.index(line) + 1}: {quoted(line.strip())} can be two weights, or one with a decimal "
        f"comma. {_ASK}"
    )


def _is_torn(cells: Sequence[str]) -> bool:
    """Whether a cell is half of a number, such as the -0 or the 05 of -0,05."""
    return any(re.fullmatch(r"-0|0[0-9]+(?:[eE].*)?", cell) for cell in cells)


def _refuse_split_decimals(path: StrPath, rows: Sequence[Row]) -> None:
    """Decimal commas between commas look like twice as many whole numbers."""
    if any(("." in c or "," in c) and is_number(c) and row.has_numbers for row in rows for c in row.cells):
        return
    numbers = {row.line: [c for c in row.cells if is_number(c)] for row in rows if row.has_numbers}
    if len(cells := [cell for row in numbers.values() for cell in row]) < 4:
        return
    pairs = [pair for row in numbers.values() for pair in zip(row[::2], row[1::2], strict=False)]
    is_paired = 2 * len(pairs) == len(cells) and all(
        re.fullmatch(r"-?0,[1-9][0-9]*|-?[0-9],[0-9]{2,}", ",".join(pair)) for pair in pairs
    )
    for line, row in numbers.items():
        if len(row) > 1 and (is_paired or _is_torn(row)):
            raise FormatError(
                f"{path}:{line}: {quoted(','.join(row))} seems to have commas both as decimal marks and "
                "between cells.\nSave it with semicolons between the cells. If these are whole numbers, "
                "pass --decimal point."
            )


def decimal_mark(path: StrPath, rows: Sequence[Row], separator: str, decimal: str | None) -> str:
    """The decimal mark of some rows of numbers. One that their cells leave open is an error."""
    if decimal is not None:
        return DECIMAL_MARKS[decimal]
    seen: dict[str, tuple[int, str]] = {}
    for row in rows:
        for cell in row.cells:
            marks = "".join(mark for mark in ".," if _is_number_with(cell, mark))
            if len(marks) == 1:
                seen.setdefault(marks, (row.line, cell))
            elif marks and ("," in cell or "." in cell):
                seen.setdefault("1,234" if "," in cell else "1.234", (row.line, cell))
    if "." in seen and "," in seen:
        (first, one), (second, other) = sorted([seen["."], seen[","]])
        raise FormatError(
            f"{path}:{second}: {quoted(other)} has another decimal mark than {quoted(one)} in line {first}. "
            "Use one mark throughout."
        )
    is_comma = "," in seen or (separator == ";" and "1,234" in seen and "." not in seen)
    if doubtful := seen.get("1.234" if is_comma else "1,234"):
        raise FormatError(
            f"{path}:{doubtful[0]}: the mark in {quoted(doubtful[1])} can set off decimals or thousands. "
            f"{_ASK}"
        )
    return "," if is_comma else "."
