"""Checks the arguments of the top-level functions against their type hints.

`bcichain/__init__.py` passes each function through `checked` when it is first used, and the methods of
results carry it as a decorator. So a wrong type gets a message that names the accepted ones, and MNE's `Raw`
serves wherever a `Recording` does.
"""

from __future__ import annotations

import functools
import inspect
import numbers
import os
import sys
import types
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.errors import ArgumentTypeError
from bcichain.exchange.opening import is_mne

_Function = typing.TypeVar("_Function", bound=Callable[..., Any])
_WORDS = {
    "str": "a string",
    "PathLike": "a path",
    "int": "a whole number",
    "float": "a number",
    "bool": "True or False",
    "Mapping": "a dict",
    "Generator": "a NumPy Generator",
    "Features": "Features",
    "Epochs": "the result of read_epochs",
    "MneEpochs": "MNE's Epochs",
    "Trained": "the result of train",
    "Estimator": "a scikit-learn classifier",
}


class _Misfit(Exception):
    """Its argument describes what was given."""


def checked(function: _Function) -> _Function:
    """The same function, which refuses arguments of other types than its hints name."""
    signature, names = inspect.signature(function), vars(sys.modules[function.__module__])
    read_hints = functools.cache(lambda: typing.get_type_hints(function))

    def fitted(name: str, value: Any) -> Any:
        hints, default = {"self": Any} | read_hints(), signature.parameters[name].default
        try:
            return _fitted(value, hints[name], names)
        except _Misfit as misfit:
            is_empty = value is None or (isinstance(value, str | list | tuple) and not value)
            if is_empty and (default in (None, ()) or hints[name] is bool):
                return (
                    False if hints[name] is bool else default
                )  # one way to say nothing is as good as another
            accepted = _either(_words(hints[name]))
            raise ArgumentTypeError(
                f"{function.__name__}: {name} takes {accepted}, and not {misfit}."
            ) from None

    @functools.wraps(function, updated=())
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            bound = signature.bind(*arguments, **keywords)
        except TypeError as error:
            known = ", ".join(signature.parameters)
            raise ArgumentTypeError(f"{function.__name__}: {error}. Its arguments are {known}.") from None
        for name, value in bound.arguments.items():
            if signature.parameters[name].kind is inspect.Parameter.VAR_POSITIONAL:
                bound.arguments[name] = tuple(fitted(name, each) for each in value)
            else:
                bound.arguments[name] = fitted(name, value)
        return function(*bound.args, **bound.kwargs)

    return typing.cast(_Function, call)


def _choices(hint: Any) -> tuple[Any, ...]:
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    return typing.get_args(hint) if is_union else (hint,)


def _fitted(value: Any, hint: Any, names: dict[str, Any]) -> Any:
    """The value as the first of the hint's choices that it fits. A list is tried last."""
    if isinstance(hint, typing.ForwardRef | str):  # a hint that names itself, for lists of lists
        hint = names[hint if isinstance(hint, str) else hint.__forward_arg__]
    lists = [choice for choice in _choices(hint) if _is_list(choice)]
    for choice in _choices(hint):
        if choice is Recording and is_mne(value, "BaseRaw"):
            from bcichain.exchange.mne_raw import from_mne

            return from_mne(value)
        if choice is int and isinstance(value, float | np.floating) and float(value).is_integer():
            return int(value)
        if choice not in lists and _fits(value, choice):
            return value
    is_whole = isinstance(value, bytes | Recording) or is_mne(value) or getattr(value, "ndim", 1) == 0
    if not lists or is_whole or not isinstance(value, Iterable):
        raise _Misfit(_described(value))
    items, inner = list(value), typing.get_args(lists[0])
    try:
        # A list of names may hold numbers, as channels have both.
        fitted = [_fitted(item, str | int if inner[0] is str else inner[0], names) for item in items]
    except _Misfit as misfit:
        holder = _described(value)
        raise _Misfit(
            holder if isinstance(value, str | np.ndarray) else f"{holder} that holds {misfit}"
        ) from None
    if typing.get_origin(lists[0]) is tuple and len(items) != len(inner):
        raise _Misfit(f"{_described(value)} of {len(items)}")
    is_same = all(new is old for new, old in zip(fitted, items, strict=True))
    return value if is_same and not isinstance(value, Iterator | np.ndarray) else fitted


def _is_list(hint: Any) -> bool:
    origin = typing.get_origin(hint)
    return isinstance(origin, type) and issubclass(origin, Iterable) and not issubclass(origin, Mapping)


def _fits(value: Any, hint: Any) -> bool:
    kind = typing.get_origin(hint) or hint
    if kind is type:
        return isinstance(value, type) and issubclass(value, typing.get_args(hint)[0])
    if kind in (bool, int, float):
        return isinstance(value, np.bool_ | (numbers.Real if kind is float else numbers.Integral))
    return kind is Any or (isinstance(value, kind) and not isinstance(value, type))


def _words(hint: Any) -> list[str]:
    """The choices of a hint in plain words."""
    found: list[str] = []
    for choice in _choices(hint):
        kind, inner = typing.get_origin(choice) or choice, typing.get_args(choice)
        if kind is types.NoneType or (kind is str and os.PathLike[str] in _choices(hint)):
            continue
        if kind is Recording:
            found += ["a Recording", "MNE's Raw"]
        elif kind is tuple:
            found.append(f"{len(inner)} numbers")
        elif _is_list(choice):
            own = [] if isinstance(inner[0], typing.ForwardRef | str) else _words(inner[0])
            found.append(
                "a list of those" if set(own) <= set(found) else f"a list in which each is {_either(own)}"
            )
        elif kind is type:
            found.append(f"a subclass of {inner[0].__name__}")
        else:
            found.append(_WORDS.get(kind.__name__) or f"a {kind.__name__}")
    return list(dict.fromkeys(found))


def _either(words: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _described(value: Any) -> str:
    if isinstance(value, type):
        return f"the class {value.__name__}"
    if value is None or isinstance(value, numbers.Number) or (isinstance(value, str) and len(value) < 40):
        return repr(value)
    name = type(value).__name__
    return f"MNE's {name}" if is_mne(value) else f"{'an' if name[0] in 'AEIOUaeiou' else 'a'} {name}"
