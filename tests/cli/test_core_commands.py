import json
import os
import re
import subprocess
import sys

import pytest
from click.testing import CliRunner

from bcichain import read_dat, simulate, write_dat
from bcichain.cli.main import COMMANDS, main


def run(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments])


def test_the_sample_recording_replays_to_the_letters_selected_online(shared):
    result = run("replay", shared / "reference/inputs/eeg3_2.dat", "--set", "SpatialFilterType=0")
    assert (result.exit_code, result.stderr) == (0, "")
    assert "Replayed  5MQ?\nIntended  6MK?\nRecorded  5MQ?\nAccuracy  2 of 4" in result.stdout
    assert "differs" not in result.stdout


def test_a_replay_that_differs_from_the_recording_says_so(shared):
    assert (
        "differs from the recorded selections in trial 1"
        in run("replay", shared / "reference/inputs/eeg3_2.dat").stdout
    )


def test_the_demo_trains_replays_and_says_where_its_simulated_files_are(tmp_path):
    result = run("demo", "-o", tmp_path)
    assert (result.exit_code, result.stderr) == (0, "")
    assert result.stdout.count("Replayed  HELLO WORLD") == 2
    fixed, decoded = map(float, re.findall(r"takes ([0-9.]+) s, and 11 of 11", result.stdout))
    assert decoded < fixed * 0.6
    assert f"simulated runs, which are no person's EEG, are in {tmp_path}" in result.stdout
    assert read_dat(tmp_path / "simulatedS001R02.dat").parameters["TextToSpell"].value == "HELLO WORLD"
    assert "--force" in run("demo", "-o", tmp_path).stderr


def test_info_describes_a_recording(data):
    path = data / "portable/inputs/letter.dat"
    facts = json.loads(run("info", path, "--json").stdout)
    assert (facts["channels"], facts["samples"], facts["sampling_rate"]) == (8, 14080, 256)
    assert (facts["states"]["StimulusCode"]["max"], facts["parameters"]["TextToSpell"]) == (12, "T")
    assert "180 in 1 trials" in run("info", path).stdout


def test_info_describes_a_parameter_file(data):
    path = data / "portable/cases/13_transmit_reordered/override.prm"
    assert json.loads(run("info", path, "--json").stdout)["parameters"]["TransmitChList"] == ["Oz", "2", "Pz"]
    assert "a matrix of 3 x 4" in run("info", path).stdout


def test_info_opens_every_real_file(shared):
    paths = [*(shared / "recordings").rglob("*.dat"), *(shared / "prm").rglob("*.prm")]
    assert {run("info", path).exit_code for path in paths} == {0}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name):
    assert run(name, "--help").stdout.startswith("Usage:")


def test_a_failure_is_a_message_on_standard_error(tmp_path):
    (tmp_path / "notes.dat").write_text("hello")
    result = run("info", tmp_path / "notes.dat")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "notes.dat: is not a BCI2000 recording" in result.stderr
    assert "Did you mean replay?" in run("repaly").stderr


def test_symbols_reach_a_pipe_in_any_locale_and_cannot_steer_the_terminal(tmp_path):
    path = tmp_path / "run é.dat"
    write_dat(path, simulate("Ж日\x1b", symbols="Ж日\x1bä", columns=2, amplitude=50, sequences=3))
    environment = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    environment.pop("PYTHONIOENCODING", None)
    arguments = [sys.executable, "-m", "bcichain", "replay", path]
    output = subprocess.run(arguments, capture_output=True, check=True, env=environment).stdout.decode(
        "utf-8"
    )
    assert "Replayed  Ж日\\x1b" in output


@pytest.mark.parametrize("name", ["EpochLenght", "EpochLengthMs"])
def test_check_names_a_misspelt_parameter_once(data, tmp_path, name):
    (tmp_path / "slip.prm").write_text(f"Filtering int {name}= 800ms")
    output = run("check", tmp_path / "slip.prm", "--like", data / "portable/inputs/letter.dat").output
    assert output.count(f"nothing reads {name}") == output.count("Did you mean EpochLength?") == 1
