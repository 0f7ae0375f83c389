"""Faults of the machine and of services are named as such, and cost the study nothing."""

import errno
import json
import os
import subprocess
import time
from pathlib import Path

import pytest

import grsm
from grsm.runtime.journal.storage import StoredJournal
from grsm.tracking.store import tracked_run
from tests import problem_t
from tests.fixtures import GRSM, call_grsm

pytestmark = pytest.mark.usefixtures("no_report")

FULL = os.statvfs_result((4096, 4096, 100, 0, 0, 100, 50, 50, 0, 255))


def study_of(model, **changes):
    return grsm.Study.from_dict(problem_t.settings(simulator={"python": model}, **changes))


def test_a_full_temporary_folder_stops_the_study_and_costs_no_run(monkeypatch):
    calls = iter(range(1000))

    def model(x, seed):
        if next(calls) == 7:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return problem_t.simulate(x, seed)

    study = study_of(model, budget=12)
    with monkeypatch.context() as patch:
        patch.setattr("os.statvfs", lambda path: FULL)
        with pytest.raises(grsm.GrsmError, match=r"(?s)temporary folder .* is full.* \d finished"):
            grsm.optimize(study, backend="serial", out="a")
    assert StoredJournal(Path("a")).runs == next(calls) - 1
    result = grsm.resume("a", study=study, backend="serial")
    assert (result.runs, result.failed) == (12, 0)


@pytest.mark.parametrize("start", ["{sim}", "env A=1 {sim}", """sh -c '"$0" "$@"' {sim}"""])
def test_a_program_that_goes_missing_stops_the_study_and_costs_no_run(start):
    (sim := Path("sim").resolve()).write_text(
        '#!/bin/sh\necho >> "$0.calls"; echo "y = 0.$2"\n'
        '[ $(wc -l < "$0.calls") -ne 7 ] || mv "$0" "$0.away"\n'
    )
    sim.chmod(0o755)
    simulator = {"command": start + " {a} {seed}", "args": {"sim": str(sim)}}
    settings = {"inputs": {"a": [0, 1]}, "minimize": "y", "budget": 20}
    study = grsm.Study.from_dict(settings | {"simulator": simulator})
    with pytest.raises(grsm.GrsmError, match=r"cannot start .*sim.*: (No such file|not found)"):
        grsm.optimize(study, backend="serial", out="a")
    assert StoredJournal(Path("a")).runs == 7
    Path("sim.away").rename(sim)
    result = grsm.resume("a", study=study, backend="serial")
    assert result.runs > 7 and not result.failed


def test_a_model_that_fills_an_ample_disk_by_itself_has_failed(monkeypatch):
    def model(x, seed):
        if seed % 4 == 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return problem_t.simulate(x, seed)

    monkeypatch.setattr("os.statvfs", lambda path: os.statvfs_result((*FULL[:4], 2**30, *FULL[5:])))
    assert grsm.optimize(study_of(model, budget=20), backend="serial").failed > 0


@pytest.mark.slow
def test_on_ray_a_lone_node_with_a_full_folder_is_named(local_ray):
    def model(x, seed):
        import os

        real = os.statvfs
        os.statvfs = lambda path: (setattr(os, "statvfs", real), os.statvfs_result([1] * 10))[1]
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with pytest.raises(grsm.GrsmError, match=r"node .* cannot make a run: its temporary folder"):
        grsm.optimize(study_of(model), out="a")
    assert StoredJournal(Path("a")).runs == 0


@pytest.mark.slow
def test_a_study_that_starts_afresh_keeps_its_store(tracking_uri):
    first = grsm.optimize(
        study_of(lambda x, seed: None), backend="serial", out="a", tracking_uri=tracking_uri
    )
    again = grsm.resume("a", study=study_of(problem_t.simulate), budget=8, backend="serial")
    assert tracked_run(Path("a")).tracking_uri == tracking_uri
    assert again.mlflow_run_id not in (None, first.mlflow_run_id)


@pytest.mark.parametrize("uri", ["databricks", "postgresql://ann:secret@db/mlflow"])
def test_a_job_says_that_it_does_not_take_a_store_that_is_no_server(uri, monkeypatch, caplog):
    from grsm.runtime.jobs.submission import _tracking

    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    assert _tracking(uri).uri == uri and not caplog.text
    assert _tracking(None).fallback_uri is None
    assert "name it with --tracking-uri" in caplog.text and "secret" not in caplog.text


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_json_to_a_full_disk_is_one_line():
    grsm.optimize(study_of(problem_t.simulate, budget=6), backend="serial", out="a")
    with Path("/dev/full").open("w") as full:
        ended = subprocess.run(
            [*GRSM, "status", "a", "--json"], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert ended.returncode == 1
    assert ended.stderr == "Error: cannot write the output: No space left on device\n"


@pytest.mark.parametrize("overlap", [False, True])
@pytest.mark.parametrize("changes", [{"subject_to": ["load <= 1.5"]}, {"confidence": 0.9}])
def test_an_amendment_after_the_time_limit_gives_a_verdict_from_the_stored_runs(
    changes, overlap, monkeypatch
):
    late, now = [0.0], time.monotonic
    monkeypatch.setattr("time.monotonic", lambda: now() + late[0])

    def model(x, seed):
        late[0] += 60 if late[0] < 31 * 60 else 900  # so the limit cuts a round short
        return problem_t.simulate(x, seed)

    study = study_of(model, time_limit="40m", tolerance=0, overlap=overlap)
    first = grsm.optimize(study, backend="serial", out="a")
    assert first.stop_reason == "time_limit"
    elsewhere = study.replace(inputs={"a": [5, 6], "b": [-3, 3]})
    with pytest.raises(grsm.StudyError, match="and the time is spent"):
        grsm.resume("a", study=elsewhere, amend=True, backend="serial")
    amended = study.replace(**changes)
    result = grsm.resume("a", study=amended, amend=True, backend="serial")
    assert result.runs == first.runs and result.verdict == "feasible"
    assert sum(result.x.values()) < amended.output_constraints[0].limit + 0.05


def test_status_makes_no_fit(monkeypatch):
    optimizer = grsm.Optimizer(grsm.Study.from_dict(problem_t.settings()), out="lab")
    for _ in range(6):
        trials = optimizer.ask()
        optimizer.tell(trials, [problem_t.simulate(t.x, t.seed) for t in trials])
    monkeypatch.setattr("grsm.metamodel.metamodel.Metamodel.__init__", None)
    shown = json.loads(call_grsm("status", "lab", "--json").stdout)["result"]
    report = optimizer.reports[-1]
    assert (shown["x"], shown["runs"], shown["verdict"]) == (
        report.x,
        report.runs + len(trials),
        "feasible",
    )
    assert shown["outputs"]["cost"]["mean"] == report.estimates["cost"].mean
