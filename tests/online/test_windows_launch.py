"""A script from `bcichain install` starts the module in the way that the Operator does on Windows.

The Operator takes the first word of `Start executable` less its quotes, decodes `%` escapes to bytes in that
word and in the rest of the line, and gives both to ShellExecuteExA. That reads them in the ANSI code page.
"""

import ctypes
import re
import shutil
import socket
import subprocess
import sysconfig
from pathlib import Path
from urllib.parse import unquote_to_bytes

import pytest

from bcichain.bci2000_io import messages as wire
from bcichain.online.connection import Connection
from tests.batch.archives import put
from tests.windows import only_on_windows, run

pytestmark = only_on_windows
PLUGIN = "from bcichain import Filter\nopen(__file__ + '.loaded', 'w').close()\nclass Lab(Filter): pass\n"


@pytest.fixture
def installation(tmp_path):
    if ctypes.windll.kernel32.GetACP() != 1252:
        pytest.skip("its names are those of the Western code page")
    (tmp_path / "BCI José/prog").mkdir(parents=True)
    return tmp_path / "BCI José"


def start_as_the_operator(script, folder):
    """Returns whether Windows could start the program."""
    program, arguments = re.search(rb'(?m)^Start executable ("[^"]*"|\S+) (.*)', script).groups()
    words = unquote_to_bytes(program.strip(b'"')), unquote_to_bytes(arguments), str(folder).encode("mbcs")
    return ctypes.windll.shell32.ShellExecuteA(None, b"open", *words, 0) > 32


def test_a_script_starts_the_module_with_a_plugin_from_a_folder_with_accents(installation):
    plugin = put(installation / "José's €5; 100% {$x}/lab.py", PLUGIN)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(240)
        line = f"Start executable P3SignalProcessing --local 127.0.0.1:{listener.getsockname()[1]}"
        run("install", installation, "--from", put(installation / "batch/a.bat", line), "--plugin", plugin)
        script = (installation / "batch/a_bcichain.bat").read_bytes()
        assert b"bcichain-module.exe" in script
        assert start_as_the_operator(script, installation / "prog")
        operator = Connection(listener.accept()[0], "the module")
        assert operator.receive() == wire.Version(2)
        operator.send(wire.Command("Reset"))
        operator.close(wait=60)
    assert Path(f"{plugin}.loaded").exists()


def test_the_same_path_in_utf8_would_not_start(installation):
    program = shutil.copy(Path(sysconfig.get_path("scripts"), "bcichain-module.exe"), installation)
    started = [
        start_as_the_operator(f'Start executable "{program}" -v'.encode(encoding), installation.parent)
        for encoding in ("utf-8", "cp1252")
    ]
    assert started == [False, True]


def test_a_path_outside_the_code_page_is_refused(installation):
    result = run("install", installation, "--plugin", put(installation / "Łódź/lab.py", PLUGIN), status=1)
    assert 'holds "Ł", which is not in this computer\'s code page' in result.stderr


def test_the_demonstration_script_hands_itself_to_bci2000s_shell_from_any_folder(installation, tmp_path):
    run("install", installation)
    # In the shell's place stands a program that names its first argument.
    shutil.copy(Path(sysconfig.get_path("scripts"), "bcichain.exe"), installation / "prog/BCI2000Shell.exe")
    script = installation / "batch/P3Speller_SignalGenerator_bcichain.bat"
    errors = subprocess.run([script], cwd=tmp_path, capture_output=True, timeout=240).stderr
    assert re.search(
        rb"There is no command \w:.*BCI Jos.*batch.P3Speller_SignalGenerator_bcichain.bat", errors
    )
    assert b"Startup" not in errors
