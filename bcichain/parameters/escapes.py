"""BCI2000's percent-encoding of single words."""

from __future__ import annotations

import re
from contextlib import suppress

from bcichain.errors import ConfigurationError, quoted
from bcichain.files import decode_bytes

_ESCAPE = re.compile(rb"%([0-9A-Fa-f]{1,2}|%)?")
# Brackets would open a label list or a nested matrix, and two slashes a comment.
_UNSAFE = re.compile(rb"[^!-~]|[%{}\[\]]|/(?=/)")


def _unescape(match: re.Match[bytes]) -> bytes:
    code = match[1]
    if code == b"%":
        return code
    value = int(code, 16) if code else 0
    return bytes([value]) if value else b""


def unescape(data: bytes) -> bytes:
    """Resolve the escapes: `%20` is a space, `%%` a percent sign, and a lone `%` or `%00` nothing."""
    if data.count(b"%") == data.count(b"%20"):
        return data.replace(b"%20", b" ")
    return _ESCAPE.sub(_unescape, data)


def decode_word(word: bytes) -> str:
    """Return the text of an encoded word, which may be stored as UTF-8 or in the Western code page."""
    if word == b"%":
        return ""
    return decode_bytes(unescape(word) if b"%" in word else word)


def is_legacy(data: bytes) -> bool:
    """Whether encoded text holds bytes that are not UTF-8."""
    try:
        unescape(data).decode("utf-8")
    except UnicodeDecodeError:
        return True
    return False


def text_bytes(text: str, *, legacy: bool = False) -> bytes:
    """Encode text as UTF-8, or with `legacy` in the Western code page where that reads back the same."""
    for encoding in ("cp1252", "latin-1") if legacy else ():
        with suppress(UnicodeEncodeError):
            if decode_bytes(data := text.encode(encoding)) == text:
                return data
    return text.encode("utf-8", "surrogateescape")


def encode_word(text: str, *, legacy: bool = False) -> str:
    """Return text as one word of printable ASCII, which BCI2000 reads alike in every locale."""
    if not text:
        return "%"
    if "\0" in text:
        raise ConfigurationError(f"BCI2000 cannot store the zero byte in {quoted(text)}. Remove it.")
    return _UNSAFE.sub(lambda match: b"%%%02x" % match[0][0], text_bytes(text, legacy=legacy)).decode("ascii")
