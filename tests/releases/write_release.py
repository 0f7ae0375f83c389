"""Pin a release: ``python -m tests.releases.write_release``, on that release's own checkout.

It writes ``tests/releases/VERSION/``, and the tests find every such folder by themselves:

    surface.txt                 the release's public surface
    METHOD-finished/            a study that ended, was given a larger budget, and ended again
    METHOD-cut-short/           the journal of one that was killed in mid-round
    program-*/                  a command that prints units, amended, with overlap; cut with rounds
                                open
    race-*/                     choices and starts, amended; cut while several searches race
    poll-*/                     a study that ends as optimal; cut in the middle of its poll
    laboratory-*/               ask and tell, with choices and overlap, amended; cut while waiting
    curve-*/, plans-*/, match-*/      a trade-off with plans, a comparison, and a calibration
    NAME.json, model.py, program.py, earlier.csv      what those studies need to go on

A released folder is never rewritten or edited, since it stands for what users have on their disks.
The next release adds its own beside it.
"""

import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

import grsm
from tests.releases import studies, surface

FIRST_BUDGET = 32
OPEN_ROUND = 3
FINISHED_FILES = ("journal.jsonl", "result.json", "replications.parquet")


def run(method, study, out):
    if method == "verify":
        grsm.verify(study, studies.VERIFIED_POINT, backend="serial", out=out)
    else:
        grsm.optimize(study, backend="serial", out=out)


def anonymous(event):
    """The event with nothing of this machine in it."""
    if event["event"] == "study":
        event["source"]["folder"] = None
    elif event["event"] in ("source", "result"):
        event["folder"] = None
    elif event["event"] == "outcomes":
        event["worker_id"] = [studies.WORKER] * len(event["worker_id"])
        event["failure_detail"] = [
            detail and re.sub(r'File "[^"]*/', 'File "', detail)
            for detail in event["failure_detail"]
        ]
    return event


def cut_short(events, number):
    """The events into that round, of which every other run is in, as parallel runs leave it."""
    latest = 0
    for event in events:
        if event["event"] == "round":
            latest = event["number"]
        elif latest == number and event["event"] != "outcomes":
            return
        elif latest == number:
            rows = [row for row, run in enumerate(event["replication"]) if run % 2]
            if not rows:
                continue
            event |= {key: [v[row] for row in rows] for key, v in event.items() if type(v) is list}
        yield event


def first_round(events, wanted):
    """The number of the first round whose state is as `wanted`."""
    return next(e["number"] for e in events if e["event"] == "round" and wanted(e["state"]))


def keep_only(folder, names):
    for path in folder.iterdir():
        if path.is_dir():
            shutil.rmtree(path)
        elif path.name not in names:
            path.unlink()


def store_finished(folder):
    studies.write_journal(folder, map(anonymous, studies.read_journal(folder)))
    (folder / "mlflow.json").unlink(missing_ok=True)
    grsm.resume(folder, backend="serial")  # which writes the table again, from that journal
    result = folder / "result.json"
    result.write_text(result.read_text("utf-8").replace(json.dumps(str(folder)), "null"), "utf-8")
    keep_only(folder, FINISHED_FILES)


def store_cut_short(folder, events):
    folder.mkdir(exist_ok=True)
    studies.write_journal(folder, map(anonymous, events))
    keep_only(folder, ["journal.jsonl"])


def paths(project, name):
    return (project / f"{name}{ending}" for ending in (".json", "-finished", "-cut-short"))


def write_method(project, method):
    file, finished, cut = paths(project, method)
    study = grsm.Study.load(studies.write_study(file, method))
    run(method, study.replace(budget=FIRST_BUDGET), finished)
    grsm.resume(finished, study=study, backend="serial")
    store_finished(finished)
    run(method, study, cut)
    store_cut_short(cut, cut_short(studies.read_journal(cut), OPEN_ROUND))


def write_program(project, tracking_uri):
    """On Ray, since the rounds of a single worker never overlap."""
    file, finished, cut = paths(project, "program")
    studies.write_study(file, "program", **studies.IN_GRAMS)
    grsm.optimize(grsm.Study.load(file), backend="serial", out=finished)
    studies.write_study(file, "program")
    grsm.resume(finished, amend=True, workers=6, tracking_uri=tracking_uri)
    events = studies.read_journal(finished)
    store_cut_short(cut, next(filter(overlaps, (events[:end] for end in range(len(events))))))
    store_finished(finished)


def overlaps(events):
    """Whether several rounds are open, the last after a step, and runs are in both units."""
    rounds = studies.open_rounds(events)
    outcomes = [event for event in events if event["event"] == "outcomes"]
    units = {run["load"] for event in outcomes for run in event.get("units", ()) if run}
    return len(rounds) > 1 and rounds[-1]["state"]["promise"] and len(units) > 1


def write_race(project):
    file, finished, cut = paths(project, "race")
    studies.write_study(file, "race", **studies.BEFORE_AMENDMENT)
    grsm.optimize(grsm.Study.load(file), backend="serial", out=finished)
    studies.write_study(file, "race")
    grsm.resume(finished, amend=True, backend="serial")
    events = studies.read_journal(finished)
    amended = events[[event["event"] for event in events].index("amendment") :]
    store_cut_short(cut, cut_short(events, first_round(amended, races)))
    store_finished(finished)


def races(state):
    """Whether searches with each choice have taken a step."""
    stepped = [s for s in state["searches"] if s["state"] and s["state"]["promise"]]
    return len({search["choice"] for search in stepped}) > 1


def write_poll(project):
    file, finished, cut = paths(project, "poll")
    study = grsm.Study.load(studies.write_study(file, "poll"))
    grsm.optimize(study, backend="serial", out=finished)
    events = studies.read_journal(finished)
    store_cut_short(cut, cut_short(events, first_round(events, lambda state: state["poll"])))
    store_finished(finished)


def write_decision(project, name):
    file, finished, cut = paths(project, name)
    grsm.optimize(grsm.Study.load(studies.write_study(file, name)), backend="serial", out=finished)
    store_cut_short(cut, cut_short(studies.read_journal(finished), OPEN_ROUND))
    store_finished(finished)


def write_laboratory(project):
    file, finished, cut = paths(project, "laboratory")
    file.write_text(json.dumps(studies.LABORATORY, indent=2) + "\n")
    optimizer = grsm.Optimizer(grsm.Study.load(file), out=finished)
    for _ in range(OPEN_ROUND):
        studies.measure(optimizer, optimizer.ask())
    file.write_text(json.dumps(studies.LABORATORY | studies.AMENDMENT, indent=2) + "\n")
    grsm.resume(finished, amend=True)
    optimizer = grsm.Optimizer.open(finished)
    studies.measure(optimizer, optimizer.ask(20)[::2])
    store_cut_short(cut, studies.read_journal(finished))
    while not optimizer.done:
        studies.measure(optimizer, optimizer.ask())
    store_finished(finished)


def main():
    release = studies.HERE / grsm.__version__
    if release.exists():
        sys.exit(f"{release} exists, and a released folder is never rewritten.")
    if not Path(grsm.__file__).resolve().is_relative_to(studies.HERE.resolve().parents[1]):
        sys.exit(f"grsm comes from {grsm.__file__}, and not from this checkout.")
    with tempfile.TemporaryDirectory() as temporary:
        project, scratch = (Path(temporary, name).resolve() for name in ("project", "scratch"))
        project.mkdir()
        scratch.mkdir()
        studies.write_model_and_data(project)
        tracking_uri = f"sqlite:///{scratch / 'mlflow.db'}"
        for method in studies.METHODS:
            write_method(project, method)
        write_program(project, tracking_uri)
        write_race(project)
        write_poll(project)
        write_laboratory(project)
        for name in studies.DECISIONS:
            write_decision(project, name)
        facts = surface.all_facts(scratch, tracking_uri)
        (project / "surface.txt").write_text("\n".join(facts) + "\n", encoding="utf-8")
        shutil.copytree(project, release, ignore=shutil.ignore_patterns("__pycache__"))


if __name__ == "__main__":
    import tests.conftest  # noqa: F401 (it switches MLflow's usage reports off)

    main()
