"""Read a study file as people save it. PyYAML only parses: no tag ever builds an object."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import yaml

from bcichain import limits
from bcichain.errors import FormatError, quoted
from bcichain.files import StrPath, read_text
from bcichain.studies.values import Node, folded

FORMAT_VERSION = 1

_CHARACTERS_A_VALUE = 100  # a long text counts as many values, or its aliases could fill the memory
_PLAIN_TAGS = (
    None,
    "!",
    *(f"tag:yaml.org,2002:{kind}" for kind in ["str", "int", "float", "bool", "null", "seq", "map"]),
)
_INDENT = re.compile(r"^[ \t]+(?=[^\s#])", re.MULTILINE)
_ODD_SPACES = re.compile("[\u00a0\u2007\u202f]")
_HINTS = {
    "escape": "Write a Windows path with / or in 'single quotes'.",
    "alias": "Put a pattern that starts with * in quotes.",
    "flow": "Close each bracket, and put quotes round a text that holds any of , ? [ ] { }",
    "mapping values": "Check the indentation, and put quotes round a text that holds a colon.",
    "any token": "Put quotes round a text that starts with that character.",
    "quoted scalar": "Close the quotes.",
}


def read_study_file(path: StrPath) -> Node:
    """Read a study file into a mapping. Its `version`, if it states one, is checked and taken out."""
    root = parse(read_text(path), str(path))
    entries = root.pairs("subjects: {p01: [first.dat, second.dat]}")
    for key in [key for key in entries if folded(key) == "version"]:
        node = entries.pop(key)
        if node.integer(least=1) > FORMAT_VERSION:
            raise node.error(
                f"This is a study file of version {node.integer()}, but this bcichain reads up to "
                f"version {FORMAT_VERSION}. Update bcichain."
            )
    return root


def parse(text: str, file: str) -> Node:
    """Parse YAML in which tabs may stand for spaces."""
    if len(text) > limits.YAML_CHARACTERS:
        raise FormatError(
            f"{file}: is longer than {limits.YAML_CHARACTERS:,} characters, the limit for a study file. "
            "Check that this is the file you meant, or name the runs by patterns."
        )
    text = _ODD_SPACES.sub(" ", text)
    tabbed = next((match for match in _INDENT.finditer(text) if "\t" in match[0]), None)
    if tabbed is None:
        return _Composer(text.replace("\t", " "), file).document()

    # An editor shows a tab as 2, 4 or 8 columns. Every width that gives a valid file must agree.
    readings, errors = [], []
    for width in (4, 2, 8):
        spaced = _INDENT.sub(lambda match, width=width: match[0].expandtabs(width), text)  # type: ignore[misc]
        try:
            readings.append(_Composer(spaced.replace("\t", " "), file).document())
        except FormatError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    if any(_outline(reading) != _outline(readings[0]) for reading in readings):
        line = text.count("\n", 0, tabbed.start()) + 1
        raise FormatError(
            f"{file}:{line}: is indented with both tabs and spaces, and its meaning depends on the "
            "width of a tab. Indent with spaces only."
        )
    return readings[0]


def _outline(node: Node) -> object:
    if isinstance(node.value, dict):
        return {key: _outline(item) for key, item in node.value.items()}
    return [_outline(item) for item in node.value] if isinstance(node.value, list) else node.value


class _Composer:
    """Builds nodes from parser events, and counts each alias as all that it stands for."""

    def __init__(self, text: str, file: str) -> None:
        self.text, self.file = text, file
        self.events = self._events()
        self.anchors: dict[str, tuple[Node, int, int]] = {}
        self.count = self.deepest = 0

    def document(self) -> Node:
        next(self.events)
        if isinstance(next(self.events), yaml.StreamEndEvent):
            raise self._error(1, "is empty. A study file starts with subjects:")
        root = self._node(next(self.events), "", 0)
        for event in self.events:
            if isinstance(event, yaml.CollectionStartEvent) or getattr(event, "value", None):
                raise self._error(_line(event), "starts a second study. Give each its own file.")
        return root

    def _events(self) -> Iterator[yaml.Event]:
        try:
            loader = yaml.SafeLoader(self.text)
            while loader.check_event():
                event = loader.get_event()  # type: ignore[no-untyped-call]
                if isinstance(event, yaml.ScalarEvent):  # JSON escapes a rare symbol as two surrogates
                    event.value = event.value.encode("utf-16", "surrogatepass").decode("utf-16")
                yield event
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except yaml.reader.ReaderError as error:
            line = self.text.count("\n", 0, error.position) + 1
            raise self._error(line, "holds a control character. Check that this is a text file.") from None
        except (ValueError, OverflowError):
            problem = f"holds an escape that is no character. {_HINTS['escape']}"
            raise self._error(loader.line + 1, problem) from None

    def _node(self, event: yaml.Event, name: str, depth: int) -> Node:
        line, before = _line(event), self.count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._error(line, f"*{event.anchor} names no finished anchor. {_HINTS['alias']}")
            node, size, height = self.anchors[event.anchor]
            self._grow(size, depth + height, line)
            return replace(node, name=name)
        assert isinstance(event, yaml.ScalarEvent | yaml.CollectionStartEvent)
        if event.tag not in _PLAIN_TAGS:
            raise self._error(line, f"has the tag {quoted(event.tag or '')}. Remove it, or put it in quotes.")
        outer, self.deepest = self.deepest, depth
        if (length := len(getattr(event, "value", ""))) > limits.YAML_TEXT:
            raise self._error(
                line, f"holds a text past the limit of {limits.YAML_TEXT:,} characters. Write it as a list."
            )
        self._grow(1 + length // _CHARACTERS_A_VALUE, depth, line)
        if isinstance(event, yaml.ScalarEvent):
            node = Node(self.file, line, name, event.value, is_quoted=bool(event.style))
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Node(self.file, line, name, [self._node(e, name, depth + 1) for e in self._members()])
        else:
            node = Node(self.file, line, name, self._entries(depth + 1))
        if event.anchor:
            self.anchors[event.anchor] = node, self.count - before, self.deepest - depth
        self.deepest = max(outer, self.deepest)
        return node

    def _members(self) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def _entries(self, depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for event in self._members():
            key = self._node(event, "A name", depth)
            name = key.text().strip()
            node = replace(self._node(next(self.events), name, depth), line=key.line)
            if name == "<<":
                for source in node.items():
                    merged = source.pairs() | merged
            elif name in entries:
                raise self._error(key.line, f"{name} is given on line {entries[name].line} too. Keep one.")
            else:
                entries[name] = node
        own = {folded(name) for name in entries}
        return {name: node for name, node in merged.items() if folded(name) not in own} | entries

    def _grow(self, nodes: int, depth: int, line: int) -> None:
        self.count += nodes
        self.deepest = max(self.deepest, depth)
        if self.count > limits.YAML_NODES:
            raise self._error(
                line,
                f"with its aliases expanded, the file is past the limit of {limits.YAML_NODES:,} values. "
                "Use fewer aliases, or name the runs by patterns.",
            )
        if depth > limits.YAML_DEPTH:
            raise self._error(line, f"is nested past the limit of {limits.YAML_DEPTH}. Check the brackets.")

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> FormatError:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = error.problem or "cannot be read"
        if error.context and error.context_mark:
            start = error.context_mark.line + 1
            if "flow" in error.context or "quoted" in error.context or "simple key" in error.context:
                line = start
            cause += f", {error.context}" + f" from line {start}" * (start != line)
        words = f"{error.context} {error.problem}".replace("hexadecimal", "escape")
        hint = next((hint for sign, hint in _HINTS.items() if sign in words), "Check the indentation.")
        return self._error(line, f"is not valid YAML: {cause}. {hint}")

    def _error(self, line: int, message: str) -> FormatError:
        return FormatError(f"{self.file}:{line}: {message}")


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1
