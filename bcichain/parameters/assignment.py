"""`Name=Value`, as typed on a command line."""

from __future__ import annotations

import re

from bcichain.errors import ConfigurationError, quoted, warn
from bcichain.parameters.collection import Parameters
from bcichain.parameters.escapes import decode_word, text_bytes
from bcichain.parameters.grammar import parse_parameter
from bcichain.parameters.parameter import Parameter


def parse_assignment(text: str, known: Parameters) -> Parameter:
    """Read `Name=Value`, in the type that the parameter has among `known`.

    A single value is taken as typed. A list is `Cz,Pz`, `Cz Pz`, or as in a .prm file `2 Cz Pz`. A matrix
    is written as in a .prm file, starting with its rows and columns.
    """
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not re.fullmatch(r"\S*[^\s/]", name):
        raise ConfigurationError(f"--set {quoted(text)} is not Name=Value. Write it like EpochLength=800ms.")
    origin = f"--set {name}"
    namesakes = [p for p in known.stored() if p.name.lower() == name.rpartition("/")[2].lower()]
    template = namesakes[0] if namesakes else Parameter.of(name, "")
    template = template.replace(path=name[: name.rfind("/") + 1], legacy_encoding=False)
    if template.is_matrix:
        parsed = parse_parameter(f"- matrix {template.name}= {value}", origin=origin)
        if parsed.default:
            raise ConfigurationError(
                f"{origin}: holds more values than its rows and columns. Correct its size."
            )
        fields = ("values", "shape", "row_labels", "column_labels", "origin", "surplus", "missing")
        return template.replace(**{field: getattr(parsed, field) for field in fields})
    typed = [_decode(word) for word in _list_words(value, origin)] if template.is_list else _decode(value)
    return template.with_value(typed).replace(origin=origin)


def _decode(text: str) -> str:
    """Resolve whole escapes only, so that a typed `100%` keeps its sign."""
    if text == "%":
        return ""
    return decode_word(text_bytes(re.sub(r"%(?![0-9A-Fa-f]{2})", "%25", text)))


def _list_words(value: str, origin: str) -> list[str]:
    if "," in value:
        return [word.strip() for word in value.split(",") if word.strip()]
    words = value.split()
    if len(words) < 2 or not re.fullmatch(r"[0-9]{1,9}", words[0]):
        return words
    all_whole = all(word.isdigit() for word in words)
    if int(words[0]) == len(words) - 1:
        if all_whole:
            warn(
                f"{origin}: the {words[0]} is taken as the list's length, as in a .prm file. "
                "If it is a value, put commas between the values."
            )
        return words[1:]
    if all_whole:
        return words
    raise ConfigurationError(
        f"{origin}: starts with {words[0]}, but {len(words) - 1} values follow. "
        "Correct the length, or leave it out and put commas between the values."
    )
