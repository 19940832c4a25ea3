"""How writers of some languages depart from the spelling of the word list, given the keys that they have."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Mapping

_DIGRAPHS = {
    "de": {"ä": "ae", "ö": "oe", "ü": "ue"},
    "da": {"ø": "oe", "å": "aa"},
    "nb": {"ø": "oe", "å": "aa"},
}
"""What some type for a letter that the matrix lacks. Others leave out the accent."""
_ELIDED = {
    "fr": "c d j l m n s t qu jusqu lorsqu",
    "it": "c d l all dall dell nell sull",
    "ca": "d l m n s t",
}
"""Words that end in an apostrophe, which the list leaves out."""
_CYRILLIC = {"lj": "љ", "nj": "њ", "dž": "џ"} | dict(
    zip("abvgdđežzijklmnoprstćufhcčš", "абвгдђежзијклмнопрстћуфхцчш", strict=True)
)
"""The Serbian list is in Latin letters."""


def as_typed(words: Mapping[str, float], language: str, options: Collection[str]) -> Mapping[str, float]:
    """The words with their weights, as they would be typed with these options."""
    digraphs = {ord(c): two for c, two in _DIGRAPHS.get(language, {}).items() if c not in options}
    elided = _ELIDED.get(language, "").split() if "'" in options else []
    cyrillic = language == "sh" and "ж" in options
    if not (digraphs or elided or cyrillic):
        return words
    typed: dict[str, float] = defaultdict(float)
    for word, weight in words.items():
        other, share = word.translate(digraphs), 0.5
        if word in elided:
            other, share = f"{word}'", 0.9
        elif cyrillic:
            other = re.sub("lj|nj|dž|.", lambda found: _CYRILLIC.get(found[0], found[0]), word)
        typed[word] += weight * (1 - share)
        typed[other] += weight * share
    return typed
