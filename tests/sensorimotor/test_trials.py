import numpy as np
import pytest
from scipy.io import savemat

from bcichain.bci2000_io import Recording, read_dat
from bcichain.errors import BcichainError, BcichainWarning, FormatError
from bcichain.sensorimotor.competition import read_competition_trials
from bcichain.sensorimotor.trials import cut_trials, join_trials

STATES = {
    "TargetCode": np.array([0, 1, 1, 1, 1, 2, 2, 2, 0, 2, 2, 2, 2, 2, 0, 1]),
    "Feedback": np.array([0, 0, 1, 1, 0, 0, 1, 1, 1, 1, 1, 0, 1, 1, 0, 0]),
}


def ramp(rate=10, names=("C3", "C4")):
    return Recording(np.arange(16.0) * [[1], [-1]], rate, states=STATES, channel_names=names)


def test_a_trial_is_a_stretch_of_one_nonzero_label():
    trials = cut_trials(ramp(), stop=0.1)
    assert (trials.signal[:, 0, 0].tolist(), trials.labels.tolist()) == ([1, 5, 9, 15], [1, 2, 2, 1])


def test_a_second_state_narrows_trials_and_splits_repeats_of_one_label():
    trials = cut_trials(ramp(), label="targetcode", during="feedback")
    assert trials.signal[:, 0].tolist() == [[2, 3], [6, 7], [9, 10], [12, 13]]
    assert trials.labels.tolist() == [1, 2, 2, 2]


def test_a_trial_that_the_end_interrupts_is_left_out_and_does_not_shorten_the_others():
    with pytest.warns(BcichainWarning, match="left out 1 of 4 trials"):
        trials = cut_trials(ramp())
    assert trials.signal[:, 0].tolist() == [[1, 2, 3], [5, 6, 7], [9, 10, 11]]
    assert trials.labels.tolist() == [1, 2, 2]


def test_trials_may_start_before_their_onset():
    trials = cut_trials(ramp(), during="Feedback", start=-0.2, stop=0.1)
    assert trials.start == -0.2
    assert trials.pick(["c4"]).signal[0].tolist() == [[0, -1, -2]]
    assert trials.pick([2, "1"]).channel_names == ("C4", "C3")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"label": "TargetKode"}, "Did you mean TargetCode"),
        ({"stop": 1e9}, "too short for trials of that length"),
        ({"start": float("nan")}, "too short for trials of that length"),
        ({"start": 0.3, "stop": 0.2}, "hold no samples"),
        ({"start": -1.0, "stop": 1.0}, "no trial from -1 s to 1 s lies inside"),
    ],
)
def test_a_cut_that_cannot_be_made_names_its_cause(options, message):
    with pytest.raises(BcichainError, match=message):
        cut_trials(ramp(), **options)


def test_a_state_that_is_never_set_gives_no_trials():
    with pytest.raises(BcichainError, match="TargetCode is always 0"):
        cut_trials(ramp().replace(states={"TargetCode": np.zeros(16, int)}))


@pytest.mark.parametrize(
    ("other", "message"),
    [({"rate": 20}, "b.dat is sampled at 20 Hz"), ({"names": ("C4", "C3")}, "one montage")],
)
def test_runs_of_another_rate_or_montage_are_not_pooled(other, message):
    parts = [cut_trials(run, during="Feedback") for run in (ramp(), ramp(**other))]
    with pytest.raises(BcichainError, match=message):
        join_trials(parts, ["a.dat", "b.dat"])


@pytest.fixture
def berlin(tmp_path):
    signal = np.arange(50 * 2 * 3.0).reshape(50, 2, 3)
    names = np.array(["C3", "C4"], dtype=object)
    content = {"x_train": signal, "y_train": [0, 1, 0], "x_test": -signal, "y_test": [0, 0, 0], "clab": names}
    savemat(tmp_path / "iv.mat", content)
    return tmp_path / "iv.mat"


def test_test_labels_come_from_their_own_file_and_never_from_beside_the_signals(berlin, tmp_path):
    assert read_competition_trials(berlin)[1] is None
    (tmp_path / "labels.txt").write_text("1\r\n1.0\r\n\r\n0\r\n", encoding="utf-16")
    train, test = read_competition_trials(berlin, test_labels=tmp_path / "labels.txt")
    assert test.labels.tolist() == [1, 1, 0]
    assert (train.sampling_rate, train.channel_names) == (100, ("C3", "C4"))
    assert train.signal[2, 1, :2].tolist() == [5, 11]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n0\n", "3 trials, but there are 2"),
        ("1\nleft\n0", ":2: "),
        ("1 2 2", "classes 1, 2"),
        ("1 .5 0", "whole"),
    ],
)
def test_labels_that_do_not_fit_are_refused(berlin, tmp_path, text, message):
    (tmp_path / "labels.txt").write_text(text)
    with pytest.raises(FormatError, match=message):
        read_competition_trials(berlin, test_labels=tmp_path / "labels.txt")


def test_other_files_are_not_taken_for_competition_data(tmp_path):
    savemat(tmp_path / "other.mat", {"X": np.zeros((10, 3, 2)), "y": [1, 2]})
    with pytest.raises(FormatError, match="X has the shape"):
        read_competition_trials(tmp_path / "other.mat")
    (tmp_path / "text.mat").write_text("not a matrix")
    with pytest.raises(FormatError, match="a MATLAB file"):
        read_competition_trials(tmp_path / "text.mat")


def test_the_competition_files_hold_the_trials_that_the_paper_counts(shared):
    graz = read_competition_trials(shared / "recordings/competition2_iii/BCIcomp2dataset3.mat")
    assert [np.bincount(part.labels).tolist() for part in graz] == [[0, 70, 70]] * 2
    folder = shared / "recordings/competition2_iv"
    berlin = read_competition_trials(folder / "sp1s_aa.mat", test_labels=folder / "labels_data_set_iv.txt")
    assert [part.signal.shape for part in berlin] == [(316, 28, 50), (100, 28, 50)]


def test_a_cursor_run_has_a_trial_for_each_feedback_period(shared):
    recording = read_dat(shared / "recordings/sensorimotor/eeg1_1.dat")
    trials = cut_trials(recording, during="Feedback")
    assert len(trials) == np.count_nonzero(np.diff(recording.states["Feedback"].astype(int)) > 0)
    assert set(trials.labels) == {1, 2}
