import numpy as np
import pytest

from bcichain import Recording, replay
from bcichain.selector.cursor import whole_trials

CODES = np.repeat([0, 1, 0, 2, 0, 1, 0, 2, 0], 4)
CONTROL = np.repeat([9.0, 1, 9, -2, 9, -3, 9, -4, 9], 4)
FIXED = {"Adaptation": [0, 0]}


def cursor(signal=(CONTROL,), settings=None, chain="Normalizer"):
    run = Recording(np.array(signal), 10, states={"TargetCode": CODES, "Feedback": (CODES > 0) * 1})
    return replay(run, FIXED | (settings or {}), chain=chain).cursor


def test_a_trial_is_right_if_its_mean_has_the_sign_of_its_condition():
    result = cursor()
    assert [(t.block, t.direction, t.mean) for t in result.trials] == [
        (4, 1, 1),
        (12, -1, -2),
        (20, 1, -3),
        (28, -1, -4),
    ]
    assert (result.correct, result.judged, result.record()["accuracy"]) == (3, 4, 0.75)
    assert result.summary().splitlines()[:2] == [
        "3 of 4 trials right (75%)",
        "  1 of 2 above 0 for (Feedback)&&(TargetCode==1)",
    ]


def test_the_positions_of_cursor_targets_decide_the_direction():
    settings = {
        "BufferConditions": [["0", "TargetCode==1"], ["0", "TargetCode==2"]],
        "Targets": [[50, 4, 50, 8, 8, 8], [50, 96, 50, 8, 8, 8]],
    }
    assert [trial.direction for trial in cursor([CONTROL, CONTROL], settings).trials] == [-1, 1, -1, 1]


def test_nans_do_not_move_the_cursor():
    control = CONTROL.copy()
    control[[4, 12, 13, 14, 15]] = np.nan
    with pytest.warns(UserWarning, match="NaN"):
        result = cursor([control])
    assert [trial["mean"] for trial in result.record()["trials"]] == [1, None, -3, -4]
    assert result.correct == 2


@pytest.mark.parametrize(
    "case",
    [
        {"signal": [0 * CONTROL, CONTROL]},
        {"settings": {"BufferConditions": [["Other==1"], ["Other==2"]]}},
        {"settings": {"BufferConditions": [["TargetCode==1"], ["TargetCode==2"], ["TargetCode==3"]]}},
        {"settings": {"BufferConditions": [["(("], ["))"]]}},
        {"chain": "LPFilter"},
    ],
)
def test_without_two_targets_on_a_moving_channel_there_is_no_accuracy(case):
    assert cursor(**case) is None


@pytest.mark.parametrize(
    ("sides", "trials"),
    [
        ([1, 1, -1, -1, 0], [(0, 2), (2, 4)]),
        ([1, 1, 1, 0, -1], [(0, 3)]),
        ([1, 1, 0, 1], [(0, 2), (3, 4)]),
        ([0, 1], []),
    ],
)
def test_a_trial_that_the_end_of_the_run_cuts_short_does_not_count(sides, trials):
    assert whole_trials(np.array(sides)) == trials
