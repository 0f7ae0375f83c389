"""The studies that pin a release, and where the releases are kept."""

import json
import shutil
from pathlib import Path

from tests.releases.model import expected, simulate

HERE = Path(__file__).parent
RELEASES = sorted(path for path in HERE.glob("[0-9]*") if path.is_dir())
METHODS = ("adaptive", "grsm", "asa", "rsm", "verify")
VERIFIED_POINT = {"a": 0.5, "b": 1.0}
WORKER = "somewhere:1"
"""Stands for the ``host:pid`` of every stored run."""

EARLIER_POINTS = [(-1, -1), (-1.5, -0.5), (-0.5, -1.5), (0, -0.5)]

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


def settings(method):
    box = {"low": -3, "high": 3, "start": -1}
    return {
        "name": f"stored-{method}",
        "simulator": {"python": "model.py:simulate"},
        "inputs": {"a": box, "b": box},
        "minimize": "cost",
        "subject_to": [] if method in ("asa", "rsm") else ["load <= 2"],
        "budget": 40,
        "batch": 8,
        "seed": 1,
        "method": "adaptive" if method == "verify" else method,
        "tolerance": 0,
        "data": "earlier.csv",
    }


def write_model_and_data(project):
    shutil.copy(HERE / "model.py", project)
    lines = ["a,b,cost,load"]
    for number, (a, b) in enumerate(EARLIER_POINTS):
        means, noise = expected({"a": a, "b": b}), 0.04 * (-1) ** number
        lines.append(f"{a},{b},{means['cost'] + noise:.2f},{means['load'] - noise:.2f}")
    (project / "earlier.csv").write_text("\n".join(lines) + "\n")


def write_study(path, method, **changes):
    path.write_text(json.dumps(settings(method) | changes, indent=2) + "\n")
    return path


def read_journal(folder):
    return [json.loads(line) for line in (folder / "journal.jsonl").read_bytes().splitlines()]
