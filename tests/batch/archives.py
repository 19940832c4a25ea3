"""Small simulated archives, and ways to replay them, for the tests of batch replay."""

import functools
import json
import tempfile
from pathlib import Path

from click.testing import CliRunner

import bcichain
from bcichain.cli.main import main

P300 = "SpatialFilter,P3TemporalFilter,LinearClassifier"
FIRST = "data/Alpha001/AlphaS001R01.dat"
WORDS = ["AB", "CD", "EF", "GH", "IJ", "KL"]

PLUGIN = """
import os, time
from bcichain import Filter
{head}

class Probe(Filter):
    def configure(self, parameters, signal):
        with open("calls.log", "a") as log:
            log.write(f"{{os.getpid()}}\\n")
        {configure}
        return signal

    def process(self, blocks, states):
        return blocks * {gain}
"""
WITH_PROBE = ["--plugin", "lab/probe.py", "--chain", f"Probe,{P300}"]


@functools.cache
def run_bytes(text, **options):
    """A simulated run whose response is so strong that it replays to its text."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.dat")
        bcichain.write_dat(path, bcichain.simulate(text, sequences=3, amplitude=80, **options))
        return path.read_bytes()


def put(path, content):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return str(path)


def make_archive(count=3):
    """Write runs below the working directory, and return the texts that they spell."""
    texts = [WORDS[number % len(WORDS)] for number in range(count)]
    for number, text in enumerate(texts, 1):
        put(f"data/Alpha001/AlphaS001R{number:02}.dat", run_bytes(text))
    return texts


def write_probe(gain="1", head="", configure="pass"):
    """A plug-in that logs the process in which each run is replayed."""
    put("lab/probe.py", PLUGIN.format(gain=gain, head=head, configure=configure))


def calls():
    """The process of each replay since the last time of asking."""
    log = Path("calls.log")
    found = [int(line) for line in log.read_text().split()] if log.exists() else []
    log.unlink(missing_ok=True)
    return found


def run(*arguments, status=0):
    result = CliRunner().invoke(main, ["replay", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def records(*arguments, status=0):
    return json.loads(run(*arguments, "--json", status=status).stdout)


def texts(*arguments, status=0):
    return [record["text"] for record in records(*arguments, status=status)]
