"""What each cell of a speller is for, and how to get from one menu to the cells of another."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bcichain.decoding.language.alphabet import lower
from bcichain.decoding.language.model import Floats
from bcichain.selector.paradigm import Menu
from bcichain.selector.speller import entry_parts

_KINDS = {"GTO": "GOTO", "BK": "BACK"}
_SPACE_LABELS = ("_", "sp", "spc", "space", "␣")
DELETING = ("BS", "DW", "UNDO")


@dataclass(frozen=True)
class Cell:
    """Cells that are equal serve the same wish, in whatever menu they stand."""

    command: str = ""
    """What the cell is chosen for, such as `BS` or `GOTO`. It is empty for one that types or does nothing."""
    text: str = ""
    leads_to: int | None = None
    """The menu that a `GOTO` opens, from 0."""
    shows_space: bool = False
    """Whether it is labelled as the space bar, and types something else."""

    @property
    def navigates(self) -> bool:
        return self.command in ("GOTO", "BACK")


def read_cell(label: str, entry: str, menus: int) -> Cell:
    """A cell that types is chosen for its text, and any other for its first command that opens no menu."""
    parts = [(_KINDS.get(command, command), argument) for command, argument in entry_parts(entry)]
    if text := "".join(argument for command, argument in parts if not command):
        return Cell(text=text, shows_space=label.lower() in _SPACE_LABELS and bool(lower(text).strip()))
    command, argument = min(parts, key=lambda part: part[0] in ("GOTO", "BACK"), default=("", ""))
    number = re.match(r"\s*\+?([0-9]{1,9})", argument)
    if command == "GOTO" and number and 1 <= int(number[1]) <= menus:
        return Cell(command, leads_to=int(number[1]) - 1)
    return Cell(command)


class Keyboard:
    """All menus of a speller. `cells` lists each different cell once, and `menus` holds places in it."""

    def __init__(self, menus: Sequence[Menu]) -> None:
        read = [
            [read_cell(*cell, len(menus)) for cell in zip(menu.labels, menu.entries, strict=True)]
            for menu in menus
        ]
        self.cells = list(dict.fromkeys(cell for menu in read for cell in menu))
        places = {cell: place for place, cell in enumerate(self.cells)}
        self.menus = [[places[cell] for cell in menu] for menu in read]
        self._turkish = any(cell.text in ("İ", "ı") for cell in self.cells)
        # Without a real space, labs use a cell that is labelled as one, or else the hyphen.
        stand_ins = [cell for cell in self.cells if cell.shows_space] or [Cell(text="-")]
        self._space = None if any(lower(cell.text) == " " for cell in self.cells) else stand_ins[0]
        self.options = tuple(dict.fromkeys(self.option(cell) for cell in self.cells if cell.text))
        """The different texts that can be typed, as a language model sees them."""

    def option(self, cell: Cell) -> str:
        """What a cell types, as a language model sees it."""
        return " " if cell == self._space else lower(cell.text, turkish=self._turkish)

    def lower(self, text: str) -> str:
        """A typed text, as a language model sees it."""
        return lower(text.replace(self._space.text, " ") if self._space else text, turkish=self._turkish)

    def commands(self, weights: Mapping[str, float]) -> Floats:
        """Give these commands their weights, and every other cell 0."""
        return np.array([weights.get(cell.command, 0.0) for cell in self.cells], float)

    def destination(self, place: int, came_from: int) -> int | None:
        """The menu that a cell opens."""
        return came_from if self.cells[place].command == "BACK" else self.cells[place].leads_to

    def routes(self, menu: int, came_from: int) -> dict[int, set[int]]:
        """For each cell that `menu` lacks, the cells of `menu` with which the shortest ways to it begin."""
        routes: dict[int, set[int]] = {}
        reached, visited = set(self.menus[menu]), {menu}
        ways = {(first, self.destination(first, came_from)) for first in self.menus[menu]}
        while fresh := {(first, to) for first, to in ways if to is not None and to not in visited}:
            for first, to in fresh:
                for place in set(self.menus[to]) - reached:
                    routes.setdefault(place, set()).add(first)
            reached.update(routes)
            visited.update(to for _, to in fresh)
            ways = {(first, self.cells[place].leads_to) for first, to in fresh for place in self.menus[to]}
        return {place: firsts for place, firsts in routes.items() if not self.cells[place].navigates}
