"""Say once what many runs of an archive have to say."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable

from bcichain.errors import listing

NAMED = 4
"""The most runs that a merged message names."""


class Repeats:
    """Messages, merged where they differ only in the name of their run and a line of its header."""

    def __init__(self) -> None:
        self._runs = 0
        self._found: dict[str, tuple[str, list[str]]] = {}

    def add(self, file: str, texts: Iterable[str | None]) -> None:
        """Take all the messages of the next run."""
        self._runs += 1
        place = re.compile(f"({re.escape(file)}|{re.escape(os.path.normpath(file))})(:[0-9]+)?")
        for kind, text in {place.sub("\0", text): text for text in texts if text}.items():
            self._found.setdefault(kind, (text, []))[1].append(file)

    def merged(self) -> list[tuple[str, list[str]]]:
        """Each message in the words of its first run and with a count, and the runs that gave it."""
        return [(text + self._count(files), files) for text, files in self._found.values()]

    def _count(self, files: list[str]) -> str:
        if len(files) == 1:
            return ""
        if len(files) == self._runs:
            return f" This holds for all {len(files):,} recordings."
        names = [*map(os.path.basename, files[:NAMED]), *["..."] * (len(files) > NAMED)]
        return f" This holds for {len(files):,} recordings: {listing(names)}{'.' * (len(files) <= NAMED)}"
