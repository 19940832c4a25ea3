"""The text form of a parameter: `Section type Name= values default low high // comment`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

from bcichain import limits
from bcichain.errors import ConfigurationError, FormatError, quoted, warn
from bcichain.files import decode_bytes
from bcichain.parameters.escapes import decode_word, encode_word, is_legacy, text_bytes
from bcichain.parameters.parameter import Parameter

_HEAD = re.compile(rb"\s*(\S+)\s+(\S+)\s+(\S*[^\s/])=(?:\s+|\Z)")
_WORD = re.compile(rb"\s*(\S+)")
_DIMENSION = re.compile(rb"\s*(?:([0-9]+)(?![^\s{\[])|\{([^}]*)\}|\[([^\]]*)\])")
_NESTED = re.compile(rb"([{\[])\s*(\w*matrix|\w*list|int|longint|bool|float|string|variant)\s", re.IGNORECASE)
_COMMENT = re.compile(rb"//(?<!\S//)")
_HIGH_ESCAPE = re.compile(rb"%[89a-fA-F]")
_USUAL_SCALAR = re.compile(
    r"([A-Z][!-~]*) (int|float|string) (\w+)= (W)(?: (W))?(?: (W))?(?: (W))? //([ -~]*)\r?".replace(
        "W", r"(?![/{\[])[!-~]+"
    )
)
"""Most lines of a header, as BCI2000 writes them. Reading them in one step halves the time to open a file."""
_MOST_MISSING = 256
"""BCI2000 lets a line leave out its last values. Beyond this many, the line is taken to be damaged."""

_FORM = "Write it as: Section type Name= value // comment"


def parse_parameter(line: str | bytes, *, origin: str = "") -> Parameter:
    """Read one parameter line. `origin`, such as `weights.prm:3`, starts any message about it."""
    data = text_bytes(line) if isinstance(line, str) else line
    if data.isascii() and not _HIGH_ESCAPE.search(data) and (usual := _USUAL_SCALAR.fullmatch(data.decode())):
        *words, comment = usual.groups("")
        section, kind, name, value, default, low, high = _unescaped(words)
        return Parameter(
            name, kind, (value,), (1, 1), None, None, section, "", default, low, high, comment.strip(), origin
        )
    reader = _Reader(data, origin)
    parameter = reader.parameter()
    reader.warn_if_short()
    return parameter


def parse_lines(lines: Iterable[tuple[str, bytes]]) -> Iterator[Parameter]:
    """Read (origin, line) pairs. The values of a list or matrix may run on over the following lines."""
    group: list[tuple[str, bytes]] = []
    for origin, line in lines:
        if not line.strip():
            continue
        if line.lstrip().startswith((b"//", b"#")):
            warn(f"{origin}: is a comment line, which is skipped here, but which BCI2000 refuses. Remove it.")
            continue
        if group and _HEAD.match(line):
            yield _parse_group(group)
            group = []
        group.append((origin, line))
    if group:
        yield _parse_group(group)


def _parse_group(group: list[tuple[str, bytes]]) -> Parameter:
    origin, first = group[0]
    if len(group) == 1 or not _HEAD.match(first):
        return parse_parameter(first, origin=origin)
    reader = _Reader(b" ".join(line for _, line in group), origin)
    parameter = reader.parameter()
    start = len(first)
    for origin, line in group[1:]:
        holds_values = start < reader.values_end and (parameter.is_list or parameter.is_matrix)
        if not holds_values and not line.lstrip().startswith(b"%"):
            raise _not_a_parameter(line, origin)
        start += len(line) + 1
    reader.warn_if_short()
    return parameter


def _not_a_parameter(line: bytes, origin: str) -> FormatError:
    hint = ", with no space before the = and one after it" if b"=" in line else ""
    if "\xa0" in decode_bytes(line):
        hint = ", with plain spaces for its no-break spaces, at which BCI2000 does not split"
    place = f"{origin}: " if origin else ""
    return FormatError(f"{place}{quoted(decode_bytes(line.strip()))} is not a parameter line.\n{_FORM}{hint}")


class _Reader:
    """A cursor over one parameter's text."""

    def __init__(self, data: bytes, origin: str) -> None:
        self.data, self.origin = data, origin
        self.position = self.values_end = self.cells = self.missing = 0
        self.name = ""
        self.legacy = (not data.isascii() or _HIGH_ESCAPE.search(data) is not None) and is_legacy(data)

    def parameter(self) -> Parameter:
        head = _HEAD.match(self.data)
        if head is None or b"\0" in self.data:
            raise _not_a_parameter(self.data, self.origin)
        section, kind, full_name = _decode_words(list(head.groups()))
        path, slash, self.name = full_name.rpartition("/")
        if not self.name:
            raise _not_a_parameter(self.data, self.origin)
        self.position = head.end()
        body = self._body(kind, depth=0)
        self.values_end = self.position
        extras, *comment = _COMMENT.split(self.data[self.position :], maxsplit=1)
        words = extras.split()
        default, low, high = (*_decode_words(words[:3]), "", "", "")[:3]
        return Parameter(
            self.name,
            section=section,
            path=path + slash,
            default=default,
            low=low,
            high=high,
            comment=decode_bytes(comment[0].strip()) if comment else "",
            surplus=max(len(words) - 3, 0),
            missing=self.missing,
            **body,
        )

    def warn_if_short(self) -> None:
        if self.missing:
            warn(self._say(f"holds {self.missing} fewer values than its size says. The last ones are empty."))

    def _say(self, problem: str) -> str:
        return f"{self.origin}: {self.name} {problem}" if self.origin else f"{self.name} {problem}"

    def _body(self, kind: str, depth: int) -> dict[str, Any]:
        is_matrix, is_list = "matrix" in kind.lower(), "list" in kind.lower()
        rows, row_labels = self._dimension() if is_matrix or is_list else (1, None)
        columns, column_labels = self._dimension() if is_matrix else (1, None)
        self.cells += rows * columns
        if max(self.cells, rows, columns) > limits.MATRIX_CELLS:
            raise FormatError(
                self._say(
                    f"claims {rows} x {columns} values, over the limit of {limits.MATRIX_CELLS:,}. "
                    "Correct its size."
                )
            )
        values = self._values(rows * columns, depth)
        if short := rows * columns - len(values):
            self.missing += short if is_matrix or is_list else 0
            if self.missing > _MOST_MISSING:
                raise FormatError(
                    self._say(
                        f"claims {rows} x {columns} values, but holds {len(values)}. "
                        "The line is cut off, or its size is wrong."
                    )
                )
            values += [""] * short
        return {
            "type": kind,
            "values": tuple(values),
            "shape": (rows, columns),
            "row_labels": row_labels,
            "column_labels": column_labels,
            "origin": self.origin,
            "legacy_encoding": self.legacy,
        }

    def _dimension(self) -> tuple[int, tuple[str, ...] | None]:
        match = _DIMENSION.match(self.data, self.position)
        if match is None or len(match[1] or b"") > 30:
            found = quoted(decode_bytes(self.data[self.position : self.position + 30].strip()))
            raise FormatError(
                self._say(
                    f"has {found} where its size should be. A list starts with its length, and a matrix "
                    "with its rows and columns, each a number or labels between { and }."
                )
            )
        self.position = match.end()
        if match[1] is not None:
            return int(match[1]), None
        labels = _decode_words((match[2] or match[3] or b"").split())
        return len(labels), tuple(labels)

    def _values(self, count: int, depth: int) -> list[Any]:
        has_brackets = self.data.find(b"{", self.position) >= 0 or self.data.find(b"[", self.position) >= 0
        if depth == 0 and not (has_brackets and _NESTED.search(self.data, self.position)):
            words = self.data[self.position :].split(None, count)
            rest = words.pop() if len(words) > count else b""
            if b"//" not in words or _COMMENT.search(rest):
                self.position = len(self.data[: len(self.data) - len(rest)].rstrip())
                return _decode_words(words)
        values: list[Any] = []
        while len(values) < count and (word := _WORD.match(self.data, self.position)):
            if nested := _NESTED.match(self.data, word.start(1)):
                values.append(self._nested(nested, depth + 1))
                continue
            if word[1] == b"//" or (depth and word[1] in (b"}", b"]") and len(values) + 1 >= count):
                break
            values.append(decode_word(word[1]))
            self.position = word.end()
        return values

    def _nested(self, opening: re.Match[bytes], depth: int) -> Parameter:
        if depth > limits.MATRIX_NESTING:
            raise FormatError(self._say(f"nests more than {limits.MATRIX_NESTING} matrices. Flatten it."))
        self.position = opening.end()
        body = self._body(opening[2].decode("ascii"), depth)
        closing = b"}" if opening[1] == b"{" else b"]"
        end = self.data.find(closing, self.position)
        if end < 0:
            raise FormatError(self._say(f"has a nested matrix that never ends. Add a {closing.decode()}."))
        self.position = end + 1
        return Parameter("", **body)


def _decode_words(words: list[bytes]) -> list[str]:
    joined = b" ".join(words)
    if not joined or not joined.isascii():
        return [decode_word(word) for word in words]
    texts = joined.decode("ascii").split(" ")
    return _unescaped(texts) if b"%" in joined else texts


def _unescaped(words: list[str]) -> list[str]:
    return [word if "%" not in word else "" if word == "%" else _decode_cached(word) for word in words]


@lru_cache(maxsize=256)
def _decode_cached(word: str) -> str:
    """A section's name comes again on line after line."""
    return decode_word(word.encode())


def format_parameter(parameter: Parameter) -> str:
    """Write a parameter as one line, without a line end. All but the comment is plain ASCII."""
    legacy = parameter.legacy_encoding
    if not parameter.name:
        raise ConfigurationError("A parameter without a name can stand only inside a matrix. Name it.")
    words = [
        encode_word(parameter.section or "Filtering", legacy=legacy).replace("#", "%23"),
        encode_word(parameter.type),
        encode_word(parameter.path + parameter.name, legacy=legacy) + "=",
        *_body_words(parameter),
        *(encode_word(text, legacy=legacy) for text in (parameter.default, parameter.low, parameter.high)),
        "//",
        re.sub(r"[\x00-\x08\n-\x1f]", " ", parameter.comment),
    ]
    return " ".join(words)


def format_lines(parameters: Iterable[Parameter]) -> bytes:
    """Write parameters as the lines of a .prm file or a header."""
    return b"".join(
        text_bytes(format_parameter(parameter), legacy=parameter.legacy_encoding) + b"\r\n"
        for parameter in parameters
    )


def _body_words(parameter: Parameter) -> Iterator[str]:
    legacy = parameter.legacy_encoding
    dimensions = 2 if parameter.is_matrix else 1 if parameter.is_list else 0
    all_labels = (parameter.row_labels, parameter.column_labels)
    for size, labels in zip(parameter.shape[:dimensions], all_labels, strict=False):
        if labels is None:
            yield str(size)
        else:
            yield from ("{", *(encode_word(label, legacy=legacy) for label in labels), "}")
    for value in parameter.values:
        if isinstance(value, str):
            yield encode_word(value, legacy=legacy)
        else:
            yield from ("{", value.type, *_body_words(value), "}")
