"""The lines around a table. A number in them is used, or named as passed over, or refused."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from dataclasses import replace

from bcichain.conversion.cells import Row, is_number
from bcichain.errors import FormatError, quoted, warn
from bcichain.files import StrPath

FACTS = {
    "sampling_rate": r"(?:sampl(?:ing|e)[ _]?)?rate|sampling[ _]?frequency|sfreq|srate|fs",
    "decimation": r"(?:decimation|down-?sampl(?:e|ing)(?=[ _]?factor))(?:[ _]?factor)?|samples[ _]per[ _]bin",
    "intercept": r"intercept_?|bias",
}
"""What a file may say about its weights, under the names that bcichain, MNE and EEGLAB give it."""

_FACT = re.compile(
    r"(?:^|(?<=[,;(\t]))[\s\"(]*(?:"
    + "|".join(f"(?P<{fact}>{names})" for fact, names in FACTS.items())
    + r")(?: ?[(\[]hz[)\]]|\))?[\s\":=,;|]+(?P<value>[-+]?[0-9]+(?:[.,][0-9]+)?(?:e[-+]?[0-9]+)?)"
    r"(?![\s,;|\"]*[-+]?[0-9.%k])",
    re.IGNORECASE,
)
_FACTOR = re.compile(r"([0-9.]+e[-+][0-9]{1,3}) +\*")
_MORE_COLUMNS = re.compile(r"Columns? ([0-9]{1,9})(?: (?:through|and) [0-9]+)?:?")
_DATE = re.compile(r"[0-9]+(?:[.:][0-9]+){2,}|\b(?:v|version |run |session )[0-9.]+", re.IGNORECASE)
_FRACTION = re.compile(r"[0-9][.,][0-9]|[0-9]e[-+]?[0-9]|10 ?(?:\^|\*\*|-[0-9]\b(?!-))", re.IGNORECASE)
_SCALING = re.compile(
    r"\b(?:scal|fa[ck]tor|gain|multipl|divid)\D*[0-9]"  # scaled by 4
    r"|(?:times|(?<![\w ])x|(?<![0-9]) x|[*\u00d7]) ?(?:10{3,}\b|10 ?[-^]|1e|0[.,]0*1\b)(?! ?[a-z]{3})"
    r"|[(\[](?:1e|10 ?\^)"  # weight (1e-3)
    r"|(?:1/|per )(?:m?v|volt)\b",
    re.IGNORECASE,
)


def take_facts(
    path: StrPath, rows: Iterable[Row], known: Collection[str]
) -> tuple[list[Row], dict[str, float]]:
    """Take out what is said like `Rate,256` or `fs = 256 Hz`, and undo how MATLAB displays a matrix.

    MATLAB's common factor is among the facts, as `factor`.
    """
    kept: list[Row] = []
    facts: dict[str, float] = {}
    for row in rows:
        if (factor := _FACTOR.fullmatch(row.text)) and not (facts or any(r.has_numbers for r in kept)):
            facts["factor"] = float(factor[1]) if is_number(factor[1]) else 0.0
            continue
        is_note = len(row.text) < 300 and row.cells[0].casefold() not in known
        if is_note and (matches := list(_FACT.finditer(row.text))):
            for match in matches:
                fact, value = next(filter(match.group, FACTS)), float(match["value"].replace(",", "."))
                if facts.setdefault(fact, value) != value:
                    raise FormatError(f"{path}:{row.line}: states a second {match[fact]}. Delete one.")
            row = replace(row, cells=("",), text=_FACT.sub(" ", row.text), is_comment=True)
        kept.append(row)
    return _side_by_side(path, kept), facts


def _side_by_side(path: StrPath, rows: list[Row]) -> list[Row]:
    """MATLAB and Octave show a wide matrix in parts, each under a line like `Columns 8 through 14`."""
    marks = {i: int(match[1]) for i, row in enumerate(rows) if (match := _MORE_COLUMNS.fullmatch(row.text))}
    if not marks:
        return rows
    notes, joined = rows[: min(marks)], list[Row]()
    for start, end in zip(marks, [*list(marks)[1:], len(rows)], strict=True):
        part = [row for row in rows[start + 1 : end] if is_number(row.cells[0])]
        notes += [row for row in rows[start + 1 : end] if not is_number(row.cells[0])]
        joined = joined or [replace(row, cells=()) for row in part]
        if not part or len(part) != len(joined) or {len(row.cells) for row in joined} != {marks[start] - 1}:
            raise FormatError(
                f"{path}:{rows[start].line}: these columns do not continue those before them. Save the "
                "weights with writematrix or save."
            )
        joined = [replace(row, cells=row.cells + more.cells) for row, more in zip(joined, part, strict=True)]
    return sorted([*notes, *joined], key=lambda row: row.line)


def refuse_scaling(place: str, text: str) -> None:
    """Words do not show whether a factor is to be applied or undone."""
    if _SCALING.search(text[:1000]):
        raise FormatError(f"{place}: {quoted(text)} seems to scale the weights. Apply that, and delete it.")


def pass_over(path: StrPath, rows: Iterable[Row], separator: str) -> list[str]:
    """Name the notes that hold a number. Only dates and whole numbers pass in a title."""
    passed = []
    for row in rows:
        if not re.search("[0-9]", row.text):
            continue
        start, text = f"{path}:{row.line}: {quoted(row.text)}", _DATE.sub("", row.text[:1000])
        refuse_scaling(f"{path}:{row.line}", row.text)
        if not row.is_comment and _FRACTION.search(text):
            raise FormatError(
                f"{start} holds a number that is no weight and no heading. If the line is only a note, put # "
                "in front of it."
            )
        if re.search(r"(?i)[0-9] ?(?:ms|hz|samples)\b", text):
            warn(
                f"{start} is passed over as a note. See that --like, --decimation and --start agree with it."
            )
        elif not row.is_comment and separator != " " and any(map(is_number, row.cells)):
            warn(f"{start} is passed over as a note. If that is right, put # in front of it.")
        passed.append(f"line {row.line}")
    return passed
