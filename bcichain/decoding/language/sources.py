"""Where a word may come from: a list, the language's habits of spelling, or anywhere.

A source gives the probability of each character after the `start` of a word. Characters are numbered by
their place in an alphabet. Place 0 holds the space, which ends a word.
"""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from bcichain.decoding.language.model import Floats

_ORDER = 5
"""Characters in the longest n-gram."""
_SMOOTHING = 6.0
"""How many sightings a shorter n-gram counts for, for each character that was seen after the longer one."""


class Source(ABC):
    memory = sys.maxsize
    """How many of the last characters matter."""

    @abstractmethod
    def following(self, start: str) -> Floats:
        """The probability of each character of the alphabet."""


def _numbered(text: str, alphabet: str) -> NDArray[np.int64]:
    places = text.translate({ord(character): place for place, character in enumerate(alphabet)})
    return np.frombuffer(places.encode("utf-32-le", "surrogatepass"), "<u4").astype(np.int64)


class WordList(Source):
    """Words with weights. They are sorted, so those that begin alike lie together."""

    def __init__(self, weights: Mapping[str, float], alphabet: str) -> None:
        self._words = sorted(weights)
        self._weights = np.array([weights[word] for word in self._words], float)
        self._sums: list[float] = [0.0, *self._weights.cumsum().tolist()]
        self._characters = _numbered(" ".join([*self._words, ""]), alphabet)
        self._starts = np.cumsum([0, *(len(word) + 1 for word in self._words)])
        self._size = len(alphabet)

    def _span(self, start: str) -> slice:
        """The words that begin with `start`. If that ends in a space, the word itself is among them."""
        return slice(bisect_left(self._words, start.rstrip()), bisect_left(self._words, start + "\U0010ffff"))

    def weight(self, start: str) -> float:
        """The summed weight of the words that begin with `start`."""
        span = self._span(start)
        return self._sums[span.stop] - self._sums[span.start]

    def following(self, start: str) -> Floats:
        span = self._span(start)
        characters = self._characters[self._starts[span] + len(start)]
        weights = np.bincount(characters, self._weights[span], self._size)
        return weights / (weights.sum() or 1.0)


class NGrams(Source):
    """Words that are not in the list, but look like those that are. The smoothing is Witten and Bell's."""

    memory = _ORDER - 1

    def __init__(self, words: Sequence[str], alphabet: str) -> None:
        self._size = size = len(alphabet)
        self._places = {character: place for place, character in enumerate(alphabet)}
        self._tables: list[tuple[NDArray[np.int64], NDArray[np.int64]]] = []
        characters = grams = _numbered(" ".join(["", *words, ""]), alphabet)
        for length in range(1, _ORDER + 1):
            if size**length >= 2**63:
                break
            # An n-gram is one number, whose digits to the base `size` are its characters.
            self._tables.append(np.unique(grams, return_counts=True))
            grams = grams[:-1] * size + characters[length:]

    def following(self, start: str) -> Floats:
        result, context, before = np.full(self._size, 1 / self._size), 0, f" {start}"
        for length, (grams, counts) in enumerate(self._tables[: len(before) + 1]):
            if length:
                context += self._places[before[-length]] * self._size**length
            first, last = grams.searchsorted((context, context + self._size)).tolist()
            if first == last:
                break
            result *= _SMOOTHING * (last - first)
            result[grams[first:last] - context] += counts[first:last]
            result /= result.sum()
        return result


class AnyOf(Source):
    """Strings of some characters in any order, such as numbers and codes."""

    memory = 1

    def __init__(self, weights: Floats, *, length: float) -> None:
        self._following = weights / (weights.sum() or 1.0) * (1 - 1 / length)
        self._following[0] = 1 / length

    def following(self, start: str) -> Floats:
        return self._following
