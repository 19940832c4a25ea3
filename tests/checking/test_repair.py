"""Files of the first release: which of them a session misreads, and that a repair gives what they meant."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import bcichain
from bcichain.cli.main import main
from bcichain.playback.first_release import misread_weights
from bcichain.playback.options import RunOptions
from bcichain.playback.settings import resolve_settings
from bcichain.playback.streaming import filtered_signal

pytestmark = pytest.mark.filterwarnings("ignore::bcichain.BcichainWarning")

OLD = Path(__file__).parents[1] / "data" / "first_release"
MEANT = json.loads((OLD / "meant.json").read_text(encoding="utf-8"))
SOUND = ["all", "convert_123", "mixed_units", "model_unnamed", "sequences"]
MISREAD = [name for name in MEANT if name not in SOUND]


def run_of(name):
    return OLD / f"{MEANT[name]['run']}.dat"


def warnings_for(run, *layers):
    with bcichain.read_dat(run) as recording:
        given = [bcichain.Parameters(layer) for layer in layers]
        return list(
            misread_weights(resolve_settings(recording, RunOptions.read(given)).parameters, recording)
        )


def output_of(name, path):
    weights = {"Classifier": [["CSP1", 2, 1, 1], ["CSP2", 5, 1, -1]]} if name == "study_spatial" else None
    with bcichain.read_dat(run_of(name)) as recording:
        settings = resolve_settings(recording, RunOptions.read(path, weights))
        output = filtered_signal(recording, settings.parameters, settings.chain)[0][-1]
    return output[output != 0][-4:]


def command(*arguments):
    return CliRunner().invoke(main, ["repair", *map(str, arguments)])


@pytest.mark.parametrize("name", MISREAD)
def test_a_misread_file_is_named_with_the_command_that_makes_it_do_what_it_meant(name, tmp_path):
    old, new = OLD / f"{name}.prm", tmp_path / "new.prm"
    for model in OLD.glob(f"{name}.model.npz"):
        shutil.copy(model, tmp_path)
    (warning,) = warnings_for(run_of(name), bcichain.read_prm(old))
    assert "bcichain repair" in warning
    assert old.name in warning.splitlines()[-1]
    assert bcichain.repair(old, new, like=run_of(name)).changed
    np.testing.assert_allclose(output_of(name, new), MEANT[name]["output"], rtol=1e-6)
    assert warnings_for(run_of(name), bcichain.read_prm(new)) == []
    assert bcichain.repair(new, like=run_of(name)).written is None


@pytest.mark.parametrize("name", [name for name in MISREAD if "mixed" not in name])
def test_channels_are_repaired_without_a_run(name, tmp_path):
    bcichain.repair(OLD / f"{name}.prm", tmp_path / "new.prm")
    np.testing.assert_allclose(output_of(name, tmp_path / "new.prm"), MEANT[name]["output"], rtol=1e-6)


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_file_draws_no_warning(name):
    assert warnings_for(run_of(name), bcichain.read_prm(OLD / f"{name}.prm")) == []
    np.testing.assert_allclose(output_of(name, OLD / f"{name}.prm"), MEANT[name]["output"], rtol=1e-6)


@pytest.mark.parametrize(
    ("transmitted", "channels"), [("312", "123"), ("312", "32"), ("235", "123"), ("234", "23"), ("235", "1")]
)
def test_a_labs_positions_draw_no_warning(transmitted, channels):
    rows = [[channel, element, 1, 0.125 * element] for channel in channels for element in (1, 2)]
    own = {"TransmitChList": list(transmitted), "Classifier": rows}
    assert warnings_for(OLD / "cal_unnamed.dat", own) == []


def test_a_file_that_was_put_right_by_hand_draws_no_warning():
    old = bcichain.read_prm(OLD / "convert_312.prm")
    cells = list(old["Classifier"].values)
    cells[::4] = [str("312".index(cell) + 1) for cell in cells[::4]]
    assert warnings_for(OLD / "cal_unnamed.dat", old, [old["Classifier"].replace(values=tuple(cells))]) == []


def test_names_that_are_numbers_draw_no_warning():
    old = bcichain.read_prm(OLD / "swlda_312.prm")
    assert warnings_for(OLD / "cal_unnamed.dat", old, {"ChannelNames": list("123456")}) == []


@pytest.mark.parametrize(("run", "channels"), [("cal_unnamed", "3 1 2"), ("cal_mixed_gain", "1 2 5")])
def test_todays_files_draw_no_warning(run, channels, tmp_path):
    options = ["--window", "0:312.5", "--channels", channels.replace(" ", ","), "-o", str(tmp_path / "w.prm")]
    assert CliRunner().invoke(main, ["train", str(OLD / f"{run}.dat"), *options]).exit_code == 0
    assert warnings_for(OLD / f"{run}.dat", bcichain.read_prm(tmp_path / "w.prm")) == []


def test_a_run_that_was_made_with_such_weights_says_so():
    (warning,) = warnings_for(OLD / "live_swlda_312.dat")
    assert "applies their weights to Ch2, Ch1" in warning
    assert "The run was made so" in warning


def test_gains_are_found_out_in_a_file_that_lost_its_comments():
    old = bcichain.read_prm(OLD / "mixed_gain_target_error.prm")
    (warning,) = warnings_for(OLD / "cal_mixed_gain.dat", [p.replace(comment="") for p in old.stored()])
    assert "Cz, PO7, PO8 as volts" in warning


def test_a_laplacian_across_mixed_gains_is_repaired_unless_they_come_out_alike(tmp_path):
    old, names = OLD / "laplacian_mixed.prm", ["C3", "FC3", "CP3", "C1", "C5", "Oz"]
    with bcichain.read_dat(OLD / "cal_mixed_gain.dat") as run:
        run.parameters["ChannelNames"] = names
        assert bcichain.repair(old, tmp_path / "same.prm", like=run).changed == ()  # 1e-6 beside 1muV
        run.parameters["SourceChGain"] = ["1muV", "1", "1muV", "1muV", "1", "1"]
        assert (
            "SpatialFilter was made for gains"
            in bcichain.repair(old, tmp_path / "new.prm", like=run).problems[0]
        )
        options = RunOptions.read(tmp_path / "new.prm", chain="TransmissionFilter,SpatialFilter")
        settings = resolve_settings(run, options)
        [output] = filtered_signal(run, settings.parameters, settings.chain)[0]
        meant = run.signal[0] - run.signal[1:5].mean(axis=0)
    np.testing.assert_allclose(output, meant, atol=1e-9)


def test_todays_laplacian_across_mixed_gains_needs_no_repair():
    with bcichain.read_dat(OLD / "cal_mixed_gain.dat") as run:
        run.parameters["ChannelNames"] = ["C3", "FC3", "CP3", "C1", "C5", "Oz"]
        run.parameters["SourceChGain"] = ["1muV", "1", "1muV", "1muV", "1", "1"]
        made = bcichain.laplacian(run, size="small", channels=["C3"])
        settings = resolve_settings(run, RunOptions([made], chain="TransmissionFilter,SpatialFilter"))
        [output] = filtered_signal(run, settings.parameters, settings.chain)[0]
        np.testing.assert_allclose(output, run.signal[0] - run.signal[1:5].mean(axis=0), atol=1e-9)
        assert list(misread_weights(settings.parameters, run)) == []


def test_a_displayed_channel_that_bci2000_refuses_is_repaired_too(tmp_path):
    with bcichain.read_dat(OLD / "cal_unnamed.dat") as run:
        run.parameters["TargetERPChannel"] = 5
        result = bcichain.repair(OLD / "unnamed_235.prm", tmp_path / "new.prm", like=run)
    assert result.parameters["TargetERPChannel"].value == "1"


def test_a_repair_in_place_keeps_every_earlier_file(tmp_path):
    path, old = tmp_path / "w.prm", (OLD / "swlda_312.prm").read_bytes()
    for copy in ("w.before-repair.prm", "w.before-repair2.prm"):
        path.write_bytes(old)
        result = command(path)
        assert result.exit_code == 0
        assert copy in result.output
        assert (tmp_path / copy).read_bytes() == old
    assert path.read_bytes().splitlines()[1:] == old.splitlines()[1:]
    assert "needs no repair" in command(path, "--like", OLD / "cal_unnamed.dat").output
    assert len(list(tmp_path.iterdir())) == 3


def test_a_recording_is_not_replaced(tmp_path):
    run = Path(shutil.copy(OLD / "cal_unnamed.dat", tmp_path))
    assert command(OLD / "swlda_312.prm", "-o", run).exit_code == 1
    assert run.read_bytes() == (OLD / "cal_unnamed.dat").read_bytes()


@pytest.mark.parametrize("name", ["sp1_sequences", "sp1_target_error_free", "sp2_target_error"])
def test_sequences_for_the_wrong_application_must_be_trained_again(name, tmp_path):
    old, run = shutil.copy(OLD / f"{name}.prm", tmp_path), OLD / f"cal_{name[:3]}.dat"
    (warning,) = warnings_for(run, bcichain.read_prm(old))
    assert "bcichain train" in warning
    result = command(old, "--like", run)
    assert result.exit_code == 1
    assert "needs no repair" not in result.output
