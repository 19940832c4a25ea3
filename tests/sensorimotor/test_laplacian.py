import numpy as np
import pytest
from click.testing import CliRunner

from bcichain import BcichainError, BcichainWarning, Recording, laplacian, read_prm, replay, write_dat
from bcichain.cli.main import main
from bcichain.sensorimotor.laplacian import grid_place, laplacian_weights

GRID = [row + column for row in ("F", "FC", "C", "CP", "P") for column in "531z246"] + ["T7", "T8"]
EIGHT = ["F3", "F4", "T3", "C3", "CZ", "C4", "T4", "Pz"]


@pytest.mark.parametrize(
    ("size", "neighbours"), [("small", ["FC3", "CP3", "C5", "C1"]), ("large", ["F3", "P3", "T7", "Cz"])]
)
def test_c3_loses_the_mean_of_its_four_neighbours(size, neighbours):
    assert laplacian_weights(GRID, size)["C3"] == {"C3": 1} | dict.fromkeys(neighbours, -0.25)


def test_three_neighbours_do_and_old_names_are_known():
    with pytest.warns(BcichainWarning, match="no output for F3, F4, T3, T4, Pz"):
        matrix = laplacian(EIGHT)["SpatialFilter"]
    assert matrix.texts[:12:3] == ("C3", "F3", "T3", "CZ")
    assert matrix.numbers(column=2)[:4].tolist() == [1, -1 / 3, -1 / 3, -1 / 3]


@pytest.mark.parametrize("name", ["c3", "C3..", "EEG C3-Ref", "C3-A2"])
def test_what_exporters_put_around_a_name_is_ignored(name):
    assert grid_place(name) == (5, -2)


@pytest.mark.parametrize("name", ["VEOG", "3", "C3-C4", "T1", "C31", "O9"])
def test_other_names_have_no_place(name):
    assert grid_place(name) is None


@pytest.mark.parametrize("size", ["small", "large"])
def test_the_positions_of_mne_give_the_same_neighbours_over_the_motor_cortex(size):
    mne = pytest.importorskip("mne")
    montage = next(
        name for name in ("spherical_1005", "standard_1005") if name in mne.channels.get_builtin_montages()
    )
    by_name, by_position = (laplacian_weights(GRID, size, cap) for cap in (None, montage))
    assert [by_position[name] for name in ("C1", "Cz", "C2")] == [
        by_name[name] for name in ("C1", "Cz", "C2")
    ]


def test_a_cap_with_other_names_takes_its_positions_from_mne():
    pytest.importorskip("mne")
    names = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]
    assert list(laplacian_weights(names, "small", "biosemi128")["A1"]) == ["A1", "C23", "A3", "D14", "B20"]
    with pytest.raises(BcichainError, match="Did you mean biosemi128"):
        laplacian(names, montage="biosemi-128")


def test_the_command_writes_a_file_that_replay_applies(tmp_path):
    names = [f"EEG {name}-Ref" for name in GRID]
    run = Recording(
        np.random.default_rng(0).normal(size=(len(GRID), 16)), 160, channel_names=names, block_size=16
    )
    write_dat(tmp_path / "run.dat", run)
    arguments = ["--like", str(tmp_path / "run.dat"), "-o", str(tmp_path / "L.prm"), "--size", "small"]
    result = CliRunner().invoke(main, ["laplacian", *arguments, "--channels", "EEG C4-Ref,EEG C3-Ref"])
    assert result.exit_code == 0, result.output
    assert len(read_prm(tmp_path / "L.prm")["TransmitChList"].values) == 10
    found = replay(run, tmp_path / "L.prm", chain="TransmissionFilter,SpatialFilter", keep_signal=True).signal
    around = [GRID.index(name) for name in ("FC3", "CP3", "C5", "C1")]
    np.testing.assert_allclose(found[0, 1], run.signal[GRID.index("C3")] - run.signal[around].mean(axis=0))


@pytest.mark.parametrize(
    ("names", "options", "words"),
    [
        (EIGHT, {"size": "small"}, "Try the other size"),
        (EIGHT, {"size": "huge"}, "Choose small, large"),
        (EIGHT, {"channels": ["Pz"]}, "not found for Pz"),
        (EIGHT, {"channels": ["Oz"]}, "no channel"),
        (["1", "2", "3"], {}, "10-10 names"),
        ([*EIGHT, "T7"], {}, "T3 and T7 name the same place"),
    ],
)
def test_what_cannot_be_made_is_refused(names, options, words):
    with pytest.raises(BcichainError, match=words):
        laplacian(names, **options)
