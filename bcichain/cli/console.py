"""How commands speak: results on standard output, and warnings and errors on standard error."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from bcichain.errors import BcichainWarning, describe_error
from bcichain.text import printable


@contextmanager
def user_messages() -> Iterator[None]:
    """Print each warning once, and turn a failure into a message and exit status 1.

    With BCICHAIN_TRACEBACK set, a failure shows its traceback.
    """
    for stream in (sys.stdout, sys.stderr):
        if (
            isinstance(stream, io.TextIOWrapper)
            and not stream.isatty()
            and "PYTHONIOENCODING" not in os.environ
        ):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # a pipe on Windows is not UTF-8
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    seen: set[str] = set()

    def show(message: Warning | str, *rest: Any, **more: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            print_warning(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", BcichainWarning)
        warnings.showwarning = show
        try:
            yield
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except Exception as error:
            if os.environ.get("BCICHAIN_TRACEBACK"):
                raise
            raise click.ClickException(printable(describe_error(error), keep="\n")) from error


def print_warning(message: str) -> None:
    # With err=True, Click would go round the progress bar's redirection and write over it.
    click.echo(f"Warning: {printable(message, keep=chr(10))}", file=sys.stderr)
