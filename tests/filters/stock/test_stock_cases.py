"""The sensorimotor filters against BCI2000's recorded output."""

import numpy as np
import pytest

from bcichain import replay
from bcichain.filters.registry import AR_CHAIN
from tests.cases import PORTABLE, replay_case

CASES = sorted(path.name for path in (PORTABLE / "cases").glob("3*"))


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("inputs", ["portable", "reference"])
def test_the_output_matches_bci2000(request, inputs, name):
    root = PORTABLE if inputs == "portable" else request.getfixturevalue("shared") / "reference"
    result, warnings = replay_case(root, name, keep_signal=True)
    with np.load(root / "cases" / name / "expected.npz") as file:
        expected = file["signal"]
    assert (result.signal.shape, warnings) == (expected.shape, [])
    assert (np.abs(result.signal - expected) <= 3e-7 * np.abs(expected).max(axis=0)).all()


def test_a_cursor_run_replays_through_the_chain_in_its_header(shared):
    result = replay(shared / "recordings/assorted/neuroscan_cursor.dat", keep_signal=True)
    assert (result.chain[2:], result.signal.shape) == (AR_CHAIN, (122, 1, 1))
    assert (result.signal > 0).all()
    assert result.cursor is None  # it ends inside its first trial
