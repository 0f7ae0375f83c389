"""A program that changes its unit stops the study, which goes on once the unit is declared."""

import json

import pytest

import grsm
from grsm.runtime.journal import printed_units
from grsm.runtime.journal.events import Amendment
from grsm.runtime.journal.folder import read_record
from grsm.runtime.journal.printed_units import PrintedUnits
from grsm.runtime.journal.storage import StoredJournal
from grsm_tasks.outcomes import Outcome, outcome_table

pytestmark = pytest.mark.usefixtures("no_report")

# The delay is 1000 + 100 a ms. Once there is a file called seconds, it is printed in those.
SCRIPT = """
if [ -e "$2/seconds" ]; then echo "delay = 1.$1 s"; else echo "delay = 1${1}00 ms"; fi
if [ $1 -lt 5 ]; then echo "took = 900 ms"; else echo "took = 1.1 s"; fi
"""


class Project:
    def __init__(self, root):
        self.root, self.file, self.out = root, root / "study.yaml", root / "out"
        self.edit()
        grsm.optimize(grsm.Study.load(self.file), backend="serial", out=self.out)

    def edit(self, **changes):
        settings = {
            "simulator": {"command": ["sh", "-c", SCRIPT, "sh", "{a}", str(self.root)]},
            "inputs": {"a": {"low": 0, "high": 9, "integer": True}},
            "minimize": "delay",
            "budget": 8,
            "batch": 4,
            "tolerance": 0,
        }
        self.file.write_text(json.dumps(settings | changes))

    def resume(self, **options):
        return grsm.resume(self.out, backend="serial", **options)

    def assert_every_delay_is_true(self, milliseconds):
        runs = read_record(self.out).replications().to_pylist()
        assert len(runs) > 8
        truth = [(1000 + 100 * run["a"]) / milliseconds for run in runs]
        assert [run["delay"] for run in runs] == pytest.approx(truth)
        assert {run["status"] for run in runs} == {"ok"}


def test_a_change_between_sittings_stops_the_study_and_loses_no_run(tmp_path, caplog):
    project = Project(tmp_path)
    assert "took is printed in ms and in s" in caplog.text
    (tmp_path / "seconds").touch()
    for _ in range(2):
        with pytest.raises(grsm.StudyError, match=r"(?s)delay is printed in ms and in s.*--amend"):
            project.resume(budget=16)
    runs = read_record(project.out).replications().to_pylist()
    assert {(run["status"], run["delay"] < 2) for run in runs} == {("ok", False), ("failed", True)}

    project.edit(outputs={"delay": {"unit": "ms"}})
    with pytest.raises(grsm.StudyError, match=r"outputs\.delay is new") as refusal:
        project.resume()
    assert "not set" not in str(refusal.value)
    project.resume(amend=True)
    assert read_record(project.out).amended_after == 0
    project.assert_every_delay_is_true(milliseconds=1)


def test_an_amended_unit_converts_the_stored_runs(tmp_path):
    project = Project(tmp_path)
    project.edit(outputs={"delay": {"unit": "kg"}})
    with pytest.raises(grsm.StudyError, match="stored runs are in ms, which cannot be converted"):
        project.resume(amend=True)
    project.edit(outputs={"delay": {"unit": "s"}})
    result = project.resume(amend=True, budget=12)
    assert result.outputs["delay"].mean == pytest.approx(1 + result.x["a"] / 10, abs=0.01)
    project.assert_every_delay_is_true(milliseconds=1000)


@pytest.mark.parametrize(
    ("runs", "words"),
    [
        ([(950, "ms"), (0, ""), (960, "msec")], None),
        ([(1, "converged"), (2, "stalled"), (3, "")], None),
        ([(1, "vehicle"), (2, "vehicles")], None),
        ([(950, "ms"), (1.02, "s")], "in ms and in s"),
        ([(950, "KB"), (1.02, "MB")], "in KB and in MB"),
        ([(950, "kEUR"), (1.02, "MEUR")], "in MEUR and in kEUR"),
        ([(59, "veh/h"), (1.02, "veh/min")], "in veh/h and in veh/min"),
        ([(950, "thousand"), (1.02, "million")], "in million and in thousand"),
        ([(0.9, ""), (95, "%")], "in % and with no unit"),
    ],
)
def test_runs_from_any_workers_are_compared(runs, words):
    study = grsm.Study.from_dict({"inputs": {"a": [0, 1]}, "minimize": "y", "budget": 9})
    units = PrintedUnits(outcome_table([Outcome(0, outputs={"y": 5})]))  # as format 1 has it
    for number, unit in runs:
        outcome = Outcome(0, outputs={"y": number}, units={"y": unit} if unit else {})
        units.note(outcome_table([outcome]))
    expected = [f"y is printed {words}; declare its unit under outputs"] if words else []
    assert [change.cause for change in units.changes_in_use(study)] == expected


def test_each_run_is_converted_once_for_each_declared_unit(tmp_path, monkeypatch):
    converted, restated = [], printed_units._restated
    monkeypatch.setattr(
        printed_units, "_restated", lambda run, *rule: converted.append(run) or restated(run, *rule)
    )
    settings = {"inputs": {"a": [0, 1]}, "minimize": "delay", "outputs": {"delay": {"unit": "s"}}}
    study = grsm.Study.from_dict(settings | {"budget": 400, "batch": 40})
    grsm.Optimizer(study, out=tmp_path / "a").ask()
    journal = StoredJournal(tmp_path / "a")
    for run in range(40):
        journal.append(outcome_table([Outcome(run, outputs={"delay": 6e4}, units={"delay": "ms"})]))
        journal.record()
    assert journal.record().replications()["delay"].to_pylist() == [60] * 40
    assert len(converted) == 40
    journal.append(Amendment(settings={"outputs": {"delay": {"unit": "min"}}}))
    assert journal.record().replications()["delay"].to_pylist() == [1] * 40
    assert len(converted) == 80
