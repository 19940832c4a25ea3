"""bcichain-module.exe, in Windows Python under Wine, between BCI2000's Linux programs.

It needs BCI2000_ROOT, and in BCICHAIN_WINE a folder that `.ci/windows` has filled.
"""

import json
import os
import subprocess
from pathlib import Path

import pytest

import bcichain
from bcichain.filters.plugins import load_plugins
from bcichain.filters.registry import P300_CHAIN
from tests.live import harness
from tests.live.harness import play, run_session, state
from tests.live.test_decoder import CALIBRATION, FREE, MODULE, SET_UP
from tests.online.test_real_bci2000 import COPY, EXAMPLES, WEIGHTS, header


@pytest.fixture
def windows(root, tmp_path, monkeypatch):
    """Makes sessions start the Windows module, and gives a function that runs bcichain.exe."""
    if not os.environ.get("BCICHAIN_WINE"):
        pytest.skip("needs Windows Python under Wine: .ci/windows runs it")
    wine = Path(os.environ["BCICHAIN_WINE"], "wine")
    monkeypatch.setattr(harness, "module_command", lambda: [wine, "bcichain-module.exe"])

    def run(*arguments):
        done = subprocess.run(
            [wine, "bcichain.exe", *arguments], cwd=tmp_path, capture_output=True, timeout=900
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_it_copy_spells_with_a_plugin_and_both_systems_replay_that(root, tmp_path, windows):
    plugin = EXAMPLES / "blink_clip.py"
    settings = {"FilterChain": ["BlinkClip", *P300_CHAIN], "ClipLevel": "20muV", "TextToSpell": "BCI"}
    outcome = run_session(
        root, tmp_path, COPY, WEIGHTS, settings, processing=["bcichain", "--plugin", plugin]
    )
    assert "Error" not in outcome.log
    [run] = outcome.runs
    assert header(run)["SignalProcessingVersion"].texts[0].startswith("bcichain")
    assert any(state(run.path, "Clipped"))
    here = bcichain.replay(run.path, plugins=load_plugins(plugin))
    [there] = json.loads(windows("replay", run.path, "--plugin", plugin, "--json"))
    assert (run.text, here.text, there["text"], here.differences) == ("BCI", "BCI", "BCI", [])


def test_a_decoder_built_on_windows_spells_a_phrase_and_both_systems_replay_that(root, tmp_path, windows):
    [calibration] = run_session(root, tmp_path / "copy", SET_UP, CALIBRATION, {"NumberOfSequences": 5}).runs
    (tmp_path / "texts.txt").write_text("hola ana, hasta la tele", encoding="utf-8")
    options = ["--corpus", "*.txt", "--pause=1", "--target-error=0.1%"]
    windows("decoder", calibration.path, "-o", r"José\d.prm", *options)
    decoder = tmp_path / "José/d.prm"
    (tmp_path / "d.prm").write_bytes(decoder.read_bytes())  # the Linux Operator opens no name with an accent

    def steps(session):
        assert session.set_config(SET_UP, tmp_path / "d.prm", FREE, {"UserText": "HOLA ANA", "UserSlip": 3})
        session.run()

    outcome = play(root, tmp_path / "free", steps, processing=MODULE)
    [run] = outcome.runs
    assert (run.text, "?<BS>" in "".join(run.entries)) == ("HOLA ANA", True)
    assert "Error" not in outcome.log
    assert list(decoder.with_suffix(".learnt").iterdir())
    here = bcichain.replay(run.path, decoder, overrides={"FilterChain": ["Decoder"]})
    [there] = json.loads(windows("replay", run.path, "--set", "FilterChain=Decoder", "--json"))
    assert here.targets == [trial["target"] for trial in there["trials"]] == run.targets
