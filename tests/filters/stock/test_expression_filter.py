import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bcichain import BcichainError, BcichainWarning, Parameter
from tests.filters.stock.signals import BLOCKS, configured, cuts, noise, output, play, task

NAME = "ExpressionFilter"


def test_an_empty_matrix_passes_the_input_on():
    np.testing.assert_array_equal(output(NAME, {"StartRunExpression": "x:=1"}), noise())


def test_rows_become_channels_under_their_labels():
    matrix = Parameter.of("Expressions", [['Signal("C4",2)'], ["TargetCode/2"]], row_labels=["Left", "Up"])
    properties = configured(NAME, {"Expressions": matrix}).output
    assert (properties.channel_labels, properties.sampling_rate) == (("Left", "Up"), 32)
    found = output(NAME, {"Expressions": matrix})[:, :, 0].T
    np.testing.assert_array_equal(found, [noise()[:, 1, 1], task()["TargetCode"] / 2])


def test_variables_pass_from_cell_to_cell_and_from_block_to_block():
    given = {"StartRunExpression": "sum:=100", "Expressions": [["sum", "x:=Signal(1,1)", "sum:=sum+x"]]}
    sums = np.cumsum([100, *noise()[:, 0, 0]])
    np.testing.assert_array_equal(output(NAME, given)[:, 0].T, [sums[:-1], noise()[:, 0, 0], sums[1:]])


def test_the_start_expression_runs_once_a_run():
    given = {"StartRunExpression": "n:=10", "Expressions": [["n:=n+1"]], "StopRunExpression": "n:=7"}
    chain = configured(NAME, given)
    assert [play(chain, noise(3))[0].ravel().tolist() for _ in range(2)] == [[11, 12, 13]] * 2


def test_an_assignment_sets_a_state_for_the_whole_block():
    given = {
        "StartRunExpression": "State(Spare):=9",
        "Expressions": [["Spare", "State(Spare):=TargetCode+0.9"]],
    }
    found, spare, _ = play(configured(NAME, given), noise())
    assert found[:, 0, 0].tolist() == [9] + [0] * (BLOCKS - 1)
    np.testing.assert_array_equal(spare, np.tile(task()["TargetCode"][:, None], 8))


def test_a_state_assignment_after_the_run_gets_a_warning():
    with pytest.warns(BcichainWarning, match="no state after a run"):
        configured(NAME, {"StopRunExpression": "State(Spare):=1"})


def test_random_numbers_have_bci2000s_distributions_and_follow_the_seed():
    given = {"Expressions": [["random(3)", 'random("uniform01")', 'Random("Normal")']], "RandomSeed": 4}
    whole, uniform, normal = output(NAME, given, noise(1500))[:, 0].T
    assert set(whole) == {1, 2, 3}
    assert [uniform.min(), uniform.max(), normal.var()] == pytest.approx([0, 1, 0.5], abs=0.05)
    assert (output(NAME, given)[:, 0, 1] == uniform[:BLOCKS]).all()
    assert (output(NAME, given | {"RandomSeed": 0})[:, 0, 1] != uniform[:BLOCKS]).all()


CELLS = [
    "x",
    "y:=x/2+Signal(1,1)",
    "x:=y*Feedback",
    "x:=Signal(2,3);x*x",
    "State(Spare):=x>0",
    "Spare",
    "random(9)",
]


@settings(max_examples=60)
@given(cuts, st.lists(st.sampled_from(CELLS), min_size=1, max_size=4))
def test_chunking_changes_nothing(cuts, cells):
    given = {
        "StartRunExpression": "x:=3;y:=random(5);State(Spare):=2",
        "Expressions": [cells],
        "RandomSeed": 1,
    }
    runs = [play(configured(NAME, given), noise(), at) for at in ((), cuts, range(BLOCKS))]
    for found, spare, _ in runs[1:]:
        np.testing.assert_array_equal(found, runs[0][0])
        np.testing.assert_array_equal(spare, runs[0][1])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"Expressions": [["x:=x+1"]]}, "no state.*x"),
        ({"Expressions": [["y"]], "StopRunExpression": "y:=1"}, "no state.*y"),
        ({"Expressions": [["1", "Signal(1,9)"]]}, "row 1, column 2 reads Signal"),
        ({"Expressions": [["1+"]]}, "row 1, column 1"),
        ({"Expressions": [['random("poisson")']]}, "uniform01"),
        ({"StartRunExpression": "x:=Signal(1,1)"}, "no signal between runs"),
    ],
)
def test_a_faulty_expression_is_refused_before_data_flows(given, words):
    with pytest.raises(BcichainError, match=words):
        configured(NAME, given)
