"""Turns the text of an expression into steps for a stack machine."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from bcichain import limits
from bcichain.errors import FormatError, listing, quoted
from bcichain.parameters.expression_functions import CONSTANTS, FUNCTIONS, STATE_VIEWS

_TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<name>[A-Za-z_][A-Za-z0-9_]*)
    |(?P<text>"[^"]*"|'[^']*')
    |(?P<sign>&\s*&|\|\s*\||[=!~<>:]\s*=|.)""",
    re.VERBOSE | re.DOTALL,
)

# Unlike C, BCI2000 gives && and || one level, and all comparisons one level, and groups ?: from the left.
_LEVELS = {
    "?": 1,
    **dict.fromkeys(("&&", "||"), 2),
    **dict.fromkeys(("==", "!=", "~=", "<", ">", "<=", ">="), 3),
    **dict.fromkeys("+-", 4),
    **dict.fromkeys("*/", 5),
    "^": 7,
}
_SIGN_LEVEL = 6


class Step(NamedTuple):
    """One of: push, name, state, call, signal, random, set, set_state, and end (of a statement)."""

    action: str
    argument: Any = None


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


def parse(text: str) -> list[Step]:
    """Return the steps of an expression in postfix order."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise FormatError(
            f"The expression has {len(text):,} characters, over the limit of {limits.EXPRESSION_LENGTH:,}. "
            "Shorten it."
        )
    return _Parser(text).statements()


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [
            _Token(kind, "".join(match[0].split()) if kind == "sign" else match[0], match.start() + 1)
            for match in _TOKEN.finditer(text)
            if (kind := str(match.lastgroup)) != "skip"
        ]
        self.tokens += [_Token("end", "", len(text) + 1)] * 5
        self.index = self.depth = 0
        self.steps: list[Step] = []

    def statements(self) -> list[Step]:
        while self._peek().kind != "end":
            if not self._accept(";"):
                self._statement()
                if self._peek().kind != "end" and self._peek().text != ";":
                    hints = {"=": " Compare with ==.", "&": " Write &&.", "|": " Write ||."}
                    raise self._unexpected("an operator", hints.get(self._peek().text, ""))
        return self.steps

    def _statement(self) -> None:
        first = self._peek()
        if first.kind == "name" and self._peek(1).text == ":=":
            if first.text in CONSTANTS:
                raise self._error(f"{first.text} is a constant. Choose another name.")
            self.index += 2
            step = Step("set", first.text)
        elif first.text.lower() == "state" and self._peek(4).text == ":=":
            self.index += 1
            step = Step("set_state", self._state_name())
            self.index += 1
        else:
            step = None
        self._expression(1)
        self.steps += [Step("end")] if step is None else [step, Step("end")]

    def _expression(self, level: int) -> None:
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            raise self._error(f"it is nested more than {limits.EXPRESSION_DEPTH} deep. Simplify it.")
        self._operand()
        while (found := _LEVELS.get(operator := self._peek().text, 0)) >= level:
            self.index += 1
            if operator == "?":
                self._expression(1)
                self._expect(":")
            self._expression(found if operator == "^" else found + 1)
            self.steps.append(Step("call", operator))
        self.depth -= 1

    def _operand(self) -> None:
        token = self._peek()
        if token.kind in ("sign", "end") and token.text not in ("(", "-", "+", "!", "~"):
            raise self._unexpected("a value")
        self.index += 1
        if token.kind == "number":
            self.steps.append(Step("push", float(token.text)))
        elif token.kind == "text":
            self.steps.append(Step("push", token.text[1:-1]))
        elif token.kind == "name":
            self._named(token.text)
        elif token.text == "(":
            self._expression(1)
            self._expect(")")
        else:
            self._expression(_SIGN_LEVEL)
            if token.text != "+":
                self.steps.append(Step("call", "-x" if token.text == "-" else "!x"))

    def _named(self, name: str) -> None:
        if name.lower() == "state":
            self.steps.append(Step("state", self._state_name()))
        elif name.lower() == "signal":
            self._expect("(")
            units = [self._address()]
            if self._accept(","):
                units.append(self._address())
            self._expect(")")
            self.steps.append(Step("signal", tuple(units)))
        elif name.lower() == "random" and self._accept("("):
            self._expression(1)
            self._expect(")")
            self.steps.append(Step("random"))
        elif self._accept("."):
            view = self._peek().text
            if view not in STATE_VIEWS:
                raise self._unexpected(f"one of {listing(STATE_VIEWS)}")
            self.index += 1
            self._expect("(")
            self._expect(")")
            self.steps += [Step("state", name), Step("call", "." + view)]
        elif self._accept("("):
            self._call(name)
        else:
            self.steps.append(Step("name", name))

    def _call(self, name: str) -> None:
        if name not in FUNCTIONS:
            known = listing((known for known in FUNCTIONS if known[0].isalpha()), most=40)
            raise self._error(f"there is no function {name}. The functions are {known}.")
        count = 0
        while not self._accept(")"):
            if count:
                self._expect(",")
            self._expression(1)
            count += 1
        if count != FUNCTIONS[name][0]:
            raise self._error(f"{name} takes {FUNCTIONS[name][0]} arguments, not {count}.")
        self.steps.append(Step("call", name))

    def _address(self) -> str:
        """Read a channel or element, and return its unit, if it has one."""
        self._expression(1)
        if self._peek().kind != "name":
            return ""
        self.index += 1
        return self._peek(-1).text

    def _state_name(self) -> str:
        self._expect("(")
        token = self._peek()
        if token.kind not in ("name", "text"):
            raise self._unexpected("a state's name")
        self.index += 1
        self._expect(")")
        return token.text.strip("\"'")

    def _peek(self, ahead: int = 0) -> _Token:
        return self.tokens[self.index + ahead]

    def _accept(self, sign: str) -> bool:
        found = self._peek().text == sign
        self.index += found
        return found

    def _expect(self, sign: str) -> None:
        if not self._accept(sign):
            raise self._unexpected(f'"{sign}"')

    def _unexpected(self, wanted: str, hint: str = "") -> FormatError:
        token = self._peek()
        found = f"character {token.column} is {quoted(token.text)}" if token.text else "it ends"
        return self._error(f"{found} where {wanted} should be.{hint}")

    def _error(self, problem: str) -> FormatError:
        return FormatError(f"In the expression {quoted(self.text)}, {problem}")
