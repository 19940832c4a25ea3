"""What the tests of Windows' differences share."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from click.testing import CliRunner

from bcichain.cli.main import main

only_on_windows = pytest.mark.skipif(os.name != "nt", reason="needs Windows: .ci/windows runs it")
BCICHAIN = [sys.executable, "-m", "bcichain"]
OWN_CONSOLE = {"creationflags": subprocess.CREATE_NO_WINDOW} if os.name == "nt" else {}
"""Options for a process that is to get Ctrl-C, which on Windows reaches all that share a console."""

_PRESS = """
import ctypes, sys
system = ctypes.windll.kernel32
system.FreeConsole()
assert system.AttachConsole(int(sys.argv[1])) and system.SetConsoleCtrlHandler(None, True)
assert system.GenerateConsoleCtrlEvent(0, 0)
"""


def run(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def press_ctrl_c(process):
    """Interrupt a process that was started with `OWN_CONSOLE`."""
    if os.name == "nt":
        subprocess.run([sys.executable, "-c", _PRESS, str(process.pid)], check=True, timeout=60)
    else:
        process.send_signal(signal.SIGINT)


@contextmanager
def held(path, *, others_may_read=True):
    """Open a file as Excel and BCI2000 do: for writing, and so that nobody else may write or rename it."""
    import _winapi
    import msvcrt

    access = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE
    handle = _winapi.CreateFile(str(path), access, int(others_may_read), 0, _winapi.OPEN_EXISTING, 0, 0)
    with open(msvcrt.open_osfhandle(handle, 0), "r+b", buffering=0) as file:
        yield file
