"""Starting the module: its arguments, its first contact with the Operator, and where it listens."""

import socket
import subprocess
import sys
from pathlib import Path

import pytest

import bcichain
from bcichain.bci2000_io import messages as wire
from bcichain.errors import BcichainError
from bcichain.online.connection import Address, Connection
from bcichain.online.stand_in_operator import StandInOperator

EXAMPLES = Path(__file__).parents[2] / "examples/plugins"


def module(*arguments):
    command = [sys.executable, "-m", "bcichain.cli.module", *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=60)


def test_a_missing_operator_is_an_error_with_a_remedy():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(
            BcichainError, match=r"Cannot connect to the Operator at 127.0.0.1.*Startup system"
        ):
            Connection.open(Address(*reserved.getsockname()), "the Operator")


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["-v"], 0, bcichain.__version__),
        (["-?"], 0, "--plugin"),
        (["--Extensions", "--plugin", str(EXAMPLES / "blink_clip.py")], 0, "BlinkClip"),
        (["127.0.0.1:99999"], 1, "is not an address"),
        (["localhost:0", "localhost:00"], 2, "cannot all be the Operator"),
        (["localhost:0", "--prm=weights.prm"], 2, "loaded in the Operator"),
    ],
)
def test_the_command_line_answers_without_an_operator(arguments, code, words):
    result = module(*arguments)
    assert result.returncode == code
    assert words in result.stdout + result.stderr


def test_an_operator_that_does_not_greet_is_told_the_plain_version():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        address = f"--OperatorIP=localhost:{listener.getsockname()[1]}"
        with subprocess.Popen([sys.executable, "-m", "bcichain.cli.module", address]) as process:
            operator = Connection(listener.accept()[0], "the module")
            version = operator.receive()
            operator.send(wire.Command("Reset"))
            operator.close(wait=30)
    assert (version, process.returncode) == (wire.Version(2), 0)


@pytest.mark.parametrize("option", ["--ListeningAddress=", "--signalprocessingip:"])
def test_it_listens_where_it_is_told(option):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
        with pytest.raises(BcichainError, match=f"408: Cannot listen on {address}"):
            StandInOperator(option + address)
    with StandInOperator(option + address) as stand_in:
        stand_in.set_config(bcichain.simulate("A", sequences=2))
    assert stand_in.published["ListeningAddress"].value == address
