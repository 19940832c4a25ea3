"""Replay against runs of the real, live BCI2000, and against files as labs have them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from bcichain import BcichainWarning, Recording, convert, read_dat, replay, replay_session
from bcichain.cli.main import main
from bcichain.errors import collect_warnings

DATA = Path(__file__).parents[1] / "data"
SESSIONS = json.loads((DATA / "sessions/expected.json").read_text(encoding="utf-8"))
LATER_RUN = "63_cursor_ar_second_run.dat"


def quietly(path, *arguments, **options):
    with collect_warnings() as warnings:
        return replay(path, *arguments, **options), "\n".join(warnings)


def assert_equals_live(signal, table, tolerance=2e-4):
    live = np.loadtxt(table, delimiter=",", skiprows=1, ndmin=2)[: len(signal), 1:]
    np.testing.assert_allclose(signal[: len(live), :, 0], live, atol=tolerance * np.abs(live).max())


def part_of(run, start, stop=None, **states):
    states = {name: values[start:stop] for name, values in run.states.items()} | states
    return Recording(run.signal[:, start:stop], states=states, parameters=run.parameters)


@pytest.mark.parametrize("name", [name for name in SESSIONS if name != LATER_RUN])
def test_a_replay_equals_the_live_session(name):
    live = SESSIONS[name]
    result, warnings = quietly(DATA / "sessions" / name, keep_signal=True)
    assert (result.targets, result.differences) == (live["targets"], [])
    assert result.text == live.get("text", result.text)
    assert "later run" not in warnings
    if "control" in live:
        assert_equals_live(result.signal, DATA / "sessions" / live["control"])


def test_selections_that_the_file_never_shows_are_named():
    result = CliRunner().invoke(main, ["replay", str(DATA / "sessions/67_selections_partly_unseen.dat")])
    assert "did not store what it selected in trial 5, 9." in result.stdout
    assert "differs" not in result.stdout


def test_mixed_gains_leave_the_signal_in_microvolts_and_get_a_warning():
    with read_dat(DATA / "sessions/22_gain_bare_with_aux_unit.dat") as run:
        with pytest.warns(BcichainWarning, match="reads those gains as volts"):
            first = run.signal[0]
        np.testing.assert_allclose(first, run.raw[0] * run.parameters["SourceChGain"].number(), rtol=1e-6)


def test_a_changed_copy_of_a_run_with_mixed_gains_replays_like_the_run():
    name = "22_gain_bare_with_aux_unit.dat"
    with read_dat(DATA / "sessions" / name) as run, collect_warnings():
        assert replay(run.replace(states={"Marker": 1})).targets == SESSIONS[name]["targets"]


def test_unnamed_channels_keep_their_names_for_programs():
    with read_dat(DATA / "sessions/12_names_partial.dat") as run:
        assert (run.channel_names[2:4], run.channel_labels[2:4]) == (["3", "4"], ["Ch3", "Ch4"])


@pytest.mark.parametrize("path", [f"sessions/{LATER_RUN}", "session_pair/resumed_R02.dat"])
def test_a_later_cursor_run_warns_that_it_cannot_be_matched_alone(path):
    with pytest.warns(BcichainWarning, match="later run of its session.*--one-session"):
        replay(DATA / path)


@pytest.mark.parametrize("pair", ["resumed", "set_config"])
def test_one_session_carries_the_normalizer_over_as_it_was_live(pair):
    paths = [DATA / f"session_pair/{pair}_R0{run}.dat" for run in (1, 2)]
    for path, result in zip(paths, replay_session(paths, keep_signal=True), strict=True):
        assert_equals_live(result.signal, path.with_suffix(".control.csv"))


def test_the_command_replays_one_session(tmp_path):
    paths = [str(DATA / f"session_pair/resumed_R0{run}.dat") for run in (1, 2)]
    result = CliRunner().invoke(main, ["replay", *paths, "--one-session", "--signal", f"{tmp_path}/"])
    assert (result.exit_code, result.stderr) == (0, "")
    assert_equals_live(np.load(tmp_path / "resumed_R02.npy"), DATA / "session_pair/resumed_R02.control.csv")


def test_runs_out_of_order_get_a_warning():
    with collect_warnings() as warnings:
        replay_session([DATA / f"session_pair/resumed_R0{run}.dat" for run in (2, 1)])
    assert "does not start from what the run before had learnt" in warnings[-1]


@pytest.mark.parametrize(
    ("path", "text"),
    [
        ("old-header-spatial-filter/version2.dat", "DOG"),
        ("old-header-spatial-filter/version1.dat", "CAD"),
        ("v1-convert-wildcard/run.dat", "BDA"),
        ("empty-matrix-cells/spatial.dat", "CAB"),
        ("empty-matrix-cells/classifier.dat", "CAB"),
        ("split-run-part/runS001R01.dat", "SPLIT"),
    ],
)
def test_a_labs_file_replays_as_recorded(path, text):
    result = replay(DATA / "faults" / path)
    assert (result.text, result.recorded_text, result.accuracy) == (text, text, 1)


@pytest.mark.parametrize("path", ["old-header-spatial-filter/version1.dat", "v1-convert-wildcard/run.dat"])
def test_converted_weights_of_version_1_spell_as_recorded(path):
    path = DATA / "faults" / path
    assert replay(path, convert(path, like=path)).accuracy == 1


def test_a_cursor_run_of_version_1_replays_with_its_own_weights():
    with pytest.warns(BcichainWarning, match="MUD holds the weights of a cursor task"):
        result = replay(DATA / "faults/v1-cursor-replay/run.dat")
    assert result.parameters["Classifier"].numbers().tolist() == [[1, 4, 1, -1]]
    assert result.cursor.accuracy > 0.7


@pytest.mark.parametrize("name", ["oddball.dat", "version1.dat"])
def test_a_run_that_was_stopped_in_its_first_trial_selects_nothing(name):
    with pytest.warns(BcichainWarning, match="stopped during trial 1"):
        assert replay(DATA / "faults/unfinished-trials-select" / name).targets == []


@pytest.mark.parametrize(
    ("path", "text"), [("mid-trial-start/run.dat", "PLIT"), ("split-run-part/runS001R01.part3.dat", "T")]
)
def test_a_file_that_begins_inside_a_letter_spells_its_whole_letters(path, text):
    with pytest.warns(BcichainWarning, match="1 trial rested on flashes that came before the file began"):
        result = replay(DATA / "faults" / path)
    assert (result.text, result.intended_text, result.accuracy, result.differences) == (text, text, 1, [])


@pytest.mark.parametrize(
    "name",
    [
        "70_shuffled_6x6.dat",
        "47_average_2_of_4.dat",
        "48_single_epoch_random_isi.dat",
        "46_evidence_accumulate_free.dat",
        "26_sp_type1_copy.dat",
        "28_sp_type2_copy.dat",
    ],
)
def test_wherever_a_file_begins_it_selects_only_what_was_selected_live(name):
    live = SESSIONS[name]["targets"]
    with read_dat(DATA / "sessions" / name) as run:
        for start in range(0, run.n_samples // 2, 7 * run.block_size):
            result, _ = quietly(part_of(run, start))
            assert result.targets
            assert (result.targets, result.differences) == (live[-len(result.targets) :], []), start


def test_a_letter_in_which_storing_was_switched_off_spoils_no_other():
    with read_dat(DATA / "sessions/70_shuffled_6x6.dat") as run:
        second = run.state_changes("PhaseInSequence")[0][5]
        kept = np.r_[: second + 8 * run.block_size, second + 24 * run.block_size : run.n_samples]
        states = {name: values[kept] for name, values in run.states.items()}
        states["SourceTime"] = kept * 16 % 2**16
        result, warnings = quietly(Recording(run.signal[:, kept], states=states, parameters=run.parameters))
    assert (result.text, result.differences) == ("W2U", [])
    assert "while nothing was stored" in warnings


def test_a_folder_holds_a_split_run_once_and_a_new_part_is_noticed(tmp_path):
    shutil.copytree(DATA / "faults/split-run-part", tmp_path / "runs")
    for part in (3, 4):
        shutil.move(tmp_path / f"runs/runS001R01.part{part}.dat", tmp_path)

    def replayed():
        result = CliRunner().invoke(main, ["replay", str(tmp_path / "runs"), "--json", "--jobs", "1"])
        return [(run["text"], run["parts"]) for run in json.loads(result.stdout)]

    assert replayed() == [("SPL", 2)]
    for part in (3, 4):
        shutil.move(tmp_path / f"runS001R01.part{part}.dat", tmp_path / "runs")
    assert replayed() == [("SPLIT", 4)]


@pytest.mark.parametrize(
    ("content", "words"), [("", "holds no parameters"), ("Visualize int WindowTop= 3", "holds nothing that")]
)
def test_a_parameter_file_without_effect_gets_a_warning(tmp_path, content, words):
    (tmp_path / "weights.prm").write_text(content)
    with pytest.warns(BcichainWarning, match=rf"weights\.prm: {words}"):
        replay(DATA / "faults/empty-matrix-cells/spatial.dat", tmp_path / "weights.prm")


def test_a_plugin_that_is_not_in_the_chain_gets_a_warning():
    plugin = Path(__file__).parents[2] / "examples/plugins/blink_clip.py"
    words = ["replay", str(DATA / "faults/empty-matrix-cells/spatial.dat"), "--plugin", str(plugin)]
    warning = CliRunner().invoke(main, words).stderr
    assert "BlinkClip is loaded, but is not in the chain" in warning
    advice = warning.strip().rstrip(".").split("with ")[-1].split()
    assert CliRunner().invoke(main, [*words, *advice]).stderr == ""
