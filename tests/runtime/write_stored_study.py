"""Write the study folder that the tests keep: ``python -m tests.runtime.write_stored_study``.

It shows that today's code still reads what a release wrote. So once a format is released, keep its
folder as it is, and write a second one for a new format.
"""

import json
import shutil
from pathlib import Path

import grsm
from grsm.runtime.journal import JOURNAL

PROJECT = Path(__file__).with_name("stored_study")
RUNS_KEPT = 19


def cut_short(events):
    """The events up to the middle of the third round, with nothing of this machine in them."""
    runs = 0
    for event in events:
        if event["event"] == "study":
            event["source"]["folder"] = None
        elif event["event"] == "outcomes":
            event |= {key: v[: RUNS_KEPT - runs] for key, v in event.items() if key != "event"}
            event["worker_id"] = ["host:1"] * len(event["worker_id"])
            runs += len(event["worker_id"])
        yield event
        if runs == RUNS_KEPT:
            return


def main():
    folder = PROJECT / "interrupted"
    shutil.rmtree(folder, ignore_errors=True)
    grsm.optimize(grsm.Study.load(PROJECT / "study.yaml"), backend="serial", out=folder)
    events = map(json.loads, (folder / JOURNAL).read_bytes().splitlines())
    lines = [json.dumps(event, separators=(",", ":")) + "\n" for event in cut_short(events)]
    for path in folder.iterdir():
        path.unlink()
    (folder / JOURNAL).write_text("".join(lines))


if __name__ == "__main__":
    main()
