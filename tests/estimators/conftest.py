import pytest

from mdmcli.estimators.numerics import scan


@pytest.fixture
def small_chunks(monkeypatch):
    """Makes the recursion cut small data into several chunks, as it does a large file."""
    monkeypatch.setattr(scan, "_CHUNK_FLOATS", 1)
