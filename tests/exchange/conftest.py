import pytest
from click.testing import CliRunner

import bcichain
from bcichain.cli.main import main


@pytest.fixture(scope="session")
def samples(data):
    return data / "formats"


@pytest.fixture(scope="session")
def speller():
    """A short run that its own rough weights spell rightly."""
    run = bcichain.simulate("HI", sequences=3, amplitude=40, sampling_rate=128, block_size=4)
    return run.replace(parameters={"SubjectName": "Ada", "StorageTime": "Thu Sep 04 13:21:03 2008"})


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        result = CliRunner().invoke(main, list(map(str, words)))
        assert result.exit_code == status, result.output
        return result

    return run
