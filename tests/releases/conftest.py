import pytest


@pytest.fixture(autouse=True)
def elsewhere(tmp_path_factory, monkeypatch):
    """Studies run from a folder that is neither theirs nor the checkout."""
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
