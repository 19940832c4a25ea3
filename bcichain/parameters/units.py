"""Numbers, and numbers with units: `800ms`, `1kHz`, `0.1muV`, `1/2s`, `1:30s`.

The functions raise ValueError with the end of a sentence, to which callers add the place.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain import limits
from bcichain.errors import BcichainError
from bcichain.parameters.expression import Expression

if TYPE_CHECKING:
    from numpy.typing import NDArray

PREFIXES = {
    "f": 1e-15,
    "p": 1e-12,
    "n": 1e-9,
    "mu": 1e-6,
    "u": 1e-6,
    "µ": 1e-6,
    "μ": 1e-6,
    "m": 1e-3,
    "": 1.0,
    "k": 1e3,
    "M": 1e6,
    "G": 1e9,
    "T": 1e12,
}

_DECIMAL = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_DECIMAL_SIGNS = re.compile(r"[-+.0-9eE]*")
_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,16}")
_MAGNITUDE = re.compile(r"(?:[0-9.:+\-*/^() ]|(?<=[0-9.])[eE](?=[+-]?[0-9]))*")


def _not_a_number(text: str) -> ValueError:
    if not text:
        return ValueError("is empty. Give it a value.")
    if text.lower() == "auto":
        return ValueError("is left for BCI2000 to work out. Give it a value.")
    if re.match(r"[+-]?[0-9]*,[0-9]", text):
        return ValueError("has a decimal comma, at which BCI2000 would stop reading. Write a decimal point.")
    return ValueError("is not a number. Write it like 12, -0.5 or 1e-3.")


def plain_number(text: str) -> float | None:
    """Return the value of a finite decimal number without a unit, or None for anything else."""
    if _DECIMAL.fullmatch(text) and math.isfinite(value := float(text)):
        return value
    return None


def plain_numbers(texts: Sequence[Any]) -> NDArray[np.float64] | None:
    """Like `plain_number` for many at once: None unless each of them is one."""
    with suppress(TypeError, ValueError):
        if _DECIMAL_SIGNS.fullmatch("".join(texts)):  # of these, `float` reads just what `_DECIMAL` does
            values = np.fromiter(map(float, texts), np.float64, len(texts))
            return values if np.isfinite(values).all() else None
    return None


def parse_number(text: str) -> float:
    """Read a finite decimal or hexadecimal number."""
    if (value := plain_number(text)) is not None:
        return value
    if _HEXADECIMAL.fullmatch(text):
        return float(int(text, 16))
    raise _not_a_number(text)


def format_number(value: float) -> str:
    """Write the shortest text that reads back as exactly this number, whatever the locale."""
    return repr(float(value) + 0.0).removesuffix(".0")


def split_quantity(text: str) -> tuple[float, str]:
    """Return the number in front, which may be arithmetic or minutes and seconds, and the unit behind it."""
    match = _MAGNITUDE.match(text)
    assert match is not None
    unit, parts = text[match.end() :], match[0].split(":")
    if len(parts) > 3 or not all(part.strip() for part in parts) or unit.startswith(","):
        raise _not_a_number(text)
    value = 0.0
    for part in parts:
        number = plain_number(part.strip())
        if number is None:
            if len(part) > limits.EXPRESSION_LENGTH or "(" * limits.EXPRESSION_DEPTH in part:
                raise ValueError("is over the limit for an expression's length or depth. Simplify it.")
            try:
                number = float(Expression(part).evaluate())
            except BcichainError:
                raise _not_a_number(text) from None
        value = value * 60 + number
    if not math.isfinite(value):
        raise ValueError("is not finite. Give it a smaller value.")
    return value, unit


def split_unit(unit: str) -> tuple[float, str]:
    """Return a unit's factor and its symbol: `muV` is 1e-6 and `V`."""
    for prefix, factor in PREFIXES.items():
        if prefix and unit.startswith(prefix) and unit != prefix:
            return factor, unit[len(prefix) :]
    return 1.0, unit


def parse_quantity(text: str, symbol: str) -> tuple[float, bool]:
    """Return a value in the unprefixed `symbol`, and whether it had a unit. A bare number comes as it is."""
    value, unit = split_quantity(text)
    if not unit:
        return value, False
    if not unit.endswith(symbol) or unit.removesuffix(symbol) not in PREFIXES:
        raise ValueError(f"is not in {symbol}. Write it like 2{symbol} or 500m{symbol}, in that letter case.")
    if not math.isfinite(value := value * PREFIXES[unit.removesuffix(symbol)]):
        raise ValueError("is not finite. Give it a smaller value.")
    return value, True
