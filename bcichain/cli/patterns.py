"""Patterns in the names of files, which the shells of Windows do not expand."""

from __future__ import annotations

import os
import re
import sys
from typing import Any

import click

from bcichain.errors import BcichainError, listing


class Command(click.Command):
    """Keeps Click from rewriting the arguments on Windows, apart from a leading `~`.

    Click would take `run[1].dat` for `run1.dat`, and expand `*`, `$` and `%` in texts that are no paths.
    """

    def main(self, args: Any = None, *more: Any, **options: Any) -> Any:
        if args is None and os.name == "nt":
            args = [os.path.expanduser(word) if re.match(r"~[\\/]", word) else word for word in sys.argv[1:]]
        return super().main(args, *more, **options)


def matching_files(name: str) -> list[str]:
    """The files that a pattern stands for, with run 2 before run 10. A name that exists is no pattern."""
    if os.path.lexists(name) or not re.search(r"[*?[]", name):
        return [name]
    import glob

    from bcichain.batch.discovery import natural_order, split_pattern

    base, rest = split_pattern(name)
    found = sorted(glob.glob(glob.escape(base) + rest, recursive=True), key=natural_order)
    if not found and re.search("[*?]", rest):
        raise BcichainError(f"{name}: matches no file. Check the pattern.")
    return found or [name]


def expand(ctx: click.Context, param: click.Parameter, value: str | tuple[str, ...] | None) -> Any:
    """The callback of an option or argument that names files to read."""
    try:
        if not isinstance(value, str):
            return value and tuple(file for name in value for file in matching_files(name))
        if len(found := matching_files(value)) > 1:
            raise BcichainError(f"{value}: matches {listing(found, most=4)}. Name one of them.")
        return found[0]
    except BcichainError as error:
        raise click.BadParameter(str(error)) from None
