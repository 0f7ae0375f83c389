"""The study folders that each release wrote still load, report and resume.

The code at hand may search otherwise, and may add fields and columns. So stored values are
compared exactly, and new ones only with the model's known optimum.
"""

import getpass
import json
import re
import shutil
import socket

import pyarrow.parquet as pq
import pytest

import grsm
from tests.fixtures import call_grsm
from tests.releases.model import expected
from tests.releases.studies import (
    DECISIONS,
    FEATURES,
    HERE,
    METHODS,
    PRE_RELEASE,
    RELEASES,
    SIMULATED,
    WORKER,
    asked_runs,
    budget,
    events,
    measure,
    open_rounds,
    read_journal,
)

LARGER_BUDGET = 160
A_FEW_MORE = 16
DRAWN = {
    "1.0.0": {"adaptive-cut-short", *(f"{method}-finished" for method in METHODS)},
    "1.1.0-pre": set(),
    "1.1.0": {"program-cut-short", *(f"{name}-finished" for name in (*METHODS, "race"))},
    "1.2.0": {f"{name}-finished" for name in DECISIONS},
}
"""The folders whose plots are drawn, which is slow."""
ABSOLUTE_PATH = re.compile(r"(?<![\w.)\]])~?/[\w.]|\b[A-Za-z]:\\")


def stored(*endings, names=(*SIMULATED, *DECISIONS, "laboratory")):
    """Each release's folders of these studies. The pre-release's ``laboratory`` is cut short."""
    paths = [r / f"{name}-{ending}" for r in RELEASES for name in names for ending in endings]
    folders = [path for path in paths if path.exists()]
    if "cut-short" in endings and "laboratory" in names:
        folders.append(PRE_RELEASE / "laboratory")
    return pytest.mark.parametrize(
        "original", sorted(folders), ids=lambda path: f"{path.parent.name}-{path.name}"
    )


@pytest.fixture
def folder(original, tmp_path):
    """A copy of the stored folder, with its study file and model beside it."""
    return shutil.copytree(original.parent, tmp_path / "release") / original.name


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """Gives the seed and the point of each call of the model so far."""
    path = tmp_path / "calls"
    path.touch()
    monkeypatch.setenv("MODEL_CALLS", str(path))
    return lambda: [tuple(map(float, line.split())) for line in path.read_text().splitlines()]


def journal(folder):
    return (folder / "journal.jsonl").read_bytes()


def study_name(folder):
    return folder.name.partition("-")[0]


def need_only_go_on(original):
    """The pre-release's studies, and those that this very version wrote."""
    return original.parent.name in (PRE_RELEASE.name, grsm.__version__)


def larger_budget(original):
    """Enough for a sound answer, where one is asked for."""
    if study_name(original) in METHODS and not need_only_go_on(original):
        return LARGER_BUDGET
    return budget(original) + A_FEW_MORE


def stored_runs(folder):
    """By replication, all that the journal holds on each finished run."""
    asked, runs = asked_runs(folder), {}
    for event in events(folder, "outcomes"):
        event = {key: column for key, column in event.items() if isinstance(column, list)}
        for values in zip(*event.values(), strict=True):
            run = dict(zip(event, values, strict=True))
            outputs, units = run.pop("outputs"), run.pop("units", None) or {}
            if units.get("load") == "g":  # where the study declares kg
                outputs["load"] = pytest.approx(outputs["load"] / 1000, rel=1e-12)
            runs[run["replication"]] = asked[run["replication"]] | run | outputs
    return runs


def stored_result(folder):
    fields = json.loads((folder / "result.json").read_bytes())
    del fields["folder"]
    return fields


def rows(table):
    return {row["replication"]: row for row in table.to_pylist()}


def assert_holds(whole, part, place=()):
    """All of `part` is in `whole`, which may have further keys at any level."""
    if not isinstance(part, dict):
        assert whole == part, place
        return
    assert isinstance(whole, dict), place
    for key, value in part.items():
        assert key in whole, (*place, key)
        assert_holds(whole[key], value, (*place, key))


def assert_carried_on(original, folder, result, calls):
    """What was stored or asked stands, and the model has made each other run once."""
    runs, before = rows(result.replications()), stored_runs(original)
    assert journal(folder).startswith(journal(original))
    assert_holds(runs, before)
    assert_holds(runs, asked_runs(original))
    assert result.replications()["replication"].to_pylist() == list(range(result.runs))
    new = [(run["seed"], run["a"], run["b"]) for n, run in runs.items() if n not in before]
    assert sorted(calls) == sorted(new)
    assert result.failed == sum(run["status"] != "ok" for run in runs.values())
    assert result.earlier_runs == len(events(original, "study")[0]["earlier"].get("cost", ()))
    assert result.stop_reason not in ("interrupted", "failed")


def assert_sound(original, result):
    if need_only_go_on(original):
        return
    [opening] = events(original, "study")
    truth = expected(result.x)
    assert result.verdict in ("feasible", "optimal")
    assert result.outputs["cost"].mean == pytest.approx(truth["cost"], abs=0.2)
    if opening["at"]:
        assert (result.method, result.verdict, result.x) == ("verify", "feasible", opening["at"])
        moved = {name: value + result.move[name] for name, value in result.x.items()}
        assert expected(moved)["cost"] < truth["cost"]
        return
    assert result.method == opening["study"]["method"]["name"]
    # The start costs 18.
    if opening["study"]["subject_to"]:
        assert truth["cost"] == pytest.approx(2, abs=0.5)
        assert truth["load"] <= 2.02
    else:
        assert truth["cost"] == pytest.approx(0, abs=0.5)


def assert_sound_in_the_laboratory(result):
    assert (result.x["supplier"], result.x["shift"]) == ("near", 8)
    assert expected(result.x)["load"] <= 2 and expected(result.x)["cost"] < 3


def texts(value):
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return [text for item in value for text in texts(item)]
    return [value] if isinstance(value, str) else []


def texts_of(path):
    if path.suffix == ".parquet":
        file = pq.ParquetFile(path)
        notes = [note.decode() for note in (file.schema_arrow.metadata or {}).values()]
        return texts([file.read().to_pylist(), file.metadata.to_dict(), notes])
    if path.suffix == ".jsonl":
        return texts(read_journal(path.parent))
    content = path.read_text(encoding="utf-8")
    return texts(json.loads(content)) if path.suffix == ".json" else [content]


def test_each_release_has_both_folders_for_every_method():
    assert RELEASES
    for release in RELEASES:
        for method in METHODS:
            files = {path.name for path in (release / f"{method}-finished").iterdir()}
            assert files == {"journal.jsonl", "result.json", "replications.parquet"}
            files = {path.name for path in (release / f"{method}-cut-short").iterdir()}
            assert files == {"journal.jsonl"}


@pytest.mark.parametrize("ending", ["finished", "cut-short"])
def test_release_1_1_0_has_a_folder_with_each_of_its_features(ending):
    program, race, poll, laboratory = (
        HERE / "1.1.0" / f"{name}-{ending}" for name in (*FEATURES, "laboratory")
    )
    for overlapping in (program, laboratory):
        lines = read_journal(overlapping)
        assert any(len(open_rounds(lines[:end])) > 1 for end in range(len(lines)))
    assert len(open_rounds(read_journal(program))) > 1 or ending == "finished"
    units = [of_run for event in events(program, "outcomes") for of_run in event.get("units", ())]
    assert {of_run["load"] for of_run in units if of_run} == {"g", "kg"}
    assert {run["grade"] for run in stored_runs(race).values()} == {"coarse", "fine"}
    assert events(race, "round")[-1]["state"]["starts"] == 2
    assert events(race, "amendment")[0]["restarts"]
    assert any(asked["state"]["poll"] for asked in events(poll, "round"))
    assert events(laboratory, "study")[0]["ask_and_tell"] and events(laboratory, "amendment")


@stored("finished", "cut-short", names=METHODS)
def test_a_stored_folder_has_failed_runs_and_earlier_data(original):
    [opening] = events(original, "study")
    assert opening["grsm_version"] == original.parent.name.removesuffix("-pre")
    assert opening["study"]["data"] and opening["earlier"]["cost"]
    assert {run["status"] for run in stored_runs(original).values()} == {"ok", "failed"}


@stored("finished", "cut-short")
def test_a_stored_folder_names_no_machine(original):
    names = {socket.gethostname(), getpass.getuser()}
    this_machine = re.compile("|".join(rf"(?<![\w-]){re.escape(n)}(?![\w-])" for n in names))
    for path in original.iterdir():
        for text in set(texts_of(path)):
            assert not ABSOLUTE_PATH.search(text) and not this_machine.search(text), (path, text)
    workers = [run["worker_id"] for run in stored_runs(original).values()]
    for path in original.glob("*.parquet"):
        workers += pq.read_table(path)["worker_id"].to_pylist()
    assert set(workers) == {WORKER}


@stored("finished")
def test_a_finished_study_loads_whole(original, folder):
    result = grsm.Result.load(folder)
    assert_holds(result.to_dict(), stored_result(original))
    assert result.folder == str(folder.resolve())
    assert result.verdict in str(result).lower()
    runs = rows(result.replications())
    assert len(runs) == len(stored_runs(original)) == result.runs
    assert_holds(runs, stored_runs(original))


@stored("finished", "cut-short")
@pytest.mark.slow
def test_a_stored_study_reports(original, folder, caplog, request):
    drawn = original.name in DRAWN[original.parent.name]
    if not drawn:
        request.getfixturevalue("no_plots")
    done = call_grsm("report", folder)
    assert done.exit_code == 0, done.output
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert events(original, "study")[0]["study"]["name"] in page
    if any(run["status"] == "failed" for run in stored_runs(original).values()):
        assert "the solver diverged" in page
    if drawn:
        assert "<svg" in page
        assert "could not be drawn" not in done.output + caplog.text
    assert journal(folder) == journal(original)


@stored("finished")
@pytest.mark.slow
def test_a_finished_study_resumes_unchanged(original, folder, calls, no_plots):
    for name in ("result.json", "replications.parquet"):
        (folder / name).unlink()
    table = pq.read_table(original / "replications.parquet")
    for result in (grsm.resume(folder, backend="serial"), grsm.Result.load(folder)):
        assert_holds(result.to_dict(), stored_result(original))
        assert result.replications().select(table.column_names).equals(table)
    assert journal(folder) == journal(original)
    assert calls() == []


@stored("finished", names=SIMULATED)
@pytest.mark.slow
def test_a_finished_study_goes_on_under_a_larger_budget(original, folder, calls, no_plots):
    larger = larger_budget(original)
    # A study that ended as optimal goes on only if more is asked of it.
    stricter = {"tolerance": 0} if stored_result(original)["verdict"] == "optimal" else {}
    result = grsm.resume(folder, budget=larger, backend="serial", **stricter)
    assert len(stored_runs(original)) < result.runs <= result.budget == larger
    assert_carried_on(original, folder, result, calls())
    assert_sound(original, result)


@stored("cut-short", names=SIMULATED)
@pytest.mark.slow
def test_a_study_cut_short_finishes_its_round_as_asked_and_goes_on(
    original, folder, calls, no_plots
):
    asked, before = asked_runs(original), stored_runs(original)
    assert open_rounds(read_journal(original))[0]["first"] <= max(before) and len(before) < len(
        asked
    )

    result = grsm.resume(folder, backend="serial")
    assert len(asked) < result.runs <= budget(original)
    assert_carried_on(original, folder, result, calls())

    if larger_budget(original) == LARGER_BUDGET:
        result = grsm.resume(folder, budget=LARGER_BUDGET, backend="serial")
        assert_carried_on(original, folder, result, calls())
    assert_sound(original, result)


@stored("cut-short", names=DECISIONS)
@pytest.mark.slow
def test_a_decision_cut_short_goes_on(original, folder, calls, no_plots):
    result = grsm.resume(folder, backend="serial")
    assert_carried_on(original, folder, result, calls())
    assert result.x == pytest.approx({"a": 1, "b": 1}, abs=0.25)
    assert result.match or result.plans["bold"].broken == ["load <= 2"]


@stored("cut-short", names=["laboratory"])
@pytest.mark.slow
def test_a_waiting_study_hands_out_its_open_runs_and_goes_on_as_amended(original, folder, no_plots):
    asked, before = asked_runs(original), stored_runs(original)
    withdrawn = events(original, "amendment")[0]["withdrawn"]
    optimizer = grsm.Optimizer.open(folder)
    waiting = {trial.replication: trial.x | {"seed": trial.seed} for trial in optimizer.ask()}
    assert waiting and waiting.keys() == asked.keys() - before.keys() - {*withdrawn}
    assert_holds(asked, waiting)

    measure(optimizer, optimizer.ask())
    assert optimizer.ask()
    if need_only_go_on(original):
        return
    while not optimizer.done:
        measure(optimizer, optimizer.ask())
    result = optimizer.result()
    assert_holds(rows(result.replications()), before)
    assert_sound_in_the_laboratory(result)


@stored("finished", names=["laboratory"])
@pytest.mark.slow
def test_a_finished_ask_and_tell_study_goes_on_if_more_is_asked(original, folder, no_plots):
    before = stored_runs(original)
    assert grsm.Optimizer.open(folder).done
    grsm.resume(folder, budget=len(before) + A_FEW_MORE, tolerance=0)
    optimizer = grsm.Optimizer.open(folder)
    while not optimizer.done:
        measure(optimizer, optimizer.ask())
    result = optimizer.result()
    assert len(before) < result.runs <= result.budget
    assert journal(folder).startswith(journal(original))
    assert_holds(rows(result.replications()), before)
    assert_sound_in_the_laboratory(result)
