"""The words of a user's own texts."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Container, Iterable, Iterator
from itertools import chain, pairwise
from pathlib import Path

from bcichain import limits
from bcichain.decoding.language.alphabet import DIGIT, Translation, is_in_word, lower
from bcichain.errors import FormatError, listing, warn
from bcichain.files import StrPath, read_text_bytes
from bcichain.text import printable

_DOCUMENTS = (b"PK\3\4", b"%PDF", b"{\\rtf", b"\xd0\xcf\x11\xe0")
"""How the files of word processors begin."""
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 932, 936, 949, 850)),
    *("mac_roman", "iso8859_2", "koi8_r", "euc_jp"),
)
_REMEDY = "Save it as plain text in UTF-8."


def _separate(character: str) -> str:
    """Keep words and spaces. Any other character ends a phrase, and becomes a line break."""
    if unicodedata.category(character) == "Cf":
        return ""
    if character.isdecimal():
        return DIGIT
    return character if is_in_word(character) or character == " " else "\n"


_PHRASES = Translation(_separate)


def count_words(
    paths: Iterable[StrPath], known: Container[str] | None, *, turkish: bool = False
) -> tuple[Counter[str], Counter[str]]:
    """Count the words of files and folders, and the pairs of words. `known` helps to tell the encoding."""
    words: Counter[str] = Counter()
    pairs: Counter[str] = Counter()
    empty = []
    for path in _files(paths):
        phrases = [phrase for phrase in _phrases(_read(path, known), turkish) if phrase]
        words.update(chain.from_iterable(phrases))
        pairs.update(" ".join(pair) for phrase in phrases for pair in pairwise(phrase))
        if not phrases:
            empty.append(path)
    if empty and not words:
        raise FormatError(f"{listing(empty)}: holds no words. Give --corpus a text that the user wrote.")
    if empty:
        warn(f"{listing(empty)}: holds no words, and adds nothing to the corpus.")
    return words, pairs


def _files(paths: Iterable[StrPath]) -> Iterable[Path]:
    files: dict[Path, Path] = {}
    for path in map(Path, paths):
        found = [path]
        if path.is_dir():
            found = sorted(file for file in path.rglob("*") if file.suffix.lower() == ".txt")
        if not found:
            raise FormatError(f"{path}: holds no .txt file. Give --corpus a text that the user wrote.")
        files.update({file.resolve(): file for file in found})
    return files.values()


def _phrases(text: str, turkish: bool = False) -> Iterator[list[str]]:
    word = re.compile(f"[^ ']\\S{{0,{limits.WORD_LENGTH - 1}}}")
    for line in unicodedata.normalize("NFC", text).splitlines():
        for phrase in lower(line, turkish=turkish).translate(_PHRASES).split("\n"):
            yield [found.rstrip("'") for found in word.findall(phrase)]


def _read(path: Path, known: Container[str] | None) -> str:
    data = read_text_bytes(path)
    if data.startswith(_DOCUMENTS) or b"\0" in data:
        raise FormatError(f"{path}: is not plain text. {_REMEDY}")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        pass
    if known is None:
        text, encoding = data.decode("cp1252", "replace"), "cp1252"
        if 3 * sum(byte > 127 for byte in data[:50_000]) > len(data[:50_000]):
            raise FormatError(
                f"{path}: is neither UTF-8 nor Western European text. {_REMEDY} Or add --language, so that "
                "its encoding can be told from its words."
            )
    else:
        encoding = max(
            ("utf-8", *_CODE_PAGES), key=lambda page: _fit(data[:20_000].decode(page, "replace"), known)
        )
        text = data.decode(encoding, "replace")
    sample = printable(next((word for word in text.split() if not word.isascii()), "")[:20])
    warn(f'{path}: is not valid UTF-8, and was read as {encoding}. If "{sample}" looks wrong: {_REMEDY}')
    return text


def _fit(text: str, known: Container[str]) -> int:
    """How much of the text beyond ASCII is known words. Scripts without spaces are judged by letter pairs."""
    words = [word for phrase in _phrases(text) for word in phrase if not word.isascii()]
    wide = [word for word in words if unicodedata.east_asian_width(word[0]) == "W"]
    pieces = words + ["".join(pair) for word in wide for pair in pairwise(word)]
    return sum(len(piece) for piece in pieces if len(piece) > 1 and piece in known)
