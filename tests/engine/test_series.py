"""Series as outputs: from a model, a program, earlier data and a sheet."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import grsm
from grsm.study.data.earlier_runs import load_earlier_runs
from tests.fixtures import call_grsm
from tests.problem_t import drive

pytestmark = pytest.mark.usefixtures("no_plots")

DEMAND = np.array([1.0, 2.0, 5.0, 3.0, 1.5])


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def model(x, seed):
    """Only the busiest hour binds, at 4 staff."""
    served = x["staff"] / DEMAND + np.random.default_rng(seed).normal(0, 0.01, len(DEMAND))
    return {"cost": x["staff"], "hourly": served, "offered": DEMAND.tolist()}


def study(**changes):
    settings = {"inputs": {"staff": [1, 10]}, "minimize": "cost", "subject_to": ["hourly >= 0.8"]}
    return grsm.Study.from_dict(settings | {"budget": 30} | changes)


@pytest.mark.parametrize(
    ("changes", "binding"),
    [
        ({}, "hourly[2] >= 0.8"),
        ({"subject_to": ["hourly[2] >= 0.8"]}, "hourly[2] >= 0.8"),
        ({"subject_to": ["2 * hourly / offered >= 0.32"]}, "(2 * hourly / offered)[2] >= 0.32"),
        ({"subject_to": ["s <= 0.2"], "outputs": {"s": {"formula": "1 - hourly"}}}, "s[2] <= 0.2"),
        (
            {"subject_to": ["s[2] <= 0.2"], "outputs": {"s": {"formula": "1 - hourly"}}},
            "s[2] <= 0.2",
        ),
    ],
)
def test_a_limit_on_a_series_is_reported_by_the_value_that_binds(changes, binding):
    result = drive(grsm.Optimizer(study(**changes)), model)
    assert result.x["staff"] == pytest.approx(4.04, abs=0.05)
    assert result.kkt.binding == [binding]
    assert "[2]" in str(result) and "[4]" not in str(result)
    assert result.replications()["hourly"].type == pa.list_(pa.float64())


def test_a_series_outlasts_its_process_and_serves_as_data():
    result = drive(grsm.Optimizer(study(budget=12), out="lab"), model)
    assert grsm.Optimizer.open("lab").result() == result
    stored = grsm.Result.load("lab").replications().to_pylist()
    assert stored[3]["hourly"] == model(stored[3], stored[3]["seed"])["hourly"].tolist()
    assert "offered" not in stored[3]
    earlier = load_earlier_runs(study(data="lab")).table
    assert earlier["hourly[4]"].to_pylist() == [row["hourly"][4] for row in stored]
    assert len(drive(grsm.Optimizer(study(data="lab", budget=6)), model).limits) == len(DEMAND)


@pytest.mark.parametrize(
    "text",
    [
        "staff,cost,hourly[0] (%),hourly[1] (%)\n2,2,50,75\n3,3,60,\n4,4,70,95\n",
        'staff,cost,hourly [%]\n2,2,"[50, 75]"\n3,3,"[60]"\n4,4,"[70,95]"\n',
        "Runs\nHourly (%);staff;cost\n[50 75];2;2\n[1 2 3];3;3\n[70. 95.];4;4\n",
    ],
)
def test_a_table_has_a_series_in_columns_or_as_lists(text):
    Path("runs.csv").write_text(text)
    found = load_earlier_runs(study(data="runs.csv", outputs={"hourly": {"unit": "‰"}}))
    assert found.table["hourly[1]"].to_pylist() == pytest.approx([750, 950])
    assert "1 left out" in found.notes[1]


def test_a_sheet_takes_a_series_as_a_list_and_then_asks_for_each_value():
    settings = study(budget=60).to_dict()
    Path("study.yaml").write_text(json.dumps(settings))
    asked = call_grsm("ask", "study.yaml", "--out", "lab").stdout
    for _ in range(2):
        rows = [*csv.DictReader(io.StringIO(asked))]
        for row in rows:
            served = model({"staff": float(row["staff"])}, int(row["seed"]))["hourly"].tolist()
            cells = {"hourly": served} | {f"hourly[{i}]": value for i, value in enumerate(served)}
            row |= {"cost": row["staff"]} | {
                name: cells[name] for name in cells.keys() & row.keys()
            }
        with Path("sheet.csv").open("w", newline="") as file:
            csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])
        assert call_grsm("tell", "lab", "sheet.csv").exit_code == 0
        asked = call_grsm("ask", "lab").stdout
    assert "hourly[4]" in asked
    runs = grsm.Optimizer.open("lab").result().replications().to_pylist()
    made = [model({"staff": run["staff"]}, run["seed"])["hourly"].tolist() for run in runs]
    assert [run["hourly"] for run in runs] == made and {run["round"] for run in runs} == {1, 2}


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        (lambda own: own[:3], "hourly has fewer values than the 5 that it first had"),
        (lambda own: [*own, 1], "hourly has more values than the 5 that it first had"),
        (lambda own: [*own[:4], None], "hourly[4] is NaN"),
        (lambda own: [1] * 2001, "hourly has more values than the limit of 2,000 for a series"),
    ],
)
def test_a_run_with_an_odd_series_has_failed(odd, cause):
    calls = []

    def once_odd(x, seed):
        calls.append(outputs := model(x, seed))
        return outputs | {"hourly": odd(outputs["hourly"])} if len(calls) == 3 else outputs

    assert drive(grsm.Optimizer(study(budget=10)), once_odd).failures == {cause: 1}


@pytest.mark.parametrize(
    ("changes", "outputs", "words"),
    [
        ({}, lambda n: {"hourly": [1] * (2 + n)}, "hourly has 3 to .* cannot change its length"),
        ({"minimize": "hourly"}, lambda n: {}, "minimize: hourly is a series"),
        ({"subject_to": ["hourly[5] >= 1"]}, lambda n: {}, r"no hourly\[5\].* counted from 0"),
        ({}, lambda n: {"hourly": [1] * 500}, "up to 400 values, and these name 500"),
        ({"subject_to": ["hourly <= offered"]}, lambda n: {"offered": [1, 2]}, "offered has 2"),
    ],
)
def test_a_series_that_does_not_suit_the_study_stops_it_and_loses_no_run(changes, outputs, words):
    optimizer = grsm.Optimizer(study(**changes), out="lab")
    trials = optimizer.ask()
    optimizer.tell(trials, [model(t.x, t.seed) | outputs(t.replication) for t in trials])
    with pytest.raises(grsm.StudyError, match=words):
        optimizer.ask()
    assert len(grsm.Optimizer.open("lab").record().outcomes) == len(trials)
