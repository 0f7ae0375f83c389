"""``grsm status DIR``."""

import json
import re
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import grsm
from tests import problem_t
from tests.fixtures import ROOT, call_grsm


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*")}


def status(folder):
    before = contents(folder)
    text, fields = (call_grsm("status", folder, *flag) for flag in ([], ["--json"]))
    assert (text.exit_code, fields.exit_code, contents(folder)) == (0, 0, before)
    return text.stdout, json.loads(fields.stdout)


def test_a_study_that_runs_then_is_stopped_then_finishes(tmp_path, monkeypatch):
    monkeypatch.setattr("grsm.report.page.write_report", lambda record, path: {})
    held, released, calls = threading.Event(), threading.Event(), iter(range(1000))

    def model(x, seed):
        if (call := next(calls)) == 2:
            raise RuntimeError("no licence")
        if call == 16:
            held.set()
            released.wait()
            raise KeyboardInterrupt
        return problem_t.simulate(x, seed)

    settings = problem_t.settings(simulator={"python": model}, batch=8, budget=32, tolerance=0)
    settings["outputs"] = {"cost": {"label": "[b]Cost", "unit": "EUR"}}
    study, folder = grsm.Study.from_dict(settings), tmp_path / "my study"
    with ThreadPoolExecutor() as thread, monkeypatch.context() as patch:
        thread.submit(grsm.optimize, study, backend="serial", out=folder)
        try:
            assert held.wait(240)
            patch.setattr("fcntl.flock", None)
            text, running = status(folder)
        finally:
            patch.undo()
            released.set()
    host = socket.gethostname()
    assert [running[key] for key in ("state", "runs", "unfinished")] == ["running", 16, 8]
    assert running["failures"] == {"RuntimeError: no licence": 1}
    assert running["workers"]["runs_by_host"] == {host: 16}
    assert running["workers"]["most_at_once"] == 1
    assert running["seconds"] > 0 and running["result"]["x"]
    for words in (f"on {host}", "16 of 32", "verdict so far", "1 × RuntimeError: no licence"):
        assert words in text

    text, stopped = status(folder)
    assert (stopped["state"], stopped["driver"]) == ("stopped", None)
    assert text.endswith(f"grsm resume '{folder}'\n")

    result = grsm.resume(folder, study=study, backend="serial")
    text, finished = status(folder)
    assert (finished["state"], finished["result"]) == ("finished", result.to_dict())
    assert finished["seconds"] > stopped["seconds"]
    assert f"verdict: {result.verdict}" in text
    assert re.search(r"\[b\]Cost [\d.]+ EUR \(", text)


@pytest.mark.parametrize(("name", "state"), [("finished", "finished"), ("cut-short", "stopped")])
def test_a_folder_of_an_earlier_release(name, state):
    assert status(ROOT / "tests" / "releases" / "1.0.0" / f"adaptive-{name}")[1]["state"] == state


@pytest.mark.parametrize(
    ("argument", "words"),
    [("pump-1a2b", "with --address"), (".", "holds no journal"), ("a/b", "no such folder")],
)
def test_what_is_no_study_is_bad_input(tmp_path, monkeypatch, argument, words):
    monkeypatch.chdir(tmp_path)
    called = call_grsm("status", argument)
    assert (called.exit_code, words in called.stderr) == (2, True)
