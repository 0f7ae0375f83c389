"""Pin a release: ``python -m tests.releases.write_release``, on that release's own checkout.

It writes ``tests/releases/VERSION/``, and the tests find every such folder by themselves:

    surface.txt                 the release's public surface
    METHOD-finished/            a study that ended, was given a larger budget, and ended again
    METHOD-cut-short/           the journal of one that was killed in mid-round
    laboratory/                 an amended ask-and-tell study with choices, waiting for results
    METHOD.json, model.py, earlier.csv      what those studies need to go on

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


def cut_short(events):
    """The events into `OPEN_ROUND`, of which every other run is in, as parallel runs leave it."""
    number = 0
    for event in events:
        if event["event"] == "round":
            number = event["number"]
        elif number == OPEN_ROUND and event["event"] != "outcomes":
            return
        elif number == OPEN_ROUND:
            rows = [row for row, run in enumerate(event["replication"]) if run % 2]
            if not rows:
                continue
            event |= {key: [v[row] for row in rows] for key, v in event.items() if type(v) is list}
        yield event


def write_journal(folder, events):
    lines = [json.dumps(anonymous(e), separators=(",", ":"), ensure_ascii=False) for e in events]
    (folder / "journal.jsonl").write_text("\n".join(lines) + "\n", encoding="utf-8")


def keep_only(folder, names):
    for path in folder.iterdir():
        if path.name not in names:
            path.unlink()


def write_finished(method, study, folder):
    run(method, study.replace(budget=FIRST_BUDGET), folder)
    grsm.resume(folder, study=study, backend="serial")
    write_journal(folder, studies.read_journal(folder))
    grsm.resume(folder, backend="serial")  # which writes the table again, from that journal
    result = folder / "result.json"
    result.write_text(result.read_text("utf-8").replace(json.dumps(str(folder)), "null"), "utf-8")
    keep_only(folder, FINISHED_FILES)


def write_cut_short(method, study, folder):
    run(method, study, folder)
    write_journal(folder, cut_short(studies.read_journal(folder)))
    keep_only(folder, ["journal.jsonl"])


def write_laboratory(folder):
    file = folder.with_suffix(".json")
    file.write_text(json.dumps(studies.LABORATORY, indent=2) + "\n")
    optimizer = grsm.Optimizer(grsm.Study.load(file), out=folder)
    for _ in range(OPEN_ROUND):
        studies.measure(optimizer, optimizer.ask())
    file.write_text(json.dumps(studies.LABORATORY | studies.AMENDMENT, indent=2) + "\n")
    grsm.resume(folder, amend=True)
    optimizer = grsm.Optimizer.open(folder)
    studies.measure(optimizer, optimizer.ask(20)[::2])
    write_journal(folder, studies.read_journal(folder))
    keep_only(folder, ["journal.jsonl"])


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
        for method in studies.METHODS:
            study = grsm.Study.load(studies.write_study(project / f"{method}.json", method))
            write_finished(method, study, project / f"{method}-finished")
            write_cut_short(method, study, project / f"{method}-cut-short")
        write_laboratory(project / "laboratory")
        facts = surface.all_facts(scratch, f"sqlite:///{scratch / 'mlflow.db'}")
        (project / "surface.txt").write_text("\n".join(facts) + "\n", encoding="utf-8")
        shutil.copytree(project, release, ignore=shutil.ignore_patterns("__pycache__"))


if __name__ == "__main__":
    import tests.conftest  # noqa: F401 (it switches MLflow's usage reports off)

    main()
