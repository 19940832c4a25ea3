import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A shell starts a background job with Ctrl-C ignored, which the programs that tests interrupt would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

TESTS = Path(__file__).resolve().parent


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and reference output, beside the checkout."""
    folder = Path(os.environ.get("BCICHAIN_SHARED", TESTS.parent.parent / "shared"))
    if not (folder / "reference").is_dir():
        reason = "needs the real recordings in ../shared (or in the folder that BCICHAIN_SHARED names)"
        if os.environ.get("BCICHAIN_REQUIRE_SHARED"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the results that an archive's replay stores out of the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BCICHAIN_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def thawed():
    """A command freezes what it imports. Hypothesis takes a frozen object for garbage, and warns."""
    gc.unfreeze()


@pytest.fixture(scope="session")
def data():
    """The generated files that ship with the tests."""
    return TESTS / "data"


@pytest.fixture(scope="session")
def root():
    if not os.environ.get("BCI2000_ROOT"):
        pytest.skip("needs a BCI2000 installation, named by BCI2000_ROOT")
    return Path(os.environ["BCI2000_ROOT"]).resolve()
