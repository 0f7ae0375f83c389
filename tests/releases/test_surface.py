"""Nothing that a release made public goes missing. Each one's ``surface.txt`` lists it all."""

import pytest

from tests.releases.studies import RELEASES
from tests.releases.surface import (
    DECLARED,
    ENDINGS,
    TRACKED,
    breaches,
    exit_facts,
    printed_facts,
    run_facts,
)

NOT_IN_THAT_STUDY = {"run grsm: logs the metric final_multiplier/load at most 2"}
"""A limit has a multiplier only if the answer is near it, and this study ends far from its limit.
The adaptive method's study still logs the name."""


def released_facts(release):
    return (release / "surface.txt").read_text(encoding="utf-8").splitlines()


def assert_kept(prefix, present):
    present = list(present)
    for release in RELEASES:
        released = [fact for fact in released_facts(release) if fact.startswith(prefix)]
        found = breaches([fact for fact in released if fact not in NOT_IN_THAT_STUDY], present)
        assert not found, "\n".join([f"Since release {release.name}:", *found])


@pytest.mark.parametrize("kind", DECLARED)
def test_names_arguments_flags_keys_and_fields_stay(kind):
    assert_kept(f"{kind} ", DECLARED[kind]())


@pytest.mark.parametrize("method", TRACKED)
@pytest.mark.slow
def test_a_tracked_study_keeps_its_columns_and_mlflow_names(
    method, tmp_path, tracking_uri, no_plots
):
    assert_kept(f"run {method}:", run_facts(method, tmp_path, tracking_uri))


@pytest.fixture
def unused_store(tmp_path, monkeypatch):
    """MLflow's process takes seconds to start, and a command ends and prints alike without it."""
    monkeypatch.setattr("sys.executable", str(tmp_path / "no-python"))
    return f"sqlite:///{tmp_path / 'mlflow.db'}"


@pytest.mark.parametrize("ending", ENDINGS)
def test_exit_statuses_stay(ending, tmp_path, unused_store, no_plots, default_sigterm):
    assert_kept(f"exit {ending}:", exit_facts(ending, tmp_path, unused_store))


def test_what_ask_and_status_print_stays(tmp_path, unused_store):
    assert_kept("printed ", printed_facts(tmp_path, unused_store))


def test_every_released_fact_is_tested():
    prefixes = [f"{kind} " for kind in (*DECLARED, "printed")]
    prefixes += [f"run {method}:" for method in TRACKED] + [f"exit {name}:" for name in ENDINGS]
    facts = [fact for release in RELEASES for fact in released_facts(release)]
    assert facts
    assert [fact for fact in facts if not fact.startswith(tuple(prefixes))] == []


def test_additions_pass_unless_they_demand_something_new():
    released = ["python f: takes a", "python f: requires a"]
    assert not breaches(released, [*released, "python f: takes b", "python g: requires c"])
    assert not breaches(released, ["python f: takes a"])
    assert breaches(released, []) == ["gone: python f: takes a"]
    assert breaches(released, [*released, "python f: requires b"]) == ["new: python f: requires b"]
