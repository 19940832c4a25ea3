"""The values of a study file. Each knows its line, so that a mistake can be pointed at."""

from __future__ import annotations

import itertools
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from bcichain.errors import BcichainError, ConfigurationError, listing, quoted, suggest, warn

_Key = TypeVar("_Key")
_TRUE, _FALSE, _NOTHING = ("true", "yes", "on"), ("false", "no", "off"), ("", "~", "null", "none")
_NUMBER = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*(\S*)")


def folded(name: str) -> str:
    """A name without its letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", name)).casefold()


@dataclass(frozen=True, eq=False)
class Node:
    """A text, a list of nodes, or a mapping from names to nodes.

    Text stays as typed until a getter says what it should be. So a subject may be called `007`,
    and a word may be `NO`. `name` is the key that the node, or its list, stands under.
    """

    file: str
    line: int
    name: str
    value: str | list[Node] | dict[str, Node]
    is_quoted: bool = False

    @property
    def is_list(self) -> bool:
        return isinstance(self.value, list)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.value, dict)

    @property
    def is_nothing(self) -> bool:
        """Whether the value is left empty, or is `none`."""
        return isinstance(self.value, str) and not self.is_quoted and self.value.lower() in _NOTHING

    def error(self, message: str) -> ConfigurationError:
        """An error that starts with this node's file and line."""
        return ConfigurationError(f"{self.file}:{self.line}: {message}")

    def warn(self, message: str) -> None:
        """Warn, with this line."""
        warn(f"{self.file}:{self.line}: {message}")

    def wrong(self, wanted: str) -> ConfigurationError:
        """An error that shows what stands here, and asks for `wanted`."""
        if isinstance(self.value, str):
            found = quoted(self.value) if self.value else "empty"
        else:
            found = "empty" if not self.value else "a list" if self.is_list else "a set of name: value pairs"
        return self.error(f"{self.name or 'The file'} is {found}. Give {wanted}.")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this node's file and line before any error of the block that lacks them."""
        try:
            yield
        except BcichainError as error:
            if str(error).startswith(f"{self.file}:"):
                raise
            raise self.error(str(error)) from error

    def items(self) -> list[Node]:
        """The members of a list that is not empty. Anything else counts as a list of one."""
        if not self.value:
            raise self.wrong("at least one value")
        return self.value if isinstance(self.value, list) else [self]

    def sweep(self, depth: int) -> list[Node]:
        """The values of a setting, where a single one is `depth` lists deep."""
        return self.items() if self._depth() > depth else [self]

    def _depth(self) -> int:
        return 1 + max(map(Node._depth, self.value), default=0) if isinstance(self.value, list) else 0

    def pairs(self, example: str = "name: value") -> dict[str, Node]:
        """The entries of a mapping that is not empty, under their names as typed."""
        if not isinstance(self.value, dict) or not self.value:
            raise self.wrong(f"entries like {example}")
        return self.value

    def has(self, key: str) -> bool:
        """Whether this is a mapping with that key, in any spelling."""
        return isinstance(self.value, dict) and folded(key) in map(folded, self.value)

    def fields(self, known: Sequence[str], *, required: Sequence[str] = ()) -> dict[str, Node]:
        """The entries of a mapping, under their spellings in `known`. Any other key is an error."""
        spellings = {folded(key): key for key in known}
        found: dict[str, Node] = {}
        for typed, node in self.pairs(f"{known[0]}: ...").items():
            key = spellings.get(folded(typed))
            if key is None:
                place = f" under {self.name}" if self.name else ""
                raise node.error(
                    f"There is no setting {quoted(typed)}{place}.{suggest(typed, known)} "
                    f"The settings are {listing(known, most=40)}."
                )
            if key in found:
                raise node.error(f"{typed} is given on line {found[key].line} too. Keep one.")
            found[key] = node
        for key in required:
            if key not in found:
                raise self.error(f'{self.name or "The study"} lacks "{key}". Add it.')
        return found

    def fields_or_first(self, known: Sequence[str]) -> dict[str, Node]:
        """Like `fields`, where the first is required, and its value alone may stand for the mapping."""
        return self.fields(known, required=known[:1]) if self.is_mapping else {known[0]: self}

    def defaults(self, texts: Mapping[str, str]) -> dict[str, Node]:
        """Nodes that stand for the settings which this mapping leaves out."""
        return {name: Node(self.file, self.line, name, text) for name, text in texts.items()}

    def text(self) -> str:
        """The text as typed, which must not be empty."""
        if not isinstance(self.value, str) or not self.value:
            raise self.wrong("a name or a word")
        return self.value

    def words(self) -> list[str]:
        """The texts of a list, or of one text with commas or spaces between them."""
        if self.is_list:
            return [item.text() for item in self.items()]
        text = self.text()
        return [word.strip() for word in text.split("," if "," in text else None) if word.strip()]

    def channels(self) -> tuple[str, ...] | None:
        """Like `words`, but None for `all`."""
        if not (names := tuple(self.words())):
            raise self.wrong("channels, like [C3, C4], or all")
        return None if [name.lower() for name in names] == ["all"] else names

    def assignments(self) -> list[str]:
        """A mapping of parameters, as `--set` takes them."""
        return [
            f"{name}={','.join(item.words()) + ',' if item.is_list else item.text()}"
            for name, item in self.pairs("AlignChannels: 0").items()
        ]

    def choice(self, known: Iterable[str]) -> str:
        """One of the known names, typed in any spelling."""
        spellings = {folded(name): name for name in known}
        if isinstance(self.value, str) and folded(self.value) in spellings:
            return spellings[folded(self.value)]
        near = suggest(self.value, spellings.values()) if isinstance(self.value, str) else ""
        raise ConfigurationError(f"{self.wrong(f'one of {listing(spellings.values(), most=40)}')}{near}")

    def number(self, *, least: float = -math.inf, most: float = math.inf, unit: str = "") -> float:
        """A finite number within the bounds. It may be followed by `unit`."""
        match = _NUMBER.fullmatch(self.value.strip()) if isinstance(self.value, str) else None
        if match and match[2].casefold() in ("", unit.casefold()):
            value = float(match[1])
            if math.isfinite(value) and least <= value <= most:
                return value
        comma = ", with a decimal point" if isinstance(self.value, str) and "," in self.value else ""
        raise self.wrong(f"a number{f' of {unit}' * bool(unit)}{_bounds(least, most)}{comma}")

    def integer(self, *, least: float = -math.inf, most: float = math.inf) -> int:
        """A whole number within the bounds."""
        if isinstance(self.value, str) and re.fullmatch(r"[-+]?[0-9]{1,18}(\.0*)?", self.value.strip()):
            value = int(self.value.partition(".")[0])
            if least <= value <= most:
                return value
        raise self.wrong(f"a whole number{_bounds(least, most)}")

    def flag(self) -> bool:
        """True or false; yes, no, on and off do as well."""
        if not isinstance(self.value, str) or self.value.lower() not in _TRUE + _FALSE:
            raise self.wrong("true or false")
        return self.value.lower() in _TRUE

    def span(self, unit: str, example: str, *, least: float = 0.0) -> tuple[float, float]:
        """Two rising numbers, such as a window or a band."""
        if not isinstance(self.value, list) or len(self.value) != 2:
            raise self.wrong(f"a start and an end in {unit}, with decimal points, like {example}")
        low, high = (item.number(least=least, unit=unit) for item in self.value)
        if low >= high:
            raise self.error(f"{self.name} runs from {low:g} to {high:g} {unit}. Put the lower one first.")
        return low, high

    def plain(self) -> Any:
        """The value as Python's lists, dicts, numbers, booleans and None, for an estimator's option."""
        if isinstance(self.value, list):
            return [item.plain() for item in self.value]
        if isinstance(self.value, dict):
            return {key: item.plain() for key, item in self.value.items()}
        if self.is_quoted:
            return self.value
        if self.is_nothing:
            return None
        if self.value.lower() in _TRUE + _FALSE:
            return self.flag()
        if (match := _NUMBER.fullmatch(self.value)) and not match[2]:
            return self.integer() if self.value.lstrip("+-").isdigit() else self.number()
        return self.value


class Level(NamedTuple):
    """One value of a setting, how it is shown, and where it stands."""

    value: Any
    label: str
    node: Node


def combinations(
    axes: Mapping[_Key, Sequence[Level]], node: Node, limit: int, taken: int = 0
) -> list[dict[_Key, Level]]:
    """Every way to take one level of each setting. The last setting varies fastest."""
    for levels in axes.values():
        firsts: dict[str, int] = {}
        for place, level in enumerate(levels):
            if firsts.setdefault(level.label, place) != place:
                raise level.node.error(f"{level.node.name} lists {level.label} twice. Keep one.")
    if math.prod(map(len, axes.values())) > limit - taken:
        raise node.error(f"The grid is past the limit of {limit:,} combinations. List fewer values.")
    return [dict(zip(axes, levels, strict=True)) for levels in itertools.product(*axes.values())]


def _bounds(least: float, most: float) -> str:
    if math.isfinite(most):
        return f" from {least:.10g} to {most:.10g}" if math.isfinite(least) else f", {most:.10g} or less"
    return f", {least:.10g} or more" if math.isfinite(least) else ""
