"""The built-in language model: words with their frequencies, and how a model file holds them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcichain import limits
from bcichain.decoding.language.customs import as_typed
from bcichain.decoding.language.model import Arrays, Floats, LanguageModel, pack, unpack
from bcichain.decoding.language.predictor import Predictor
from bcichain.errors import warn


@dataclass
class WordModel(LanguageModel):
    """Predicts from a list of words, and from their letter sequences where a word is not in the list."""

    language: str
    """The code of wordfreq's list, or nothing if all words come from a corpus."""
    words: dict[str, float] = field(repr=False)
    """Each word's share of running text."""
    pairs: dict[str, float] = field(repr=False)
    """How often the corpus has two words in a row, such as `thank you`."""
    unknown: float
    """The share of running text that is expected to be in no list."""
    corpus_words: int = 0
    _predictors: dict[tuple[str, ...], Predictor] = field(default_factory=dict, repr=False, compare=False)

    def weights(self, text: str, options: Sequence[str]) -> Floats:
        key = tuple(options)
        if key not in self._predictors:
            self._predictors = {key: self._predictor(key)}
        return self._predictors[key].weights(text)

    def _predictor(self, options: Sequence[str]) -> Predictor:
        predictor = Predictor(as_typed(self.words, self.language, options), self.pairs, self.unknown, options)
        if predictor.coverage < 0.3:
            warn(
                f"The speller's cells can write only {predictor.coverage:.0%} of the words of "
                f"{self.describe()}, so the language will hardly help. Choose the language of the matrix, or "
                "give --corpus a text that is written with its letters."
            )
        return predictor

    def describe(self) -> str:
        parts = [f"wordfreq's list for {self.language}"] if self.language else []
        return " and ".join(parts + [f"a corpus of {self.corpus_words:,} words"] * bool(self.corpus_words))

    def to_arrays(self) -> Arrays:
        """The texts are sorted, so that a model file does not tell their order in the corpus."""
        arrays: Arrays = {
            "language_code": pack([self.language]),
            "language_unknown": np.array([self.unknown]),
            "language_corpus_words": np.array([float(self.corpus_words)]),
        }
        for name, weights in (("word", self.words), ("pair", self.pairs)):
            texts = sorted(weights)
            arrays[f"language_{name}s"] = pack(texts)
            arrays[f"language_{name}_weights"] = np.array([weights[text] for text in texts], float)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> WordModel:
        """The inverse of `to_arrays`. Raises `ValueError` with the name of the array that is wrong."""
        (language,) = read_texts(arrays, "language_code", 1, 1)
        words, pairs = _weighted(arrays, "word", spaces=0), _weighted(arrays, "pair", spaces=1)
        (unknown,) = _numbers(arrays, "language_unknown", 1, 1e-6, 1)
        (corpus_words,) = _numbers(arrays, "language_corpus_words", 1, 0, 1e15)
        return cls(language, words, pairs, unknown, int(corpus_words))


def read_texts(arrays: Mapping[str, NDArray[Any]], name: str, least: int, most: int) -> list[str]:
    """Unpack an array that must hold between `least` and `most` texts."""
    if name not in arrays:
        raise ValueError(f"{name} is missing")
    array = np.asarray(arrays[name])
    if array.dtype == np.uint8 and not least <= np.count_nonzero(array == ord("\n")) <= most:
        raise ValueError(f"{name} does not hold {least:,} to {most:,} texts")
    try:
        return unpack(array)
    except ValueError as error:
        raise ValueError(f"{name} is not a list of texts ({error})") from error


def _numbers(
    arrays: Mapping[str, NDArray[Any]], name: str, count: int, low: float, high: float
) -> list[float]:
    if name not in arrays:
        raise ValueError(f"{name} is missing")
    array = np.asarray(arrays[name])
    if array.dtype.kind != "f" or array.shape != (count,) or not np.all((array >= low) & (array <= high)):
        raise ValueError(f"{name} is not a row of {count:,} numbers between {low:g} and {high:g}")
    return array.tolist()


def _weighted(arrays: Mapping[str, NDArray[Any]], kind: str, *, spaces: int) -> dict[str, float]:
    name = f"language_{kind}s"
    texts = read_texts(arrays, name, int(kind == "word"), limits.LANGUAGE_WORDS)
    longest = (spaces + 1) * (limits.WORD_LENGTH + 1)
    if len(set(texts)) < len(texts) or any(not 0 < len(t) < longest or t.count(" ") != spaces for t in texts):
        raise ValueError(f"{name} holds a text twice, or one that is not a {kind}")
    return dict(
        zip(texts, _numbers(arrays, f"language_{kind}_weights", len(texts), 1e-30, 1e15), strict=True)
    )
