import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy.io import loadmat, savemat

import bcichain
from bcichain import BcichainError, BcichainWarning, Parameter, export, read_recording
from bcichain.exchange.array_files import read_mat, read_mat_tree
from bcichain.selector.trials import find_trials


def save73(path, variables):
    """Lay out variables as MATLAB's `save -v7.3` does."""
    h5py = pytest.importorskip("h5py")

    def referred(cells):
        nodes = [put(file.require_group("#refs#"), next(numbers), cell).ref for cell in cells.T.flat]
        return np.array(nodes, h5py.ref_dtype).reshape(cells.T.shape)

    def put(group, name, value):
        name, kind = str(name), "struct"
        if isinstance(value, dict):
            node = group.create_group(name)
            for key, inner in value.items():
                put(node, key, inner)
        elif not value.size:
            kind = "char" if value.dtype.kind == "U" else "cell"
            node = group.create_dataset(name, data=np.zeros(2, np.uint64))
            node.attrs["MATLAB_empty"] = 1
        elif value.dtype == object and isinstance(value.flat[0], dict):
            node = group.create_group(name)
            for key in value.flat[0]:
                node[key] = referred(np.frompyfunc(lambda each, key=key: each[key], 1, 1)(value))
        elif value.dtype == object:
            node, kind = group.create_dataset(name, data=referred(value)), "cell"
        elif value.dtype.kind == "U":
            node, kind = group.create_dataset(name, data=np.array([[*map(ord, value[0])]], "u2").T), "char"
        else:
            kind = {"float64": "double", "float32": "single"}.get(value.dtype.name, value.dtype.name)
            node = group.create_dataset(name, data=value.T)
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    numbers = iter(range(10**6))
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return path


@pytest.mark.parametrize("is_hdf5", [False, True])
def test_what_load_bcidat_returned_replays(samples, tmp_path, is_hdf5):
    path = samples / "load_bcidat.mat"
    path = save73(tmp_path / "a.mat", read_mat_tree(path)) if is_hdf5 else path
    assert bcichain.replay(path).targets == [13, 1, 20]
    assert np.array_equal(read_recording(path).raw.T, loadmat(samples / "load_bcidat.mat")["signal"])


def test_the_gain_is_applied_once_whatever_was_saved(samples, tmp_path):
    run, saved = read_recording(samples / "load_bcidat.mat"), loadmat(samples / "load_bcidat.mat")
    assert run.calibration.gains[0] != 1
    savemat(tmp_path / "a.mat", {"s": run.signal.T, "st": saved["states"], "p": saved["parameters"]})
    assert np.allclose(read_recording(tmp_path / "a.mat").signal, run.signal)
    savemat(tmp_path / "a.mat", {"s": run.raw.T * 1.0, "st": saved["states"], "p": saved["parameters"]})
    with pytest.warns(BcichainWarning, match="taken as raw values"):
        assert np.array_equal(read_recording(tmp_path / "a.mat").signal, run.signal)


def test_a_real_result_of_load_bcidat_is_read_and_written_again_in_its_layout(shared, tmp_path):
    path = shared / "recordings/formats/load_bcidat_30s.mat"
    run = read_recording(path)
    assert run.signal[0, 0] == pytest.approx(-16.21851, abs=1e-5)
    assert not {"SubjectName", "FileInitials", "EEGSourceIP"} & set(run.parameters)
    export(run, tmp_path / "a.mat", mat_layout="load_bcidat")
    old, new = read_mat_tree(path), read_mat_tree(tmp_path / "a.mat")
    assert (new["signal"].dtype, new["signal"].tolist()) == (np.int16, old["signal"].tolist())
    assert all(np.array_equal(new["states"][name], values) for name, values in old["states"].items())
    for name in ("SamplingRate", "SourceChGain", "MUD", "TransmitChList", "BoardName", "StorageTime"):
        ours, theirs = new["parameters"][name], old["parameters"][name]
        assert list(ours) == list(theirs)
        assert np.array_equal(ours["NumericValue"], theirs["NumericValue"], equal_nan=True)


@pytest.mark.parametrize("layout", ["load_bcidat", "load_bcidat-calibrated"])
def test_a_labs_script_finds_the_fields_of_load_bcidat(speller, tmp_path, layout):
    nested = Parameter.of("Menus", [[Parameter.of("", [["a", "b"]])]], row_labels=["first"])
    run = speller.replace(parameters=[nested, "Filtering int /Twin/Order= 3", "Filtering int Wait= 800ms"])
    export(run, tmp_path / "a.mat", mat_layout=layout)
    file = loadmat(tmp_path / "a.mat", simplify_cells=True)
    assert file["signal"].dtype == (np.float64 if "calibrated" in layout else run.raw.dtype)
    assert [file["states"][name].dtype for name in ("StimulusType", "StimulusCode")] == [np.uint8, np.uint16]
    numbers = [file["parameters"][name]["NumericValue"] for name in ("SamplingRate", "Wait")]
    assert (numbers, file["parameters"]["Twin"]["Order"]["Value"]) == ([128, 800], "3")
    back = read_recording(tmp_path / "a.mat")
    assert np.allclose(back.signal, run.signal, atol=1e-4)
    for name in ("Menus", "/Twin/Order", "Classifier", "TargetDefinitions"):
        assert back.parameters[name] == run.parameters[name]


def test_a_run_of_bnci_gets_rows_first_codes_and_its_text(samples):
    run = read_recording(samples / "bnci.mat")
    assert (run.sampling_rate, run.channel_names, run.parameters["TextToSpell"].value) == (
        256,
        ["Cz", "Pz"],
        "ALS",
    )
    assert bcichain.replay(run, bcichain.train(samples / "bnci.mat", method="fld").parameters).text == "ALS"


def test_the_pauses_divide_the_letters_if_trial_marks_each_flash(samples, tmp_path):
    data = loadmat(samples / "bnci.mat", simplify_cells=True)["data"]
    savemat(tmp_path / "a.mat", {"data": data | {"trial": np.flatnonzero(np.diff(data["y_stim"]) > 0) + 2}})
    assert read_recording(tmp_path / "a.mat").parameters["TextToSpell"].value == "ALS"


def test_classes_stim_says_which_codes_are_rows(samples, tmp_path):
    data = loadmat(samples / "bnci.mat", simplify_cells=True)["data"]
    savemat(tmp_path / "a.mat", {"data": data | {"classes_stim": np.roll(data["classes_stim"], 6)}})
    assert read_recording(tmp_path / "a.mat").parameters["TextToSpell"].value == "A6D"


@pytest.mark.parametrize("is_hdf5", [False, True])
def test_the_sessions_of_a_bnci_file_are_joined_or_picked(samples, tmp_path, cli, is_hdf5):
    saved = {"data": np.tile(loadmat(samples / "bnci.mat")["data"], 3)}
    savemat(path := tmp_path / "A01S.mat", saved)
    path = save73(path, read_mat_tree(path)) if is_hdf5 else path
    with pytest.warns(BcichainWarning, match="--gain 0.1"):
        run = read_recording(path)
    assert (run.parameters["TextToSpell"].value, len(find_trials(run))) == ("ALS" * 3, 9)
    assert run.state_changes("Session")[1].tolist() == [1, 2, 3]
    one = read_recording(path, session=2, gain=0.1)
    assert np.allclose(one.signal * 10, read_recording(samples / "bnci.mat").signal)
    assert "the sessions 1, 2, 3" in cli("import", path, "-o", "a.dat", "--session", 4, status=1).stderr


def test_weights_convert_from_version_7_3(speller, tmp_path):
    weights = np.random.default_rng(0).normal(size=(8, 5))
    save73(tmp_path / "w.mat", {"model": {"weights": weights}, "note": np.array(["for Ada"])})
    converted = [
        bcichain.convert(source, like=speller, decimation=4) for source in (tmp_path / "w.mat", weights)
    ]
    assert converted[0]["Classifier"].values == converted[1]["Classifier"].values
    with pytest.raises(BcichainError, match="holds 40 values, and the limit is 39"):
        read_mat(tmp_path / "w.mat", most=39)


def test_an_hdf5_file_that_matlab_itself_wrote_is_read():
    pytest.importorskip("h5py")
    if not (path := Path(scipy.io.__file__).parent / "matlab/tests/data/testhdf5_7.4_GLNX86.mat").exists():
        pytest.skip("needs SciPy's test data")
    assert np.allclose(read_mat(path)["testdouble"], [np.arange(9) * np.pi / 4])


def test_version_7_3_without_h5py_names_the_file_and_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(600))
    with pytest.raises(ImportError, match=r"(?s)new\.mat: .*needs h5py.*\[hdf5\]"):
        read_mat(tmp_path / "new.mat")


def test_a_damaged_file_of_version_7_3_is_refused_with_the_remedy(tmp_path):
    pytest.importorskip("h5py")
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(600))
    with pytest.raises(BcichainError, match=r"new\.mat: .*save -v7"):
        read_mat(tmp_path / "new.mat")


def test_no_other_file_is_opened_for_an_hdf5_file(tmp_path):
    h5py = pytest.importorskip("h5py")
    save73(tmp_path / "other.mat", {"x": np.ones((1, 2))})
    with h5py.File(path := save73(tmp_path / "a.mat", {"w": np.ones((1, 2))}), "r+") as file:
        file["linked"] = h5py.ExternalLink(tmp_path / "other.mat", "x")
    assert list(read_mat(path)) == ["w"]
    with h5py.File(path, "r+") as file:
        file.create_dataset("outside", (4,), "u1", external=[(tmp_path / "other.mat", 0, 4)])
    with pytest.raises(BcichainError, match="stored in another file"):
        read_mat(path)
