import csv
import io
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mlflow.utils.validation import _validate_metric_name

from grsm.tracking import entries, tables
from grsm.tracking.keys import Keys
from grsm.tracking.metrics import answer_keys
from grsm.tracking.store import TrackedRun, tracked_run, tracking_uri_for
from tests import records

NAMES = st.text() | st.text("a./ []_2") | st.text("ab", min_size=120)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(NAMES, unique=True, max_size=6))
def test_any_names_become_distinct_keys_that_mlflow_accepts(names):
    key = Keys(names)
    assert len({key(name) for name in names}) == len(names)
    for name in names:
        _validate_metric_name(f"gradient/{key(name)}/{key(name)}")


def test_a_valid_name_keeps_its_key():
    key = Keys(["wait[min]", "wait_min"])
    assert [key("wait_min"), key("wait[min]")] == ["wait_min", "wait_min_2"]
    assert key("fill_rate >= 0.9") == "fill_rate at least 0.9"


def test_a_steps_time_is_when_its_last_run_ended():
    record = records.plain()
    steps = entries.round_steps(record, 1, Keys([]))
    ends = [records.STARTED + (report.runs + 1) // 2 for report in record.reports[1:]]
    assert [step.timestamp for step in steps] == [1000 * end for end in ends]


def test_no_metric_shows_an_infeasible_earlier_run_as_the_best(tmp_path):
    record, key = records.with_a_tempting_earlier_run(), Keys([])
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


def test_the_answer_leads_the_metrics_and_the_description(tmp_path):
    record = records.with_labels_and_choices()
    metrics = entries.round_steps(record, 0, Keys([]))[-1].metrics
    leading = ["Weekly cost in EUR", "Wear _i_ dollars 1 dollars in m", "Roller gap in m", "lot"]
    first = [
        f"1 summary/{name}" for name in (leading[0], "limits met", "possible gain", "runs used")
    ]
    assert list(metrics)[:8] == [*first, *(f"answer/{name}" for name in leading)]
    assert sorted(metrics)[:4] == first
    assert metrics[first[0]] == metrics["estimate/cost"]
    assert metrics["answer/Roller gap in m"] == record.result.x["gap"]
    assert metrics["input/rule"] == list(records.RULES).index(record.result.x["rule"])

    tags = entries.tags(record, tmp_path, record.result)
    assert tags["final_choice/rule"] == "=shortest <b>"
    lines = tags["mlflow.note.content"].splitlines()
    assert all(line.startswith("    ") for line in lines if line)
    opening = " ".join(" ".join(lines[:3]).split())
    assert re.search(r"Weekly cost [\d.]+ EUR .* at Rule = =shortest <b>, .* µm", opening)


def test_two_names_with_one_label_keep_a_metric_each():
    study = records.optimizer_for(outputs={"cost": {"label": "load"}}).study
    assert len(set(answer_keys(study).values())) == 4


def test_a_unit_that_no_key_allows_is_spelt_out():
    outputs = {"cost": {"label": "Cost, net", "unit": "€/h"}, "load": {"unit": "°C"}}
    study = records.optimizer_for(outputs=outputs, subject_to=["P(load <= 2) >= 0.9"]).study
    assert list(answer_keys(study).values())[:2] == [
        "answer/Cost net in euros per h",
        "answer/runs with load at most 2 degrees C",
    ]


def test_labels_and_choices_stay_text_in_the_tables():
    record = records.with_labels_and_choices()
    rows = {r["name"]: r for r in csv.DictReader(io.StringIO(tables.answer_csv(record.result)))}
    assert (rows["wear"]["label"], rows["wear"]["unit"]) == (f"'{records.ODD_LABEL}", "m")
    assert rows["rule"]["value"] == "'=shortest <b>"
    assert float(rows["gap"]["value"]) == record.result.x["gap"]
