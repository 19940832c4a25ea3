"""Spellers whose flashes are not BCI2000's rows and columns."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.errors import ConfigurationError, FormatError, quoted
from bcichain.files import StrPath, read_text
from bcichain.selector.paradigm import Menu, Paradigm, matrix_columns, matrix_rows

if TYPE_CHECKING:
    from numpy.typing import NDArray

COLUMNS_FIRST = "columns-first"

_LINE = re.compile(r'\s*"?([0-9]{1,9})"?\s*(?:[:=,;\t ]|$)(.*)')
_STATE_RANGE = re.compile(r"(\S*?)([0-9]{1,4}):\1([0-9]{1,4})", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """Says which targets each flash shows. The default is BCI2000's: codes from 1 for rows, then columns."""

    groups: tuple[tuple[int, tuple[int | str, ...]], ...] = ()
    """Stimulus codes, each with its targets: numbers from 1, or symbols."""
    states: tuple[str, ...] = ()
    """States that hold the numbers of the flashed targets, or 0."""
    columns_first: bool = False
    source: str = "The layout"

    @classmethod
    def from_groups(cls, groups: Mapping[int, Iterable[int | str]]) -> Layout:
        """Map each stimulus code to its targets, given as numbers from 1 or as symbols."""
        return cls(tuple((int(code), tuple(targets)) for code, targets in groups.items()))

    @classmethod
    def from_states(cls, states: str | Sequence[str]) -> Layout:
        """Read each flash's targets from states: a range such as `Targ01:Targ19`, or their names."""
        if not isinstance(states, str):
            return cls(states=tuple(states))
        if ":" not in states:
            return cls(states=tuple(states.replace(",", " ").split()))
        match = _STATE_RANGE.fullmatch(states.strip())
        if match is None or int(match[2]) > int(match[3]):
            raise ConfigurationError(
                f"--group-states {quoted(states)} is not a range of numbered states. "
                "Write it like Targ01:Targ19, or list the states with commas."
            )
        numbers = range(int(match[2]), int(match[3]) + 1)
        return cls(states=tuple(f"{match[1]}{number:0{len(match[2])}}" for number in numbers))

    @classmethod
    def read(cls, path: StrPath) -> Layout:
        """Read a file with a line `code: target target ...` for each code, or the same as CSV or JSON.

        Targets are numbers from 1. If any is not a number, all are symbols.
        """
        groups: dict[int, list[str]] = {}
        for number, line in enumerate(_layout_lines(path), 1):
            match = _LINE.fullmatch(line)
            if line.lstrip().startswith("#") or not line.strip(" \t,;") or not (match or groups):
                continue  # a comment, an empty row, or a title
            if match is None or int(match[1]) in groups or not int(match[1]):
                raise FormatError(
                    f"{path}:{number}: {quoted(line)} does not start with a new stimulus code. "
                    "Write one line for each code from 1, like 7: 1 7 13 19 25 31"
                )
            words = re.findall(r'"([^"]+)"|([^\s,;]+)', re.sub(r"^\s*\[(.*)\]\s*$", r"\1", match[2]))
            groups[int(match[1])] = [in_quotes or bare for in_quotes, bare in words if bare != '""']
        if not any(groups.values()):
            raise FormatError(
                f"{path}: lists no targets. Write one line for each code, like 7: 1 7 13 19 25 31"
            )
        is_numbered = all(re.fullmatch(r"[0-9]{1,9}", word) for words in groups.values() for word in words)
        convert = int if is_numbered else str
        return cls(
            tuple((code, tuple(map(convert, words))) for code, words in groups.items()), source=str(path)
        )

    def for_run(self, recording: Recording) -> Layout:
        """This layout, unless it is the default and the run's `GroupStates` names the states of another."""
        named = recording.parameters.get("GroupStates")
        return Layout(states=named.texts) if named is not None and self == Layout() else self

    def code_groups(self, paradigm: Paradigm, menu: Menu) -> dict[int, tuple[int, ...]]:
        """The targets of each stimulus code. Not for a layout from states."""
        if self.groups:
            return {
                code: tuple(self._number(code, t, menu) for t in targets) for code, targets in self.groups
            }
        if self.columns_first:
            return dict(enumerate([*matrix_columns(menu), *matrix_rows(menu)], 1))
        return paradigm.groups(menu)

    def _number(self, code: int, target: int | str, menu: Menu) -> int:
        if isinstance(target, str):
            for names in (menu.entries, menu.labels):
                if target in names:
                    return names.index(target) + 1
        elif 1 <= target <= len(menu):
            return int(target)
        raise ConfigurationError(
            f"{self.source}: code {code} names the target {quoted(str(target))}, which the speller lacks. "
            f"Give numbers from 1 to {len(menu)}, or symbols of TargetDefinitions."
        )

    def flashed(
        self,
        recording: Recording,
        samples: NDArray[np.int64],
        codes: NDArray[np.int64],
        paradigm: Paradigm,
        menu: Menu,
    ) -> NDArray[np.bool_]:
        """Which targets each flash showed, (flashes, targets). A code that the layout lacks shows none."""
        shown = np.zeros((len(samples), len(menu) + 1), bool)
        for name in self.states:
            targets = recording.state_at(name, samples)
            if (targets > len(menu)).any():
                raise ConfigurationError(
                    f"{recording.name}: the state {name} names target {targets.max()}, but the speller has "
                    f"{len(menu)}. Check --group-states and TargetDefinitions."
                )
            shown[np.arange(len(samples)), targets] = True
        if not self.states:
            groups = self.code_groups(paradigm, menu)
            distinct = {code: row for row, code in enumerate(dict.fromkeys(codes.tolist()))}
            table = np.zeros((len(distinct), len(menu) + 1), bool)
            for code, row in distinct.items():
                table[row, list(groups.get(code, ()))] = True
            shown = table[[distinct[code] for code in codes.tolist()]]
        return shown[:, 1:]


def _layout_lines(path: StrPath) -> list[str]:
    text = read_text(path)
    if not text.lstrip().startswith("{"):
        return text.split("\n")
    import json

    try:
        pairs = json.loads(text, object_pairs_hook=list)
        return [f"{code}: " + " ".join(f'"{target}"' for target in targets) for code, targets in pairs]
    except (ValueError, TypeError, RecursionError) as error:
        raise FormatError(
            f'{path}: is no JSON layout ({error}). Write it like {{"7": [1, 7, 13]}}.'
        ) from None


LayoutSpec = Layout | StrPath | Mapping[int, Iterable[int | str]] | None


def as_layout(layout: LayoutSpec = None, group_states: str | Sequence[str] | None = None) -> Layout:
    """Return the layout that a file, `columns-first`, a map from code to targets, or some states describe."""
    if group_states:
        if layout is not None:
            raise ConfigurationError("--layout and --group-states both say what flashed. Give one of them.")
        return Layout.from_states(group_states)
    if isinstance(layout, Mapping):
        return Layout.from_groups(layout)
    if isinstance(layout, str | os.PathLike):
        return Layout(columns_first=True) if layout == COLUMNS_FIRST else Layout.read(layout)
    return layout or Layout()
