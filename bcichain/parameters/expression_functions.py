"""The operators, functions and constants of the expression language, on float64 arrays."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf, "nan": math.nan, "true": 1.0, "false": 0.0}


def _bits(value: Any, position: Any, count: Any) -> Any:
    field = np.mod(np.floor(value / np.exp2(np.trunc(position))), np.exp2(np.trunc(count)))
    return np.where((value == np.floor(value)) & (position >= 0), field, np.nan)


def _as_word(value: Any) -> Any:
    return np.asarray(value).astype(np.uint32)


STATE_VIEWS: dict[str, Callable[[Any], Any]] = {
    "AsFloat": lambda value: _as_word(value).view(np.float32),
    "AsSigned": lambda value: _as_word(value).view(np.int32),
    "AsUnsigned": _as_word,
}

FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "+": (2, np.add),
    "-": (2, np.subtract),
    "*": (2, np.multiply),
    "/": (2, np.divide),
    "^": (2, np.power),
    "==": (2, np.equal),
    "!=": (2, np.not_equal),
    "~=": (2, np.not_equal),
    "<": (2, np.less),
    ">": (2, np.greater),
    "<=": (2, np.less_equal),
    ">=": (2, np.greater_equal),
    "&&": (2, np.logical_and),
    "||": (2, np.logical_or),
    "?": (3, np.where),
    "-x": (1, np.negative),
    "!x": (1, np.logical_not),
    **{"." + name: (1, view) for name, view in STATE_VIEWS.items()},
    # With a NaN on either side, min and max give their first argument.
    "min": (2, lambda a, b: np.where(b < a, b, a)),
    "max": (2, lambda a, b: np.where(a < b, b, a)),
    "abs": (1, np.abs),
    "mod": (2, np.fmod),
    "fmod": (2, np.fmod),
    "pow": (2, np.power),
    "asin": (1, np.arcsin),
    "acos": (1, np.arccos),
    "atan": (1, np.arctan),
    "atan2": (2, np.arctan2),
    "bit": (2, lambda value, position: _bits(value, position, 1)),
    "bits": (3, _bits),
    **{name: (1, getattr(np, name)) for name in ("fabs", "sqrt", "floor", "ceil", "exp", "log", "log10")},
    **{name: (1, getattr(np, name)) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
"""The number of arguments and the function, by name. Names that cannot be typed are operators."""
