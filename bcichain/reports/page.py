"""A report as one HTML file, built from parts. Every text is escaped, and nothing is fetched or run."""

from __future__ import annotations

import platform
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib import metadata
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal

import jinja2

from bcichain import __version__
from bcichain.files import StrPath, check_output, write_text
from bcichain.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone = Literal["good", "warning", "bad", "neutral"]
Part = dict[str, Any]

_NUMBER = re.compile(
    r"[<>≤≥]?\s?[-+−]?(\d[\d,]*\.?\d*|\.\d+)(e[-+]?\d+)?\s?(%-\d+%|%|s|ms|of \d+|± ?[\d.]+%?)?"
)
_NOTHING = "–"


class Report:
    """A page that grows part by part, in reading order. Parts before the first `section` head the page."""

    def __init__(self, title: str, *subtitles: str) -> None:
        self._title, self._subtitles = title, [text for text in subtitles if text]
        self._opening: list[Part] = []
        self._sections: list[Part] = []
        self._parts = self._opening

    def verdict(self, headline: str, *details: str, tone: Tone = "good") -> None:
        """The conclusion, in a coloured box."""
        self._add("verdict", headline=headline, details=details, tone=tone)

    def tiles(self, tiles: Iterable[Sequence[object]]) -> None:
        """A row of large figures. Each tile is (label, value) or (label, value, note)."""
        self._add("tiles", tiles=[[*map(_shown, tile), ""][:3] for tile in tiles])

    def section(self, title: str, introduction: str = "") -> None:
        """Start a section, with an entry in the table of contents."""
        self._parts = []
        self._sections.append({"title": title, "introduction": introduction, "parts": self._parts})

    def heading(self, title: str) -> None:
        """A heading inside a section."""
        self._add("heading", text=title)

    def text(self, text: str) -> None:
        """A paragraph."""
        self._add("text", text=text)

    def notes(self, texts: Iterable[str], *, tone: Tone = "warning") -> None:
        """Warnings or remarks, each with a coloured edge."""
        if listed := list(texts):
            self._add("notes", texts=listed, tone=tone)

    def steps(self, steps: Iterable[tuple[str, str]]) -> None:
        """A numbered list. Each step is a sentence, and a command or nothing."""
        self._add("steps", steps=list(steps))

    def code(self, text: str) -> None:
        """Fixed-width text, such as a command or a study file."""
        self._add("code", text=text)

    def facts(self, pairs: Mapping[str, object] | Iterable[tuple[str, object]]) -> None:
        """Names and their values, such as settings."""
        listed = pairs.items() if isinstance(pairs, Mapping) else pairs
        self._add("facts", pairs=[(name, _shown(value)) for name, value in listed])

    def versions(self, *packages: str) -> None:
        """The versions of bcichain, Python, NumPy and these other distributions."""
        found = [f"bcichain {__version__}", f"Python {platform.python_version()}"]
        for name in dict.fromkeys(("numpy", *packages)):
            with suppress(metadata.PackageNotFoundError):
                found.append(f"{name} {metadata.version(name)}")
        self.facts({"Versions": ", ".join(found), "System": f"{platform.system()} {platform.machine()}"})

    def table(
        self,
        headings: Sequence[str],
        rows: Iterable[Sequence[object]],
        *,
        caption: str = "",
        tones: Mapping[int, Tone] | None = None,
        spelled: Collection[str] = (),
    ) -> None:
        """A table. Columns of numbers, percentages and times align right; None and NaN show as a dash.

        `tones` colours rows by their index. The columns named in `spelled` hold speller text, and keep
        their spaces. A column with nothing in it is left out.
        """
        cells = [[_shown(value) for value in row] for row in rows]
        kept = [at for at in range(len(headings)) if any(row[at] not in ("", _NOTHING) for row in cells)]
        headings, cells = [headings[at] for at in kept], [[row[at] for at in kept] for row in cells]
        styles = [
            "spelled"
            if heading in spelled
            else "number"
            if all(row[column] in ("", _NOTHING) or _NUMBER.fullmatch(row[column]) for row in cells)
            else "words"
            for column, heading in enumerate(headings)
        ]
        self._add("table", headings=headings, rows=cells, styles=styles, caption=caption, tones=tones or {})

    def figure(self, figure: Figure, caption: str = "") -> None:
        """A Matplotlib figure. One up to 7 inches wide shares a row with its neighbour."""
        from bcichain.reports.pictures import as_data_uri

        wide = figure.get_figwidth() > 7
        self._add_to_row("figure", source=as_data_uri(figure), caption=caption, wide=wide)

    def matrix(
        self,
        symbols: Sequence[str],
        columns: int,
        errors: Sequence[int],
        *,
        trials: Sequence[int] | None = None,
        caption: str = "",
        centre: int | None = None,
    ) -> None:
        """A speller's matrix, row by row, with each cell shaded by its count in `errors`.

        With `trials`, a cell shows errors out of trials, and is green where there were trials and no
        errors. `centre` outlines one cell, from 0.
        """
        most = max(max(errors, default=0), 1)
        cells = []
        for place, (symbol, count) in enumerate(zip(symbols, errors, strict=True)):
            tried = 0 if trials is None else int(trials[place])
            share = count / (tried or most)
            cells.append(
                {
                    "symbol": _symbol(symbol),
                    "count": f"{count}/{tried}" if tried else str(count or ""),
                    "shade": f"wrong{1 + int(min(share, 0.99) * 4)}" if count else "right" if tried else "",
                    "centre": place == centre,
                }
            )
        rows = [cells[start : start + columns] for start in range(0, len(cells), max(columns, 1))]
        self._add_to_row("matrix", rows=rows, caption=caption, wide=columns > 10)

    def spelling(self, lines: Mapping[str, Sequence[str | None]], *, against: str | None = None) -> None:
        """Lines of selections, one symbol a trial. Those that differ from the line `against` are marked."""
        truth = lines.get(against or "", ())
        trials = []
        for place in range(max(map(len, lines.values()), default=0)):
            wanted = truth[place] if place < len(truth) else None
            symbols = [line[place] if place < len(line) else None for line in lines.values()]
            trials.append(
                [
                    (_NOTHING if s is None else _symbol(s), None not in (s, wanted) and s != wanted)
                    for s in symbols
                ]
            )
        rows = [trials[start : start + 20] for start in range(0, len(trials), 20)]
        self._add("spelling", names=list(lines), rows=rows)

    @contextmanager
    def details(self, summary: str, *, expanded: bool = False) -> Iterator[None]:
        """Fold the parts that are added inside this block under one line."""
        outer, inner = self._parts, list[Part]()
        self._add("details", summary=summary, expanded=expanded, parts=inner)
        self._parts = inner
        try:
            yield
        finally:
            self._parts = outer

    def html(self) -> str:
        """The whole page."""
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__, "."),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            finalize=lambda value: printable(value, keep="\n\t") if type(value) is str else value,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        return environment.get_template("page.html").render(
            title=self._title,
            subtitles=self._subtitles,
            opening=self._opening,
            sections=self._sections,
            version=__version__,
        )

    def write(self, path: StrPath, *, force: bool = False) -> None:
        """Write the page whole or not at all."""
        check_output(path, force=force)
        write_text(path, self.html())

    def _add(self, kind: str, **fields: object) -> None:
        self._parts.append({"kind": kind, **fields})

    def _add_to_row(self, kind: str, **fields: object) -> None:
        if not self._parts or self._parts[-1]["kind"] != "row":
            self._add("row", parts=[])
        self._parts[-1]["parts"].append({"kind": kind, **fields})


def _shown(value: object) -> str:
    if value is None or value != value:
        return _NOTHING
    if isinstance(value, Real) and not isinstance(value, Integral):
        return f"{float(value):.0f}" if 1000 <= abs(float(value)) < 1e9 else f"{float(value):.3g}"
    return str(value)


def _symbol(text: str) -> str:
    return "␣" * len(text) if text.isspace() else text
