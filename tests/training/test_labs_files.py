"""Training on runs as labs have them: split, cut, old, drifting, unnamed."""

import numpy as np
import pytest

import bcichain
from bcichain import BcichainError, BcichainWarning
from bcichain.errors import collect_warnings
from bcichain.training.data.features import Features
from bcichain.training.data.loading import load_epochs


@pytest.fixture
def parts(data):
    return sorted((data / "faults" / "split-run-part").iterdir())


@pytest.mark.parametrize("given", [[0], [0, 1, 2, 3], [3, 1, 0, 2], [0, 2]])
def test_a_split_run_is_one_run_whichever_parts_come_with_its_first(parts, given):
    epochs = load_epochs([parts[index] for index in given])
    assert (epochs.text, len(epochs), len(epochs.runs)) == ("SPLIT", 180, 1)


def test_later_parts_are_joined_without_the_first(parts, tmp_path):
    with pytest.warns(BcichainWarning, match="lacks some of the flashes of letter 1"):
        assert bcichain.train(parts[1:], tmp_path / "w.prm", method="fld").epochs.text == "LIT"


def test_a_part_of_the_training_run_is_no_test_run(parts):
    with collect_warnings() as notes:
        bcichain.train(parts[0], method="fld", test=parts[2])
    assert "holds the same signal" in " ".join(notes)


@pytest.mark.parametrize("text", [None, "SPLIT"])
def test_the_letter_in_which_a_file_begins_is_left_out(data, text):
    with pytest.warns(BcichainWarning, match="letter 1, which is left out"):
        epochs = load_epochs(data / "faults" / "mid-trial-start" / "run.dat", text=text)
    assert epochs.text == "PLIT"
    assert np.bincount(epochs.sequences).tolist() == [48, 48, 48]


def test_a_later_part_is_not_labelled_from_the_start_of_the_text(parts):
    with bcichain.read_dat(parts[2]) as run:
        unmarked = run.replace(states={"StimulusType": 0 * run.states["StimulusType"]})
        with pytest.raises(BcichainError, match="its place in TextToSpell is unknown"):
            load_epochs(unmarked)


@pytest.mark.parametrize(("name", "text"), [("version1", "CAD"), ("version2", "DOG")])
def test_weights_for_an_old_header_spell_and_ask_for_a_current_bci2000(data, tmp_path, name, text):
    run = data / "faults" / "old-header-spatial-filter" / f"{name}.dat"
    with collect_warnings() as notes:
        bcichain.train(run, tmp_path / "w.prm")
    assert bcichain.replay(run, tmp_path / "w.prm").text == text
    assert "Use it with a current BCI2000" in " ".join(notes)


def test_a_slow_wave_does_not_hide_the_response_from_swlda(data):
    run = data / "faults" / "swlda-drift" / "run.dat"
    with pytest.warns(BcichainWarning, match="slow waves"):
        assert bcichain.train(run, method="swlda").performance.auc > 0.97
    with collect_warnings(), pytest.raises(BcichainError, match="--demean"):
        bcichain.train(run, method="swlda", features={"demean": False})


@pytest.mark.parametrize("order", [1, -1])
def test_rates_that_differ_by_rounding_are_one_rate(tmp_path, order):
    runs = [bcichain.simulate("AB", sequences=3, amplitude=30, seed=seed) for seed in (0, 1)]
    runs[1] = runs[1].replace(parameters={"SamplingRate": "256.00009Hz"})
    with collect_warnings():
        bcichain.train(runs[::order], tmp_path / "w.prm", features={"window_ms": (0, 1000)}, folds=2)
        assert [bcichain.replay(run, tmp_path / "w.prm").text for run in runs] == ["AB", "AB"]
    assert Features().bin_width(240.00008) == Features().bin_width(240)
    with pytest.raises(BcichainError, match=r"at 256\.001 Hz, but .* at 256 Hz"):
        load_epochs([runs[0], runs[1].replace(parameters={"SamplingRate": "256.001Hz"})])


@pytest.mark.parametrize("window", [(0, 0.8), (0.2, 1), (0, 10)])
def test_a_window_in_seconds_is_not_blamed_on_the_amplifier(parts, window):
    with pytest.raises(BcichainError, match=r"window.* in milliseconds"):
        bcichain.train(parts[0], features={"window_ms": window})


def test_a_screening_run_is_not_taken_for_free_spelling(data):
    with pytest.raises(BcichainError, match="--state StimulusCode"):
        load_epochs(data / "faults" / "mu-screening-message" / "run.dat")


@pytest.mark.parametrize(
    ("name", "channels", "labels", "rows"),
    [
        ("unnamed", "3,1,2", ["Ch3", "Ch1", "Ch2"], [2, 0, 1]),
        ("unnamed", "Ch3,ch1,2", ["Ch3", "Ch1", "Ch2"], [2, 0, 1]),
        ("partial", "5,Cz,Ch3", ["Ch5", "Cz", "Ch3"], [4, 1, 2]),
    ],
)
def test_unnamed_channels_are_written_as_a_session_labels_them(data, name, channels, labels, rows):
    with bcichain.read_dat(data / "first_release" / f"cal_{name}.dat") as run:
        training = bcichain.train(run, method="fld", features={"channels": channels, "window_ms": (0, 312.5)})
        np.testing.assert_array_equal(training.epochs.signal, run.signal[rows])
        assert list(training.parameters["TransmitChList"].texts) == labels
        assert list(dict.fromkeys(training.parameters["Classifier"].texts[::4])) == labels


def test_bare_gains_among_units_are_volts_as_in_a_session(data):
    with collect_warnings(), bcichain.read_dat(data / "first_release" / "cal_mixed_gain.dat") as run:
        factors = np.array([1, 1e6, 1, 1, 1e6, 1e6])[:, None]
        np.testing.assert_allclose(load_epochs(run, length_ms=300).signal, run.signal * factors)


def test_a_labs_own_parameter_file_is_kept_as_a_copy(parts, tmp_path):
    (own := tmp_path / "lab.prm").write_bytes(b"Storage string SubjectName= Ada % % % // the user\r\n")
    content, training = own.read_bytes(), bcichain.train(parts[0], method="fld")
    with pytest.warns(BcichainWarning, match=r"kept as .*lab\.prm\.bak"):
        training.write(own)
    bcichain.train(parts[0], own, method="blda")
    assert [path.read_bytes() for path in tmp_path.glob("*.bak*")] == [content]
