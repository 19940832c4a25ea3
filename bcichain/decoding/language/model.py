"""The interface of a language model, and the look-up of those that plug-ins define."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Arrays = dict[str, NDArray[Any]]
Floats = NDArray[np.float64]

PLUGGED_IN: dict[str, type[LanguageModel]] = {}
"""The models that plug-ins have defined so far, by their names in lower case. A look-up loads nothing."""


class LanguageModel(ABC):
    """Says how a text is likely to go on. A plug-in's subclass is made without arguments."""

    is_language_model: ClassVar[bool] = True
    """Tells the loader of plug-ins that a file without any filter is of use."""

    def __init_subclass__(cls) -> None:
        if cls.__module__.partition(".")[0] != "bcichain":
            PLUGGED_IN[cls.__name__.lower()] = cls

    @abstractmethod
    def weights(self, text: str, options: Sequence[str]) -> ArrayLike:
        """Return a weight of 0 or more for each option, in proportion to the chance that it follows `text`.

        `options` is all that the speller's cells can type, and is the same in every call of a session.
        The text and the options are in lower case.
        """

    def describe(self) -> str:
        """A few words for the user about where the model comes from."""
        return f"the plug-in {type(self).__name__}"

    def to_arrays(self) -> Arrays:
        """What a model file holds. Each name begins with `language_`. Of a plug-in it holds only the name."""
        return {"language_plugin": pack([type(self).__name__])}


def pack(lines: Sequence[str]) -> NDArray[np.uint8]:
    """Store texts as UTF-8, each ended by a line break."""
    return np.frombuffer("".join(f"{line}\n" for line in lines).encode("utf-8"), np.uint8)


def unpack(array: NDArray[Any]) -> list[str]:
    """The inverse of `pack`. Raises `ValueError` for any other array."""
    if array.dtype != np.uint8 or array.ndim != 1:
        raise ValueError("it is not a row of bytes")
    *lines, rest = array.tobytes().decode("utf-8").split("\n")
    if rest:
        raise ValueError("it is cut off")
    return lines
