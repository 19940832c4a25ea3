"""Making a language model: from wordfreq and the user's texts, from a plug-in, or from a model file."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import NDArray

from bcichain import limits
from bcichain.decoding.language.alphabet import is_in_word, lower
from bcichain.decoding.language.corpus import count_words
from bcichain.decoding.language.model import PLUGGED_IN, LanguageModel
from bcichain.decoding.language.words import WordModel, read_texts
from bcichain.errors import ConfigurationError, FormatError, quoted, require, suggest
from bcichain.files import StrPath
from bcichain.filters.plugins import PluginError, installed_plugins

_NAMES = dict(
    item.split(":")
    for item in """Arabic:ar Bengali:bn Bosnian:sh Bulgarian:bg Catalan:ca Chinese:zh Croatian:sh Czech:cs
    Danish:da Dutch:nl English:en Filipino:fil Finnish:fi French:fr German:de Greek:el Hebrew:he Hindi:hi
    Hungarian:hu Icelandic:is Indonesian:id Italian:it Japanese:ja Korean:ko Latvian:lv Lithuanian:lt
    Macedonian:mk Malay:ms Norwegian:nb Persian:fa Polish:pl Portuguese:pt Romanian:ro Russian:ru Serbian:sh
    Slovak:sk Slovenian:sl Spanish:es Swedish:sv Tamil:ta Turkish:tr Ukrainian:uk Urdu:ur
    Vietnamese:vi""".split()  # noqa: SIM905
)
_OTHER_CODES = {"bs": "sh", "hr": "sh", "sr": "sh", "no": "nb", "tl": "fil"}
_UNKNOWN = 0.1
"""The least share of a user's words that is expected to be in no list."""


def build_language(
    language: str | None = None, corpus: StrPath | Iterable[StrPath] | None = None
) -> LanguageModel:
    """Build a model from one of wordfreq's languages, from text files or folders, or from both.

    `language` may also name a `LanguageModel` of a plug-in that has been loaded.
    """
    paths = [corpus] if isinstance(corpus, str | os.PathLike) else list(corpus or ())
    if language is None and not paths:
        raise ConfigurationError("A language model needs --language, --corpus or both.")
    if language is not None and (plugged_in := _plugged_in(language)):
        if paths:
            raise ConfigurationError(f"The plug-in {language} does not learn from texts. Leave out --corpus.")
        return plugged_in
    code, words = ("", {}) if language is None else _word_list(language)
    unknown = max(1 - sum(words.values()), 0) + _UNKNOWN
    own, pairs = count_words(paths, words or None, turkish=code == "tr")
    if count := own.total():
        # Words that were seen once tell how often the next one will be new (Good and Turing).
        new = (sum(times == 1 for times in own.values()) + 1) / (count + 1)
        share = min(max(1 - new, 0.2), 0.7) if words else 1.0
        unknown = unknown * (1 - share / 2) if words else min(max(new, _UNKNOWN), 0.7)
        words = {word: weight * (1 - share) for word, weight in words.items()}
        words |= {word: words.get(word, 0) + times / count * share for word, times in own.items()}
    kept = sorted(words, key=lambda word: -words[word])[: limits.LANGUAGE_WORDS]
    # Pairs that were seen once would give away whole sentences of the corpus.
    repeated = {
        pair: float(times) for pair, times in pairs.most_common(limits.LANGUAGE_WORDS // 2) if times > 1
    }
    return WordModel(code, {word: words[word] for word in kept}, repeated, unknown, count)


def from_arrays(
    arrays: Mapping[str, NDArray[Any]], source: StrPath = "The model file"
) -> LanguageModel | None:
    """Read what `LanguageModel.to_arrays` gave, among any other arrays. Return None if there is no model."""
    if not any(name.startswith("language_") for name in arrays):
        return None
    try:
        if "language_plugin" not in arrays:
            return WordModel.from_arrays(arrays)
        (name,) = read_texts(arrays, "language_plugin", 1, 1)
    except ValueError as error:
        raise FormatError(
            f"{source}: its language model is damaged: {error}. Write it again with bcichain decoder."
        ) from error
    if model := _plugged_in(name):
        return model
    raise ConfigurationError(
        f"{source}: needs the language model {quoted(name)}. Give the Python file that defines it with "
        "--plugin, or install its package."
    )


def _plugged_in(name: str) -> LanguageModel | None:
    if name.lower() not in PLUGGED_IN:
        installed_plugins()
    if (kind := PLUGGED_IN.get(name.lower())) is None:
        return None
    try:
        return kind()
    except Exception as error:
        raise PluginError(
            f"The language model {kind.__name__} raised {type(error).__name__}: {error}\nCorrect the plug-in."
        ) from error


def _word_list(language: str) -> tuple[str, dict[str, float]]:
    """A language's code, and each word's share of running text. Listing words needs no tokenizer."""
    wordfreq = require("wordfreq", extra="language")
    codes = wordfreq.available_languages("small")
    # wordfreq itself would take the nearest language, such as Spanish for Basque.
    code = re.split("[-_]", language.strip().lower())[0]
    code = _NAMES.get(code.title(), _OTHER_CODES.get(code, code))
    if code not in codes:
        hint = suggest(language, [*_NAMES, *(kind.__name__ for kind in PLUGGED_IN.values())])
        raise ConfigurationError(
            f"There is no word list for the language {quoted(language)}.{hint}\n"
            f"The languages are {', '.join(f'{short} ({name})' for name, short in _NAMES.items())}.\n"
            "For any other, give --corpus a text in it. For a model of your own, add --plugin."
        )
    words: dict[str, float] = defaultdict(float)
    for centibels, band in enumerate(wordfreq.get_frequency_list(code, "small")):
        for word in map(lower, band):
            if 0 < len(word) <= limits.WORD_LENGTH and (word.isalpha() or all(map(is_in_word, word))):
                words[word] += 10 ** (-centibels / 100)
    return code, words
