"""What comes next on one matrix, from several readings of the word that is being typed."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from bcichain.decoding.language.alphabet import (
    DIGIT,
    UNSPACED,
    UNTYPABLE,
    Translation,
    is_in_word,
    joining,
    spelling_table,
)
from bcichain.decoding.language.model import Floats
from bcichain.decoding.language.sources import AnyOf, NGrams, Source, WordList

Readings = dict[tuple[Source, str], float]
"""The probability that the present word comes from this source, and that this much of it is typed."""

_MOST_READINGS = 6
_CONTEXT = 12
"""Of a long text without spaces, between once and twice this many characters are read."""
_ANYTHING, _NUMBERS = 0.01, 0.02
"""The shares of words that are any string at all, and that are numbers beyond those of the list."""
_PUNCTUATION = {".": 0.06, ",": 0.05, "?": 0.02, "!": 0.01, "。": 0.06, "、": 0.05, "।": 0.06, "،": 0.05}
"""How often each ends a word, against 1 for a space."""
_RARE = 0.004


class Predictor:
    """A language's words, as they are written with the characters of `options`."""

    def __init__(
        self, words: Mapping[str, float], pairs: Mapping[str, float], unknown: float, options: Sequence[str]
    ) -> None:
        typable = {DIGIT if c.isdecimal() else c for c in "".join(options) if is_in_word(c)}
        self._alphabet = alphabet = " " + "".join(sorted(typable))
        spelling = spelling_table(alphabet)
        # In typed text, punctuation ends a word as a space does.
        self._reading = Translation(
            lambda c: c.translate(spelling).replace(UNTYPABLE, " ") if is_in_word(c) else " "
        )
        written = _written(words, spelling)
        self.coverage = sum(written.values()) / sum(words.values())
        """The share of the language's running words that the options can write."""
        self._words = WordList(written, alphabet)
        self._pairs = WordList(_written(pairs, spelling), alphabet)

        read = [option.translate(self._reading) or " " for option in options]
        self._places = np.array([alphabet.index(option[0]) for option in read])
        heads = (re.match(r" *\S+ ?", option) if option[1:].strip() else None for option in read)
        self._heads = {index: head[0] for index, head in enumerate(heads) if head}
        self._spaces = np.array([option.startswith(" ") for option in options])
        self._marks = np.array([_PUNCTUATION.get(option[0], _RARE) for option in options])
        self._marks[self._spaces | (self._places > 0)] = 0
        self._joining = joining(alphabet) if self._spaces.any() else UNSPACED
        self._is_spaced = self._joining < UNSPACED
        # One character of the alphabet stands for all the digits.
        digits = len({option[0] for option in options if option[0].isdecimal()})
        self._widths = np.array([0 if c == " " else max(digits, 1) if c == DIGIT else 1 for c in alphabet])

        unknown = max(unknown, 1 - self.coverage)
        self._shares: dict[Source, float] = {
            self._words: 1 - unknown,
            NGrams(list(written), alphabet): unknown,
            AnyOf(self._widths.astype(float), length=6): _ANYTHING,
            AnyOf(np.array([float(c == DIGIT) for c in alphabet]), length=4): _NUMBERS if digits else 0.0,
        }
        self._following = lru_cache(4096)(self._following_afresh)
        self._chance = lru_cache(4096)(self._chance_afresh)
        self._readings = lru_cache(1024)(self._readings_afresh)

    def weights(self, text: str) -> Floats:
        """The chance that `text` goes on with each option."""
        tail = text.translate(self._reading)
        before, _, word = tail.rpartition(" ")
        previous = before.rpartition(" ")[2]
        word = word[max(len(word) // _CONTEXT - 1, 0) * _CONTEXT :]
        readings = self._readings(previous, word)
        following = sum((weight * self._following(*key) for key, weight in readings.items()), np.zeros(1))
        result = (following / np.maximum(self._widths, 1))[self._places]

        # A word's end is shared between the space and the punctuation.
        if word:
            ending, space = following[0], 1.0 if self._is_spaced else 0.05
        else:  # A space is likely after punctuation, and unlikely after a space.
            ending, space = (2.0, 1.0) if text[-1:].strip() and self._is_spaced else (0.02, 0.2)
        ends = self._marks + space * self._spaces
        share = ends / ends.sum() if self._is_spaced else ends
        result = np.where(self._places == 0, ending * share, result)

        # An option of several characters is judged by its first word, as far as the lists have it.
        listed = [(*key, weight) for key, weight in readings.items() if weight > 0.01]
        for index, head in self._heads.items():
            if head.startswith(" "):
                result[index] *= self._chance(self._words, "", head.lstrip())
            else:
                result[index] = sum(
                    weight * self._chance(source, start, head) for source, start, weight in listed
                )
        return result

    def _chance_afresh(self, source: Source, start: str, rest: str) -> float:
        """The chance that a listed word goes on from `start` with `rest`."""
        if not isinstance(source, WordList):
            return 0.0
        return source.weight(start + rest) / (source.weight(start) or 1.0)

    def _following_afresh(self, source: Source, start: str) -> Floats:
        following = source.following(start)
        return following if start else np.append(0.0, following[1:])  # no word is empty

    def _readings_afresh(self, previous: str, word: str) -> Readings:
        if word:
            return self._advance(self._readings(previous, word[:-1]), word[-1])
        seen = self._pairs.weight(f"{previous} ") if previous else 0.0
        paired = 0.6 * seen / (seen + 2)
        readings = {(source, ""): share * (1 - paired) for source, share in self._shares.items() if share}
        return {**readings, (self._pairs, f"{previous} "): paired} if seen else readings

    def _advance(self, readings: Readings, character: str) -> Readings:
        """Weigh each reading by how well it foresaw `character`. Add those in which a word ends with it."""
        place = self._alphabet.index(character)
        after: Readings = defaultdict(float)
        for (source, start), weight in readings.items():
            if chance := weight * self._following(source, start)[place]:
                after[source, (start + character)[-source.memory :]] += chance
        total = sum(after.values())
        likeliest = sorted(after.items(), key=lambda item: -item[1])[:_MOST_READINGS]
        after = {key: weight / total for key, weight in likeliest}
        joined = 20.0 if character == "'" else self._joining  # no space follows the French l'
        ended = joined * sum(weight * self._following(*key)[0] for key, weight in after.items())
        # The small constant lets a new word begin anywhere, so that some reading always survives.
        return after | {(source, ""): share * (ended + 1e-6) for source, share in self._shares.items()}


def _written(weights: Mapping[str, float], spelling: Translation) -> dict[str, float]:
    """Respell words. Those that come out alike are merged, and those that cannot be written are dropped."""
    written: dict[str, float] = defaultdict(float)
    for word, weight in zip(
        "\n".join(weights).translate(spelling).split("\n"), weights.values(), strict=False
    ):
        if word and word == word.strip() and UNTYPABLE not in word:
            written[word] += weight
    return written
