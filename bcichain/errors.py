"""The errors and warnings that users see."""

from __future__ import annotations

import importlib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType

CLOSE_IT = "Close any program that has it open, and check its permissions and the folder's."
"""The remedy for a PermissionError, which on Windows mostly means that the file is in use."""


class BcichainError(Exception):
    """A fault that the user can mend. The message names the place and the remedy."""


class FormatError(BcichainError, ValueError):
    """A file, line or message does not follow its format."""


class ConfigurationError(BcichainError, ValueError):
    """Parameters or options do not fit each other, or do not fit the signal."""


class MissingNameError(ConfigurationError, KeyError):
    """No parameter or state has the name that was asked for."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put the message in quotes


class ArgumentTypeError(ConfigurationError, TypeError):
    """A function was given a kind of thing that it does not take."""


class MissingExtraError(BcichainError, ImportError):
    """An optional package is needed and not installed."""


class BcichainWarning(UserWarning):
    """The result stands, but the user should know something about it."""


class UnfitForSessionWarning(BcichainWarning):
    """A replay can go on, but no session should start with these parameters. `check` fails on it."""


def warn(message: str, category: type[BcichainWarning] = BcichainWarning) -> None:
    """Issue a `BcichainWarning`."""
    warnings.warn(message, category, stacklevel=3)


@contextmanager
def collect_warnings(kind: type[BcichainWarning] = BcichainWarning) -> Iterator[list[str]]:
    """Hold back a block's warnings of this `kind`, and list each text once. Other warnings pass."""
    texts: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", kind)
        show = warnings.showwarning

        def collect(message: Warning | str, category: type[Warning], *rest: object, **more: object) -> None:
            if not issubclass(category, kind):
                show(message, category, *rest, **more)  # type: ignore[arg-type]
            elif str(message) not in texts:
                texts.append(str(message))

        warnings.showwarning = collect
        yield texts


@contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """List a block's warnings, as for a report, and give each once when the block ends."""
    texts: list[str] = []
    try:
        with collect_warnings() as texts:
            yield texts
    finally:
        for text in texts:
            warn(text)


def require(module: str, *, extra: str) -> ModuleType:
    """Import an optional package, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]}, which cannot be imported ({error}).\n"
            f'In the bcichain folder, run: pip install ".[{extra}]"'
        ) from error


def suggest(name: str, known: Iterable[str]) -> str:
    """Return ` Did you mean X?` for the known name nearest to `name`, or nothing if none is near."""
    import difflib

    spellings = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.lower()[:100], spellings, n=1, cutoff=0.7)
    return f" Did you mean {spellings[nearest[0]]}?" if nearest else ""


def listing(items: Iterable[object], *, most: int = 16) -> str:
    """Join items for a message, leaving out the middle of a long list."""
    texts = [str(item) for item in items]
    if len(texts) > most:
        return f"{', '.join(texts[: most - 2])}, ... {texts[-1]} ({len(texts)} in all)"
    return ", ".join(texts) or "none"


def quoted(text: str, *, most: int = 60) -> str:
    """Quote a user's text for a message: cut short, and with control characters made visible."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:most])
    return f'"{shown}..."' if len(text) > most else f'"{shown}"'


def describe_error(error: Exception) -> str:
    """Put any exception into words for the user."""
    if isinstance(error, BcichainError):
        return str(error)
    if isinstance(error, PermissionError) and error.filename:
        return f"{error.filename}: {error.strerror}. {CLOSE_IT}"
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error}."
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Use fewer channels, runs or jobs."
    return (
        f"{type(error).__name__}: {error}\nThis is a fault in bcichain. "
        "Run the command again with BCICHAIN_TRACEBACK=1, and report what it prints."
    )
