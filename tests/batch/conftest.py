import pytest


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """An empty working directory, with the cache outside it."""
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("BCICHAIN_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("BCICHAIN_TRACEBACK", raising=False)
    monkeypatch.setattr("sys.dont_write_bytecode", False)
    return tmp_path / "work"


@pytest.fixture
def eager(monkeypatch):
    """Start workers however small the job, and end them afterwards."""
    from joblib.externals.loky import get_reusable_executor

    monkeypatch.setattr("bcichain.batch.engine._WORTH_SHARING", 0.0)
    yield
    get_reusable_executor().shutdown(kill_workers=True)
