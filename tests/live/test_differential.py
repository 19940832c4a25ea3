"""Random live sessions replay as they ran.

BCICHAIN_LIVE_COUNT and BCICHAIN_LIVE_SEED give the number of sessions and the first seed. In the folder that
BCICHAIN_LIVE_RUNS names, recordings are kept, and those that are there are compared without BCI2000.
"""

import os
from pathlib import Path

import pytest

from tests.live.comparison import compare
from tests.live.recordings import record

FIRST = int(os.environ.get("BCICHAIN_LIVE_SEED", "0"))
COUNT = int(os.environ.get("BCICHAIN_LIVE_COUNT", "8"))


@pytest.mark.parametrize("seed", range(FIRST, FIRST + COUNT))
def test_a_random_session_replays_as_it_ran(seed, request, tmp_path):
    folder = Path(os.environ.get("BCICHAIN_LIVE_RUNS") or tmp_path)
    if not (folder / str(seed) / "truth.json").exists():
        record(request.getfixturevalue("root"), folder, seed)
    faults, _ = compare(folder / str(seed))
    assert faults == []
