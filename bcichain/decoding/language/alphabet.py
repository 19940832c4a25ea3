"""How words are written with the characters that a matrix has."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable

UNTYPABLE = "\0"
"""Stands for a letter that the matrix has no way to write."""
DIGIT = "0"
"""Stands for any digit. The word lists know how long numbers are, but not which they are."""
UNSPACED = 0.9
"""How often a word follows another directly, where no spaces are written."""

_STAND_INS = {
    "æ": "ae",
    "œ": "oe",
    "ð": "d",
    "þ": "th",
    "ș": "ş",
    "ț": "ţ",
    "ґ": "г",
    "ی": "ي",
    "ک": "ك",
    # Korean vowels that are typed as two.
    "ᅪ": "ᅩᅡ",
    "ᅫ": "ᅩᅢ",
    "ᅬ": "ᅩᅵ",
    "ᅯ": "ᅮᅥ",
    "ᅰ": "ᅮᅦ",
    "ᅱ": "ᅮᅵ",
    "ᅴ": "ᅳᅵ",
}
_PLAINER_NAMES = (
    (" WITH .*| DOTLESS| FINAL", ""),
    ("LETTER SMALL", "LETTER"),
    ("JONGSEONG", "CHOSEONG"),
    ("SSANG", ""),
    ("KATAKANA", "HIRAGANA"),
)
"""Changes to a letter's Unicode name that give a plainer letter: o for ø, כ for ך, あ for ア."""
_UNSPACED_SCRIPTS = ("CJK", "HIRAGANA", "KATAKANA", "THAI", "LAO", "KHMER", "MYANMAR", "TIBETAN")


class Translation(dict[int, str]):
    """A table for `str.translate` that asks `rule` about each character when it first comes up."""

    def __init__(self, rule: Callable[[str], str]) -> None:
        self._rule = rule

    def __missing__(self, code: int) -> str:
        return self.setdefault(code, self._rule(chr(code)))


def _lower(character: str) -> str:
    if character.isspace() or character == "_":
        return " "
    if character in "İ’´":
        return "i" if character == "İ" else "'"
    plain = unicodedata.normalize("NFKC", character)
    return character if " " in plain else plain.casefold()


_LOWER = Translation(_lower)


def lower(text: str, *, turkish: bool = False) -> str:
    """The form in which texts are compared. In Turkish, I is the capital of ı, and İ that of i."""
    return (text.replace("I", "ı") if turkish else text).translate(_LOWER)


def is_in_word(character: str) -> bool:
    """Whether this is a letter, a digit, an accent or an apostrophe."""
    return unicodedata.category(character)[0] in "LMN" or character == "'"


def spelling_table(alphabet: Iterable[str]) -> Translation:
    """A table that writes a word in `alphabet`: ñ stays if the alphabet has it, and else becomes n."""
    known = frozenset(alphabet)

    def spell(character: str) -> str:
        if character.isdecimal():
            return DIGIT if DIGIT in known else UNTYPABLE
        if character in known or character in " \n":
            return character
        if not character.isalpha():
            return ""
        spellings = ("".join(map(spell, other)) for other in _plainer(character))
        return next((spelling for spelling in spellings if UNTYPABLE not in spelling), UNTYPABLE)

    return Translation(spell)


def _plainer(letter: str) -> Iterable[str]:
    """Other ways to write a letter, the closest first."""
    if letter in _STAND_INS:
        yield _STAND_INS[letter]
    parts = unicodedata.normalize("NFD", letter)
    if len(parts) > 2:  # Vietnamese ế is ê where the matrix has that
        yield unicodedata.normalize("NFC", parts[:-1]) + parts[-1]
        yield unicodedata.normalize("NFC", parts[0] + parts[2:]) + parts[1]
    if parts != letter:
        yield parts
    name = unicodedata.name(letter, "")
    for old, new in _PLAINER_NAMES:
        if (plainer := re.sub(old, new, name)) != name:
            # A Korean syllable may end in two consonants, such as RIEUL-KIYEOK.
            names = plainer.replace("-", "-HANGUL CHOSEONG ").split("-") if "HANGUL" in name else [plainer]
            try:
                yield "".join(map(unicodedata.lookup, names))
            except KeyError:
                continue


def joining(alphabet: Iterable[str]) -> float:
    """How often a listed word follows another without a space, in the script of these letters."""
    names = [unicodedata.name(letter, "") for letter in alphabet if letter.isalpha()]
    if 3 * sum(name.startswith(_UNSPACED_SCRIPTS) for name in names) > len(names):
        return UNSPACED
    # The Korean list holds stems and endings apart. Elsewhere there are compounds, and users in a hurry.
    return 0.5 if 3 * sum(name.startswith("HANGUL") for name in names) > len(names) else 0.03
