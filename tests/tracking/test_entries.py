import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mlflow.utils.validation import _validate_metric_name

from grsm.tracking import entries, tables
from grsm.tracking.store import TrackedRun, tracked_run, tracking_uri_for
from tests import records

NAMES = st.text() | st.text("a./ []_2") | st.text("ab", min_size=120)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(NAMES, unique=True, max_size=6))
def test_any_names_become_distinct_keys_that_mlflow_accepts(names):
    key = entries.Keys(names)
    assert len({key(name) for name in names}) == len(names)
    for name in names:
        _validate_metric_name(f"gradient/{key(name)}/{key(name)}")


def test_a_valid_name_keeps_its_key():
    key = entries.Keys(["wait[min]", "wait_min"])
    assert [key("wait_min"), key("wait[min]")] == ["wait_min", "wait_min_2"]
    assert key("fill_rate >= 0.9") == "fill_rate at least 0.9"


def test_a_steps_time_is_when_its_last_run_ended():
    record = records.plain()
    steps = entries.round_steps(record, 1, entries.Keys([]))
    ends = [records.STARTED + (report.runs + 1) // 2 for report in record.reports[1:]]
    assert [step.timestamp for step in steps] == [1000 * end for end in ends]


def test_no_metric_shows_an_infeasible_earlier_run_as_the_best(tmp_path):
    record, key = records.with_a_tempting_earlier_run(), entries.Keys([])
    final = entries.ending(record, record.result, tmp_path, {}, key).step
    for step in entries.round_steps(record, 0, key):
        assert (step.metrics["input/a"], step.metrics["input/b"]) != (2, 2)
    # That run's cost is about 0, and no feasible point's is below 2.
    assert final.metrics["final_output/cost"] > 1.5


def test_no_cell_is_a_formula_and_numbers_stay_numbers():
    record = records.with_odd_names()
    texts = [tables.replications_csv(record), tables.rounds_csv(record)]
    texts.append(tables.design_csv(["-a", " +b;=2"], record.rounds[0]))
    for text in texts:
        header, *rows = csv.reader(io.StringIO(text))
        assert all(len(row) == len(header) for row in rows)
        assert not [cell for cell in header if cell.strip().startswith(tuple("=+-@"))]
    assert header[:2] == ["'-a", "' +b;'=2"]

    rows = list(csv.DictReader(io.StringIO(texts[0])))
    table, first = record.replications(), records.ODD_INPUTS[0]
    assert {"'=1+1", "wait[min]", "fill@95%", "<b>x"} <= rows[0].keys()
    assert {row["cause"] for row in rows} == {"", "'@SUM(1) <img src=licence.png>"}
    assert [float(row[first]) for row in rows] == table[first].to_pylist()
    assert min(table[first].to_pylist()) < 0


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    return tmp_path


def test_which_store_is_used(here, monkeypatch):
    runs, own = here / "runs", here / "own.db"
    TrackedRun(f"sqlite:///{own}", "key").save(here)
    assert tracking_uri_for(None, runs, here) == f"sqlite:///{runs}/mlflow.db"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///relative.db")
    assert tracking_uri_for(None, runs, here) == f"sqlite:///{here}/relative.db"
    own.touch()
    assert tracking_uri_for(None, runs, here) == f"sqlite:///{own}"
    assert tracking_uri_for("given.db", runs, here) == f"sqlite:///{here}/given.db"


def test_a_password_comes_from_the_environment_again(here, monkeypatch):
    uri = "https://ann:secret@localhost/mlflow"
    TrackedRun(uri, "key").save(here)
    assert tracked_run(here).tracking_uri == "https://localhost/mlflow"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    assert tracked_run(here).tracking_uri == uri


@pytest.mark.parametrize("content", ["", "[]", "{}", '{"key": '])
def test_a_damaged_run_file_counts_as_none(here, content):
    (here / "mlflow.json").write_text(content)
    assert tracked_run(here) is None
