import io
import pickle
from importlib.util import find_spec

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy.io import savemat

import bcichain
from bcichain import BcichainError, BcichainWarning, convert, read_weights
from bcichain.cli.main import main

WEIGHTS = np.random.default_rng(0).normal(size=(2, 12))
OPTIONS = {"channels": "Oz,Cz", "decimation": 13}


def command(*words):
    return CliRunner().invoke(main, ["convert", *map(str, words)])


def test_the_command_writes_parameters_that_score_bin_means(run, run_file, tmp_path, bin_means, chain_scores):
    np.save(tmp_path / "w.npy", WEIGHTS)
    options = ("--like", run_file, "--channels", "Oz,Cz", "--decimation", 13)
    result = command(tmp_path / "w.npy", "-o", tmp_path / "w.prm", *options)
    assert (result.exit_code, result.stderr) == (0, "")
    assert "2 channels x 12 bins of 13 samples" in result.stdout
    expected = np.einsum("ecb,cb->e", bin_means(run, ["Oz", "Cz"], 12, 13), WEIGHTS)
    assert_allclose(chain_scores(run, tmp_path / "w.prm"), expected, rtol=1e-10)


def test_the_spatial_filter_of_the_header_is_switched_off(run, bin_means, chain_scores):
    referenced = run.replace(parameters={"SpatialFilterType": 3})
    scores = chain_scores(referenced, convert(WEIGHTS, like=referenced, **OPTIONS))
    assert_allclose(scores, np.einsum("ecb,cb->e", bin_means(run, ["Oz", "Cz"], 12, 13), WEIGHTS), rtol=1e-10)


def test_unnamed_channels_are_taken_by_their_source_numbers(run, bin_means, chain_scores):
    unnamed = run.replace(parameters={"ChannelNames": []})
    scores = chain_scores(unnamed, convert(WEIGHTS, like=unnamed, channels=[2, 1], decimation=13))
    assert_allclose(scores, np.einsum("ecb,cb->e", bin_means(run, ["Cz", "Fz"], 12, 13), WEIGHTS), rtol=1e-10)


def test_a_late_start_subsampling_and_the_common_average_are_exact(run, bin_means, chain_scores):
    parameters = convert(WEIGHTS, like=run, **OPTIONS, start_ms=125, subsample=True, car=True)
    samples = bin_means(run, ["Oz", "Cz"], 12 * 13, 1, start=32)[:, :, ::13]
    expected = np.einsum("ecb,cb->e", samples - samples.mean(axis=1, keepdims=True), WEIGHTS)
    assert_allclose(chain_scores(run, parameters), expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("array", "order"),
    [
        (WEIGHTS.ravel(), "channel-major"),
        (WEIGHTS.T.ravel(), "time-major"),
        (WEIGHTS.reshape(1, -1), "channel-major"),
        (WEIGHTS.T.reshape(-1, 1), "time-major"),
        (WEIGHTS.T, "time-major"),
    ],
)
def test_a_stated_order_gives_the_same_classifier(run, array, order):
    expected = convert(WEIGHTS, like=run, **OPTIONS)["Classifier"].values
    assert convert(array, like=run, **OPTIONS, order=order)["Classifier"].values == expected


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (WEIGHTS.ravel(), {}, "never guessed"),
        (WEIGHTS.reshape(1, -1), {}, "never guessed"),
        (WEIGHTS.T, {}, "--order time-major"),
        (np.ones((3, 12)), {}, "3 rows and 12 columns"),
        (np.ones(25), {"order": "time-major"}, "intercept"),
        (np.array([[1, np.nan], [1, 1]]), {}, "row 1, column 2 is nan"),
        (np.zeros((2, 12)), {}, "Every weight is 0"),
        (np.ones((2, 3, 4)), {}, r"shape \(2, 3, 4\)"),
        (WEIGHTS * 1j, {}, "no real numbers"),
        (WEIGHTS, {"channels": "Oz,T7"}, 'no channel "T7"'),
        (WEIGHTS, {"channels": "Oz,oz"}, "twice"),
        (WEIGHTS, {"decimation": 0}, "whole number of samples"),
        (WEIGHTS, {"decimation": 10**7}, "past the limit"),
        (WEIGHTS, {"start_ms": -100}, "begin at the stimulus"),
        (WEIGHTS, {"like": None}, "--like"),
    ],
)
def test_weights_that_do_not_fit_are_refused_and_nothing_is_written(run, tmp_path, array, options, message):
    with pytest.raises(BcichainError, match=message):
        convert(array, tmp_path / "w.prm", **{"like": run, **OPTIONS, **options})
    assert not list(tmp_path.iterdir())


def test_forgetting_the_decimation_is_pointed_out(run):
    with pytest.warns(BcichainWarning, match="--decimation"):
        convert(WEIGHTS, like=run, channels="Oz,Cz")


def test_an_alignment_that_the_weights_may_not_expect_is_pointed_out(run):
    with pytest.warns(BcichainWarning, match="AlignChannels=0"):
        convert(WEIGHTS, like=run.replace(parameters={"AlignChannels": 1}), **OPTIONS)


@pytest.mark.parametrize("name", ["w.npz", "w.mat"])
def test_one_of_several_variables_has_to_be_named(run, tmp_path, name):
    save = savemat if name == "w.mat" else lambda path, arrays: np.savez(path, **arrays)
    path, expected = tmp_path / name, convert(WEIGHTS, like=run, **OPTIONS)["Classifier"].values
    save(path, {"lda": WEIGHTS, "bias": 0.5})
    assert convert(path, like=run, **OPTIONS)["Classifier"].values == expected
    save(path, {"lda": WEIGHTS, "svm": 2 * WEIGHTS})
    with pytest.raises(BcichainError, match=r"lda \(2, 12\), svm \(2, 12\).*--variable"):
        convert(path, like=run, **OPTIONS)
    assert convert(path, like=run, **OPTIONS, variable="lda")["Classifier"].values == expected
    save(path, {"coef": WEIGHTS, "scale": WEIGHTS**2})
    with pytest.raises(BcichainError, match="standardised"):
        convert(path, like=run, **OPTIONS)


def test_a_field_of_a_matlab_structure_is_found(run, tmp_path):
    savemat(tmp_path / "w.mat", {"model": {"w": WEIGHTS, "note": "LDA", "folds": np.arange(5)}})
    expected = convert(WEIGHTS, like=run, **OPTIONS)["Classifier"].values
    assert convert(tmp_path / "w.mat", like=run, **OPTIONS)["Classifier"].values == expected


def test_pickles_damaged_files_and_huge_claims_are_refused(run, tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}], dtype=object))
    (tmp_path / "model.pkl").write_bytes(pickle.dumps(WEIGHTS))
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (2, 10**9)}
    )
    (tmp_path / "huge.npy").write_bytes(header.getvalue())
    (tmp_path / "cut.npz").write_bytes(b"PK\x03\x04 and no more")
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(600))
    (tmp_path / "empty.mat").touch()
    messages = {
        "objects.npy": "pickled",
        "model.pkl": "pickle",
        "huge.npy": "limit",
        "cut.npz": "cannot be read",
        "new.mat": "-v7" if find_spec("h5py") else "needs h5py",
        "empty.mat": "cannot be read",
    }
    for name, message in messages.items():
        with pytest.raises(BcichainError, match=f"{name}.*{message}"):
            convert(tmp_path / name, like=run, **OPTIONS)


def test_a_recording_is_not_overwritten(run, run_file):
    with pytest.raises(BcichainError, match="--force"):
        convert(WEIGHTS, run_file, like=run, **OPTIONS)


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".csv"])
@pytest.mark.parametrize("names", ["Oz,Cz", "7,2", "2,1"])
def test_weights_come_back_from_parameters_and_go_in_again(run, tmp_path, suffix, names):
    like, first, second = tmp_path / "run.dat", tmp_path / "a.prm", tmp_path / "b.prm"
    bcichain.write_dat(like, run if names == "Oz,Cz" else run.replace(parameters={"ChannelNames": []}))
    convert(WEIGHTS, first, like=like, channels=names, decimation=16)
    result = command(first, "-o", tmp_path / f"w{suffix}", "--decimation", 16, "--like", like)
    assert f"The rows are {names}." in result.stdout
    assert command(tmp_path / f"w{suffix}", "-o", second, "--like", like).exit_code == 0
    assert bcichain.read_prm(second)["Classifier"].values == bcichain.read_prm(first)["Classifier"].values


@pytest.mark.parametrize("name", ["version1.npz", "version1.mat", "version1.csv"])
def test_stored_weight_files_of_version_1_still_open(run, data, name):
    weights = read_weights(convert(data / "weights" / name, like=run), decimation=16)
    assert (weights.channels, weights.sampling_rate) == (("Oz", "Cz"), 256)
    assert np.asarray(weights).tolist() == [[1, -2, 0.5], [0, 4, -0.25]]


def test_stored_weights_refuse_another_rate(data):
    with pytest.raises(BcichainError, match="for 256 Hz, but the run has 512 Hz"):
        convert(
            data / "weights" / "version1.npz", like=bcichain.simulate("A", sequences=1, sampling_rate=512)
        )


def test_reading_weights_folds_in_the_spatial_filter(run, bin_means, chain_scores):
    parameters = {
        "TransmitChList": ["Pz", "Fz", "Oz"],
        "SpatialFilterType": 1,
        "SpatialFilter": [[1, -0.5, -0.5], [0, 2, 1]],
        "Classifier": [[1, "250ms", 1, 3], [2, 10, 2, -1], [2, 10, 1, 0.25]],
    }
    weights = read_weights(parameters, like=run)
    assert weights.channels == ("Pz", "Fz", "Oz")
    expected = np.einsum("ecs,cs->e", bin_means(run, weights.channels, 205, 1), weights.values)
    assert_allclose(chain_scores(run, parameters), expected, rtol=1e-10)


def test_reading_weights_refuses_to_lose_any(run):
    parameters = convert(WEIGHTS, like=run, **OPTIONS)
    with pytest.raises(BcichainError, match="change within samples 1 to 20"):
        read_weights(parameters, decimation=20)
    with pytest.raises(BcichainError, match="weights on Cz too"):
        read_weights(parameters, channels="Oz")


@pytest.mark.parametrize(("transmitted", "rows"), [([2, 5], "1 2"), ([2, 1], "1 2"), ([5, 2], "Ch5 ch2")])
def test_without_a_run_a_number_in_classifier_is_a_position_as_in_a_session(transmitted, rows):
    first, second = rows.split()
    parameters = {"TransmitChList": transmitted, "Classifier": [[first, 1, 1, 3], [second, 2, 1, 4]]}
    weights = read_weights(parameters)
    assert (weights.channels, weights.values.tolist()) == (tuple(map(str, transmitted)), [[3, 0], [0, 4]])
    turned = read_weights(parameters, channels=[f"Ch{transmitted[1]}", transmitted[0]])
    assert turned.values.tolist() == [[0, 4], [3, 0]]


def test_the_weights_of_p300classifier_reproduce_the_real_chain(shared):
    folder, inputs = shared / "reference" / "p300classifier", shared / "reference" / "inputs"
    weights = read_weights(folder / "car.prm", like=inputs / "eeg3_1.dat", decimation=13)
    parameters = convert(weights, like=inputs / "eeg3_1.dat")
    expected = np.loadtxt(folder / "car_chain_eeg3_2.csv", delimiter=",", skiprows=1)[:, -1]
    assert parameters["SpatialFilterType"].value == "0"
    scores = bcichain.replay(
        inputs / "eeg3_2.dat", parameters, overrides={"EpochLength": "900ms"}
    ).reports.scores
    assert_allclose(scores, expected, atol=1e-5 * np.abs(expected).max())


def test_the_command_refuses_options_that_it_would_have_to_ignore(run, tmp_path):
    weights, array = tmp_path / "w.prm", tmp_path / "w.npy"
    convert(WEIGHTS, weights, like=run, **OPTIONS)
    assert "takes only --like" in command(weights, "-o", array, "--start", "0ms").stderr
    assert "would replace the weights" in command(weights, "-o", weights).stderr
    assert "write to a .npy" in command(weights, "-o", tmp_path / "other.prm").stderr
    assert command(weights, "-o", array, "--decimation", 13).exit_code == 0
    assert_allclose(np.load(array), WEIGHTS, rtol=1e-14)
    assert "Give -o a .prm file" in command(array, "-o", tmp_path / "w.csv").stderr


@pytest.mark.parametrize(("names", "rate"), [("ch_names", "sfreq"), ("ChannelNames", "fs")])
def test_channels_and_rate_are_honoured_under_their_usual_names(run, tmp_path, names, rate):
    from scipy.io import savemat

    values, path = [[1.5, 2], [3, 4]], tmp_path / "w.mat"
    for stated in (["Cz", "Oz"], "Cz, Oz"):
        savemat(path, {"model": {"w": values, names: stated, rate: 256}})
        parameters = bcichain.convert(path, like=run, channels="Oz,Cz", decimation=16)
        assert bcichain.read_weights(parameters, channels="Cz,Oz", decimation=16).values.tolist() == values
    savemat(path, {"w": values, rate: 512})
    with pytest.raises(bcichain.BcichainError, match="for 512 Hz"):
        bcichain.convert(path, like=run, channels="Oz,Cz", decimation=16)


def test_a_mat_file_of_text_is_read_as_a_table(run, tmp_path):
    (tmp_path / "w.mat").write_text("   1.5000000e+00  -2.0000000e+00\n")
    parameters = bcichain.convert(tmp_path / "w.mat", like=run, channels="Oz", decimation=16)
    assert bcichain.read_weights(parameters, decimation=16).values.tolist() == [[1.5, -2]]


def test_a_decimation_beyond_floats_is_refused(run):
    with pytest.raises(bcichain.BcichainError, match="whole number of samples"):
        bcichain.convert([[1.0]], like=run, channels="Oz", decimation=10**400)


def test_a_matlab_string_beside_the_weights_is_passed_over(shared):
    folder = shared / "faults" / "labs" / "mat-string-variable"
    parameters = convert(folder / "weights.mat", like=folder / "run.dat", decimation=8)
    assert 'spell "HI" for "HI"' in parameters["Classifier"].comment
