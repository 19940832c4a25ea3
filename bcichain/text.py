"""Plain text for people to read: tables, counts, and users' text made safe to show."""

from __future__ import annotations

import unicodedata
from collections.abc import Container, Iterable, Sequence


def counted(count: int, noun: str) -> str:
    """Such as `1 run` or `1,200 runs`."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def printable(text: str, *, keep: str = "") -> str:
    """Spell out control characters, which could steer a terminal, and a name's bytes that are not UTF-8."""
    if text.isprintable():
        return text
    return "".join(
        repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") and c not in keep else c for c in text
    )


def plain_table(rows: Iterable[Sequence[object]], *, right: Container[int] = ()) -> str:
    """Lay out rows in columns, without the time that Rich takes to import. Those in `right` align right."""
    columns = []
    for place, column in enumerate(zip(*rows, strict=True)):
        cells = [printable(str(cell)) for cell in column]
        widest = max(map(_width, cells))
        align = str.rjust if place in right else str.ljust
        columns.append([align(cell, len(cell) + widest - _width(cell)) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text
    )
