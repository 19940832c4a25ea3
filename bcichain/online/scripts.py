"""Operator scripts that start the module."""

from __future__ import annotations

import os
import re
import shlex
import sys
import sysconfig
from collections.abc import Sequence

from bcichain.errors import ConfigurationError, listing, quoted
from bcichain.filters.registry import MODULE_CHAINS, P300_CHAIN

_STOCK_CHAINS = {module.lower(): chain for module, chain in MODULE_CHAINS.items()}

_CODE_PAGE = "mbcs" if os.name == "nt" else None
"""On Windows the Operator hands a command's bytes to the system, which reads them in the ANSI code page."""

# A comment and a quoted word are matched too, so that no command is found inside one.
_START = re.compile(
    rb"(?P<lead>(?:^|(?<=[;\r])|(?<=&&)|(?<=\xef\xbb\xbf))[ \t]*start[ \t]+executable[ \t]+)"
    rb'(?P<program>"[^"\r\n]*"|[^\s;"]+)'
    rb'|(?<![^\s;])#[^\r\n]*|"[^"\r\n]*"',
    re.IGNORECASE | re.MULTILINE,
)
_MODULE = re.compile(rb'"?(?:.*[\\/])?(\w*SignalProcessing\d*|FIRProcessing)(?:\.exe)?"?', re.IGNORECASE)
_WINDOWS_START = re.compile(rb"(?im)^[ \t@]*start[ \t]+(?!executable\b)[^\r\n]*?(?:Signal|FIR)Processing")

# BCI2000Shell skips two opening lines that hold `#!`. POSIX obeys the first, and Windows runs the second.
_SPELLER = rb"""#!../prog/BCI2000Shell
@cls & "%~dp0..\prog\BCI2000Shell.exe" "%~f0" %* & exit /b & rem #!
# Written by `bcichain install`: copy spelling on a generated signal. Press Set Config, then Start.

# End any earlier session, and take connections from this machine only.
Reset system
Startup system 127.0.0.1

# Programs and files are named relative to the folder prog.
Change directory $BCI2000LAUNCHDIR
Start executable P3SignalProcessing --local
Start executable SignalGenerator --local
Start executable P3Speller --local
Set title bcichain
Show window
Wait for Connected

# Load your own weights after this file.
Load parameterfile ../parms/examples/P3Speller_CopySpelling.prm
"""


def module_command() -> list[str]:
    """The module of this Python environment by its full path, since the Operator does not search PATH."""
    folders = [os.path.dirname(sys.executable), sysconfig.get_path("scripts")]
    name = "bcichain-module.exe" if os.name == "nt" else "bcichain-module"
    programs = [os.path.abspath(os.path.join(folder, name)) for folder in folders]
    return [*filter(os.path.isfile, programs)][:1] or [sys.executable, "-m", "bcichain.cli.module"]


def speller_script() -> bytes:
    """A script for the stock modules, from which the one that needs no amplifier is derived."""
    return _SPELLER.replace(b"\n", os.linesep.encode())


def swap_module(script: bytes, name: str, *, chain: str | None, plugin_files: Sequence[str]) -> bytes:
    """Return a script that starts our module instead of the stock one. Every other byte stays."""

    def command(stock: Sequence[str]) -> bytes:
        words = [*module_command()]
        if chain:
            words += ["--chain", chain]
        elif stock != P300_CHAIN:
            # A fixed chain would leave the plug-ins no place, so with those it is only the first choice.
            words += [f"--FilterChain={','.join(stock)}"] if plugin_files else ["--chain", ",".join(stock)]
        return b" ".join(map(_word, words + [word for file in plugin_files for word in ("--plugin", file)]))

    def swap(match: re.Match[bytes]) -> bytes:
        if match["program"] is None or (module := _MODULE.fullmatch(match["program"])) is None:
            return match[0]
        stock = module[1].decode("ascii")
        if chain is None and stock.lower() not in _STOCK_CHAINS:
            raise ConfigurationError(
                f"{name}: starts {stock}, but bcichain knows the filters of "
                f"{listing(MODULE_CHAINS)} only. Name the filters to run in its place with --chain."
            )
        return match["lead"] + command(_STOCK_CHAINS.get(stock.lower(), ()))

    if b"\0" in script:
        raise ConfigurationError(f"{name}: is UTF-16, or no text. Save the script as UTF-8 or ANSI first.")
    swapped = _START.sub(swap, script)
    if swapped == script:
        raise ConfigurationError(
            f"{name}: {_why_unfit(script)} Choose an Operator script that has a line like `Start executable "
            "P3SignalProcessing`, or start the module with this line:\n"
            f"Start executable {command(P300_CHAIN).decode()} --local"
        )
    return swapped


def _why_unfit(script: bytes) -> str:
    if programs := [m["program"].decode(errors="replace") for m in _START.finditer(script) if m["program"]]:
        return f"starts {listing(programs)}, and bcichain can replace none of them."
    if _WINDOWS_START.search(script):
        return "is a Windows batch file that starts the modules itself, and not an Operator script."
    return "starts no module."


def _word(text: str) -> bytes:
    """Write a program or an argument so that the Operator passes it on as it is, and evaluates nothing."""
    try:
        data = text.encode(_CODE_PAGE) if _CODE_PAGE else os.fsencode(text)
    except UnicodeEncodeError:
        letter = next(letter for letter in text if not letter.encode(_CODE_PAGE or "utf-8", "ignore"))
        raise ConfigurationError(
            f"{text}: holds {quoted(letter)}, which is not in this computer's "
            "code page, so the Operator cannot pass it on. Move it to a folder with a plainer name."
        ) from None
    if re.search(rb'["\x00-\x1f]', data):
        raise ConfigurationError(
            f"{quoted(text, most=200)} holds a quotation mark or a control character, which an Operator "
            "script cannot pass on. Rename it."
        )
    if re.fullmatch(rb"[\w,.=-]+", data):
        return data
    return b'"%b"' % re.sub(rb"[^ -~]|[%${};#]", lambda match: b"%%%02x" % match[0][0], data)


def shell_launcher(script: str, prog: str) -> bytes:
    """A POSIX launcher that runs the script beside it from any folder. `prog` is relative to both."""
    shell, script = shlex.quote(f"{prog}/BCI2000Shell"), shlex.quote(f"./{script}")
    return os.fsencode(f'#!/bin/sh\ncd "$(dirname "$0")" && exec {shell} {script} "$@"\n')
