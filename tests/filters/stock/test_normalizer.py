import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcichain import BcichainError
from tests.filters.stock.signals import BLOCKS, configured, cuts, noise, output, play

ALWAYS = {"BufferConditions": [["1", "1"]], "UpdateTrigger": "", "BufferLength": 3}


def test_fixed_values_need_no_states_and_change_no_parameter():
    settings = {"Adaptation": [0, 0, 2], "NormalizerOffsets": [1, -2], "NormalizerGains": [3, 0.5]}
    found, _, changed = play(configured("Normalizer", settings | {"UpdateTrigger": "Unknown"}), noise())
    np.testing.assert_array_equal(found, (noise() - [[1], [-2]]) * [[3], [0.5]])
    assert not changed


def test_a_full_buffer_standardises_by_its_latest_values_the_current_block_included():
    blocks = noise()
    found = output("Normalizer", ALWAYS | {"Adaptation": [2, 1]}, blocks)
    for block in range(2, BLOCKS):
        first, second = (blocks[block - 2 : block + 1, channel] for channel in (0, 1))
        np.testing.assert_allclose(found[block, 0], (first[-1] - first.mean()) / first.std(), atol=1e-6)
        np.testing.assert_allclose(found[block, 1], second[-1] - second.mean(), atol=1e-5)


def test_until_it_is_full_a_buffer_counts_0_for_its_newest_value():
    found = output("Normalizer", ALWAYS | {"Adaptation": [1, 1]}, np.full((4, 2, 8), 16.0))
    assert found[:, 0, 0].tolist() == [2, 1, 0, 0]


def test_updates_come_when_the_trigger_turns_true_and_buffers_weigh_the_same():
    blocks = np.zeros((30, 2, 1))
    blocks[:10], blocks[10:] = 10, 4
    conditions = [["TargetCode==1"], ["Feedback&&TargetCode==2"]]
    chain = configured("Normalizer", {"BufferConditions": conditions, "BufferLength": 5}, size=1)
    found, _, changed = play(chain, blocks)
    assert found[:, 0, 0].tolist() == [10] * 10 + [-6] * 10 + [-1] * 10
    np.testing.assert_array_equal(found[:, 1], blocks[:, 1])
    assert changed["NormalizerOffsets"].numbers().tolist() == [7, 0]
    assert changed["NormalizerGains"].numbers().tolist() == [1 / 3, 1]


def test_what_was_learned_lasts_into_the_next_run_and_spare_entries_stay():
    settings = ALWAYS | {"NormalizerOffsets": [0, 0, 9]}
    chain = configured("Normalizer", settings)
    first, second = (play(chain, half) for half in np.split(noise(), 2))
    np.testing.assert_array_equal(np.concatenate([first[0], second[0]]), output("Normalizer", settings))
    assert second[2]["NormalizerOffsets"].texts[2] == "9"


def test_nans_stay_out_of_the_buffers_and_an_infinity_is_forgotten():
    blocks = noise()
    blocks[10, 0], blocks[20, 1, 0], blocks[-1, 0, 0] = np.nan, np.inf, np.inf
    found, _, changed = play(configured("Normalizer", ALWAYS), blocks)
    spoilt = np.argwhere(~np.isfinite(found).all(axis=2)).tolist()
    assert spoilt == [[10, 0], [20, 1], [21, 1], [22, 1], [59, 0]]
    assert changed["NormalizerOffsets"].number(0) == 0


@given(
    cuts,
    st.sampled_from(["", "Feedback==0", "Signal(2,1)>0"]),
    st.sampled_from(["0.125", "1", "2.4", "9s"]),
    st.lists(st.integers(0, 2), min_size=2, max_size=2),
    st.lists(st.integers(0, BLOCKS - 1), max_size=3),
)
def test_chunking_changes_nothing(cuts, trigger, length, modes, broken):
    blocks = noise()
    blocks[broken, 0, 1] = np.nan
    conditions = [["TargetCode==1", "Signal(1)>0"], ["Feedback&&TargetCode==2", "0"]]
    settings = {
        "UpdateTrigger": trigger,
        "BufferLength": length,
        "Adaptation": modes,
        "BufferConditions": conditions,
    }
    whole, pieces = (play(configured("Normalizer", settings), blocks, at) for at in ((), cuts))
    np.testing.assert_array_equal(pieces[0], whole[0])
    assert pieces[2].stored() == whole[2].stored()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"NormalizerGains": [1]}, "1 entries, but the signal has 2 channels"),
        ({"BufferConditions": [["1", "1", "1"]]}, "3 columns"),
        ({"BufferConditions": [["Fedback"]]}, "Did you mean Feedback"),
        ({"UpdateTrigger": "x:=1"}, "only ExpressionFilter has variables"),
        ({"UpdateTrigger": "Signal(3,1)"}, "has C3, C4"),
        ({"BufferLength": 0}, "limits are"),
        ({"BufferLength": "1e9s"}, "limits are"),
        ({"Adaptation": [2, 3]}, "at most 2"),
    ],
)
def test_impossible_settings_are_refused(settings, words):
    with pytest.raises(BcichainError, match=words):
        configured("Normalizer", settings)
