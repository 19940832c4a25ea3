import pytest

import bcichain
from tests.decoding.runs import simulated


@pytest.fixture(scope="session")
def decoder(tmp_path_factory):
    """Calibrated on the simulated user, without a language."""
    path = tmp_path_factory.mktemp("decoder") / "user.prm"
    bcichain.build_decoder(simulated("QUICK FOX", seed=0), path)
    return path
