import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import loadmat

import bcichain
from bcichain import BcichainError, Parameter, Recording, export, to_mne
from bcichain.cli.main import main
from bcichain.exchange.array_files import read_mat, read_npz

EVENTS = [[2, 2, 7, 1], [4, 2, 7, 1], [8, 1, 3, 0]]


@pytest.fixture
def run():
    """Code 7 is shown twice without a pause."""
    states = {
        "StimulusCode": [0, 0, 7, 7, 7, 7, 0, 0, 3, 0, 0, 0],
        "StimulusBegin": [0, 0, 1, 0, 1, 0, 0, 0, 1, 0, 0, 0],
        "StimulusType": [0, 0, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0],
        "Wide": [2**32 - 1] * 12,
    }
    parameters = {"TextToSpell": "Ä Я", "Menus": [[Parameter.of("", [["a", "b"]])]], "2nd-Run": [1, 2]}
    signal = np.arange(24).reshape(2, 12) / 4
    return Recording(
        signal, 100, states=states, channel_names=["Cz", "Öz"], parameters=parameters, gains=0.25
    )


def test_numpy_gets_everything_without_a_pickle(run, tmp_path):
    bcichain.write_dat(tmp_path / "run.dat", run)
    result = CliRunner().invoke(main, ["export", str(tmp_path / "run.dat"), "-o", str(tmp_path / "run.npz")])
    assert result.exit_code == 0
    with np.load(tmp_path / "run.npz", allow_pickle=False) as file:
        assert np.array_equal(file["signal"], np.arange(24).reshape(2, 12) / 4)
        assert (file["sampling_rate"], file["channel_names"].tolist()) == (100, ["Cz", "Öz"])
        assert (file["bcichain_export"], file["events"].tolist()) == (1, EVENTS)
        for name, values in run.states.items():
            assert np.array_equal(file[f"states/{name}"], values)
        assert bcichain.Parameters(str(file["parameters"]).splitlines())["TextToSpell"].value == "Ä Я"


def test_matlab_gets_samples_by_channels_and_counts_from_1(run, tmp_path):
    export(run, tmp_path / "run.mat")
    file = loadmat(tmp_path / "run.mat", simplify_cells=True)
    assert np.array_equal(file["signal"], run.signal.T)
    assert file["events"][:, 0].tolist() == [3, 5, 9]
    assert file["channel_names"].tolist() == ["Cz", "Öz"]
    assert np.array_equal(file["states"]["Wide"], run.states["Wide"])
    assert file["parameters"]["TextToSpell"] == "Ä Я"
    assert file["parameters"]["x2nd_Run"].tolist() == ["1", "2"]


def test_mne_gets_volts_and_each_flash_as_an_event(run, tmp_path):
    mne = pytest.importorskip("mne")
    with pytest.raises(BcichainError, match="Öz, which is not ASCII"):
        export(run, tmp_path / "run_raw.fif")
    export(run.replace(channel_names=["Cz", "Oz"]), tmp_path / "run_raw.fif")
    for raw in (to_mne(run), mne.io.read_raw_fif(tmp_path / "run_raw.fif", verbose="error")):
        assert np.allclose(raw.get_data(picks="eeg"), run.signal * 1e-6, rtol=1e-12, atol=0)
        assert mne.find_events(raw, verbose="error").tolist() == [[2, 0, 7], [4, 0, 7], [8, 0, 3]]
        assert list(raw.annotations.description) == ["target/7", "target/7", "nontarget/3"]
        assert mne.events_from_annotations(raw, verbose="error")[0][:, 0].tolist() == [2, 4, 8]


def test_a_run_without_stimuli_gets_its_events_from_the_targets():
    pytest.importorskip("mne")
    run = Recording(
        np.ones((2, 6)), 10, states={"TargetCode": [0, 2, 2, 0, 1, 1]}, channel_names=["C3", "C3"]
    )
    raw = to_mne(run, states=["Running"])
    assert list(raw.annotations.description) == ["TargetCode/2", "TargetCode/1"]
    assert raw.ch_names == ["C3#1", "C3#2", "STI 014", "Running"]
    assert len(to_mne(Recording(np.ones((1, 6)), 10)).annotations) == 0


def test_an_unknown_format_and_a_recording_in_the_way_are_refused(run, tmp_path):
    with pytest.raises(BcichainError, match=r"\.mat, \.npz, \.fif"):
        export(run, tmp_path / "run.xdf")
    bcichain.write_dat(tmp_path / "run.mat", run)
    with pytest.raises(BcichainError, match="--force"):
        export(run, tmp_path / "run.mat")


def test_layout_1_is_still_what_the_first_release_wrote(samples, tmp_path):
    for suffix, read in ((".mat", read_mat), (".npz", read_npz)):
        export(samples / "release.dat", tmp_path / f"run{suffix}")
        old, new = read(samples / f"release{suffix}"), read(tmp_path / f"run{suffix}")
        assert [(key, a.dtype, a.shape, a.tolist()) for key, a in new.items() if a.dtype != object] == [
            (key, a.dtype, a.shape, a.tolist()) for key, a in old.items() if a.dtype != object
        ]
        assert {key: repr(a) for key, a in new.items()} == {key: repr(a) for key, a in old.items()}


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
def test_the_first_releases_exports_open_whole(samples, suffix):
    old, run = (
        bcichain.read_recording(samples / f"release{suffix}"),
        bcichain.read_dat(samples / "release.dat"),
    )
    assert np.array_equal(old.signal, run.signal)
    assert all(np.array_equal(old.states[name], values) for name, values in run.states.items())
    assert bcichain.replay(old).targets == bcichain.replay(run).targets
