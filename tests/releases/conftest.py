import pytest


@pytest.fixture(autouse=True)
def elsewhere(tmp_path_factory, monkeypatch):
    """Studies run from a folder that is neither theirs nor the checkout."""
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes most of a small study's time, and a report leaves out a plot that fails."""

    def refuse(*arguments, **options):
        raise RuntimeError("this test draws no plots")

    monkeypatch.setattr("matplotlib.figure.Figure.__init__", refuse)
