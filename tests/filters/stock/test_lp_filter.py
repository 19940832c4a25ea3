import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcichain import BcichainError
from bcichain.filters.base import as_stream
from tests.filters.stock.signals import BLOCKS, configured, cuts, noise, output, play


@pytest.mark.parametrize(("constant", "samples"), [("125ms", 32), ("2.5", 20)])
def test_a_step_rises_with_the_time_constant(constant, samples):
    found = as_stream(output("LPFilter", {"LPTimeConstant": constant}, np.ones((20, 2, 8))))
    np.testing.assert_allclose(found[0], 1 - np.exp(-np.arange(1, 161) / samples))


def test_by_default_it_changes_nothing():
    np.testing.assert_array_equal(output("LPFilter", {}), noise())


def test_a_nan_passes_through_and_leaves_no_trace():
    blocks = noise()
    blocks[7] = np.nan
    found = output("LPFilter", {"LPTimeConstant": 3}, blocks)
    assert np.isnan(found[7]).all()
    expected = output("LPFilter", {"LPTimeConstant": 3}, np.delete(blocks, 7, axis=0))
    np.testing.assert_array_equal(np.delete(found, 7, axis=0), expected)


def test_a_second_run_goes_on_from_the_first():
    chain, blocks = configured("LPFilter", {"LPTimeConstant": 3}), noise()
    found = np.concatenate([play(chain, half)[0] for half in np.split(blocks, 2)])
    np.testing.assert_array_equal(found, output("LPFilter", {"LPTimeConstant": 3}))


@given(cuts, st.lists(st.integers(0, BLOCKS - 1), max_size=3))
def test_chunking_changes_nothing(cuts, broken):
    blocks, settings = noise(), {"LPTimeConstant": "0.1s"}
    blocks[broken, 0] = np.nan
    np.testing.assert_array_equal(
        output("LPFilter", settings, blocks, cuts), output("LPFilter", settings, blocks)
    )


def test_a_negative_time_constant_is_refused():
    with pytest.raises(BcichainError, match="or more"):
        configured("LPFilter", {"LPTimeConstant": "-1s"})
