"""The studies that pin a release, and where the releases are kept."""

import json
import shutil
from pathlib import Path

from tests.releases.model import expected, simulate

HERE = Path(__file__).parent
RELEASES = sorted(path for path in HERE.glob("[0-9]*") if path.is_dir())
PRE_RELEASE = HERE / "1.1.0-pre"
"""Written by commit 9f9374b, which called itself 1.1.0 before that release was finished."""
METHODS = ("adaptive", "grsm", "asa", "rsm", "verify")
VERIFIED_POINT = {"a": 0.5, "b": 1.0}
WORKER = "somewhere:1"
"""Stands for the ``host:pid`` of every stored run."""

EARLIER_POINTS = [(-1, -1), (-1.5, -0.5), (-0.5, -1.5), (0, -0.5)]

BOX = {"low": -3, "high": 3, "start": -1}

FEATURES = {
    "program": {
        "simulator": {
            "command": "python3 -E -S program.py {seed} {a} {b}",
            "resources": {"cpus": 0.125},
        },
        "outputs": {"cost": {}, "load": {"unit": "kg"}},
        "overlap": True,
        "batch": 4,
        "budget": 56,
        "data": None,
    },
    "race": {
        "inputs": {"a": BOX, "b": BOX, "grade": {"choices": ["coarse", "fine"]}},
        "starts": 2,
        "batch": None,
        "budget": 200,
        "data": None,
    },
    "poll": {"tolerance": 0.5, "batch": 4, "budget": 80},
}
"""Further studies of the default method, as changes to its settings."""
SIMULATED = (*METHODS, *FEATURES)
PLANS = {"today": {"a": 0, "b": 0}, "even": {"a": 0.97, "b": 0.97}, "bold": {"a": 2, "b": 2}}
OBSERVED = {"load": {"value": 2, "sd": 0.1}, "skew": {"value": 0, "sd": 0.1}}
DECISIONS = {
    "curve": {"trade_off": {"minimize": "load", "levels": [3]}, "plans": PLANS, "budget": 80},
    "plans": {"method": "compare", "plans": PLANS, "data": None},
    "match": {"match": OBSERVED, "minimize": None, "subject_to": ["sd(cost) <= 1"], "data": None},
}
"""The studies of release 1.2.0's features. Each has its answer near (1, 1)."""
BEFORE_AMENDMENT = {"subject_to": ["load <= 3"], "budget": 32}
"""What the race begins with."""
IN_GRAMS = {
    "outputs": {"cost": {}, "load": {"unit": "g"}},
    "subject_to": ["load <= 2000"],
    "budget": 12,
}
"""What the program begins with. These runs stay in g, so every reader has to convert them."""

LABORATORY = {
    "name": "stored-laboratory",
    "inputs": {
        "a": {"low": -3, "high": 3, "start": -1, "unit": "mm", "label": "Gap"},
        "b": {"low": -3, "high": 3, "start": -1, "step": 0.25},
        "supplier": {"choices": ["far", "near"]},
        "shift": 8,
    },
    "outputs": {"total": {"formula": "cost + freight", "unit": "EUR"}},
    "minimize": "total",
    "subject_to": ["P(load <= 3) >= 0.8", "a * b <= 4"],
    "budget": 160,
    "overlap": True,
}
AMENDMENT = {"subject_to": ["P(load <= 2) >= 0.8", "a * b <= 4"]}


def measure(optimizer, trials):
    """Tell the laboratory's results for these trials."""
    results = [
        simulate(t.x, t.seed, fails_one_in=1e9) | {"freight": 3 * (t.x["supplier"] == "far")}
        for t in trials
    ]
    optimizer.tell(trials, results)


def settings(name):
    """Of the study of a method, or of one of the `FEATURES` or `DECISIONS`."""
    return {
        "name": f"stored-{name}",
        "simulator": {"python": "model.py:simulate"},
        "inputs": {"a": BOX, "b": BOX},
        "minimize": "cost",
        "subject_to": [] if name in ("asa", "rsm") else ["load <= 2"],
        "budget": 40,
        "batch": 8,
        "seed": 1,
        "method": name if name in ("grsm", "asa", "rsm") else "adaptive",
        "tolerance": 0,
        "data": "earlier.csv",
    } | (FEATURES | DECISIONS).get(name, {})


def write_model_and_data(project):
    shutil.copy(HERE / "model.py", project)
    shutil.copy(HERE / "program.py", project)
    lines = ["a,b,cost,load"]
    for number, (a, b) in enumerate(EARLIER_POINTS):
        means, noise = expected({"a": a, "b": b}), 0.04 * (-1) ** number
        lines.append(f"{a},{b},{means['cost'] + noise:.2f},{means['load'] - noise:.2f}")
    (project / "earlier.csv").write_text("\n".join(lines) + "\n")


def write_study(path, name, **changes):
    path.write_text(json.dumps(settings(name) | changes, indent=2) + "\n")
    return path


def write_journal(folder, events):
    lines = [json.dumps(event, separators=(",", ":"), ensure_ascii=False) for event in events]
    (folder / "journal.jsonl").write_text("\n".join(lines) + "\n", encoding="utf-8")


def open_rounds(events):
    """The rounds that still lack a run."""
    settled = {run for e in events for run in (*e.get("replication", ()), *e.get("withdrawn", ()))}
    return [
        asked
        for asked in events
        if asked["event"] == "round"
        and not settled.issuperset(range(asked["first"], asked["first"] + len(asked["seeds"])))
    ]


def read_journal(folder):
    return [json.loads(line) for line in (folder / "journal.jsonl").read_bytes().splitlines()]


def events(folder, kind):
    return [event for event in read_journal(folder) if event["event"] == kind]


def budget(folder):
    settings = [events(folder, "study")[0]["study"], *events(folder, "budget")]
    settings += [event["settings"] for event in events(folder, "amendment")]
    return [values["budget"] for values in settings if "budget" in values][-1]


def asked_runs(folder):
    """By replication, the columns that the journal's rounds settle."""
    inputs = events(folder, "study")[0]["study"]["inputs"]
    return {
        asked["first"] + i: {"round": asked["number"], "seed": seed}
        | dict(zip(inputs, asked["points"][point], strict=True))
        for asked in events(folder, "round")
        for i, (point, seed) in enumerate(zip(asked["point_of_run"], asked["seeds"], strict=True))
    }
