import pytest


@pytest.fixture(autouse=True)
def elsewhere(tmp_path_factory, monkeypatch):
    """Studies run from a folder that is neither theirs nor the checkout."""
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))


@pytest.fixture
def no_report(monkeypatch):
    """For tests of something else, which would spend most of their time drawing it."""
    monkeypatch.setattr("grsm.report.page.write_report", lambda record, path: {})
