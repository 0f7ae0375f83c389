"""How looking and bookkeeping grow with a study: python -m benchmarks.growth

Each is timed at a size and at ten times that size, in CPU seconds, as the least of three tries.
"""

import logging
import tempfile
import time
from pathlib import Path

import click
import numpy as np

import grsm
from benchmarks.harness import markdown
from grsm.runtime.journal.status import read_status
from grsm.runtime.journal.storage import StoredJournal
from grsm_tasks.outcomes import Outcome, outcome_table

TRIES, ROUND = 3, 100


def seconds_of(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def lab(folder, runs, inputs=2, limits=1, **settings):
    """A folder whose first round asks for so many runs."""
    study = {
        "inputs": {f"x{i}": {"low": -3, "high": 3, "start": -1} for i in range(inputs)},
        "minimize": "cost",
        "subject_to": [f"load{j} <= 1" for j in range(limits)],
        "budget": 10 * runs,
        "batch": runs,
    }
    return grsm.Optimizer(grsm.Study.from_dict(study | settings), out=folder)


def outputs(trial, limits=1):
    x, rng = np.array([*trial.x.values()]), np.random.default_rng(trial.replication)
    loads = {f"load{j}": x[j] + rng.normal(0, 0.1) for j in range(limits)}
    return {"cost": np.sum((x - 2) ** 2) + rng.normal(0, 0.1), **loads}


def status(folder, runs):
    optimizer = lab(folder, runs, inputs=50, limits=30)
    optimizer.tell(trials := optimizer.ask(), [outputs(trial, 30) for trial in trials])
    return seconds_of(lambda: read_status(folder))


def tell(folder, runs):
    """The rows have no replication, so each is matched by its settings."""
    optimizer, sheet = lab(folder, runs), folder.with_suffix(".csv")
    rows = ([*trial.x.values(), *outputs(trial).values()] for trial in optimizer.ask())
    sheet.write_text("x0,x1,cost,load0\n" + "\n".join(",".join(map(str, row)) for row in rows))
    return seconds_of(lambda: optimizer.tell_sheet(sheet))


def bookkeeping(folder, runs):
    """Storing a round of runs that were printed in ms, and handing all runs on in s."""
    lab(folder, runs + ROUND, outputs={"cost": {"unit": "s"}}).ask()
    journal, values = StoredJournal(folder), {"cost": 950.0, "load0": 0.5}
    printed = [Outcome(run, outputs=values, units={"cost": "ms"}) for run in range(runs + ROUND)]
    journal.append(outcome_table(printed[:runs]))
    journal.record()
    latest = outcome_table(printed[runs:])
    return seconds_of(lambda: (journal.append(latest), journal.record()))


CASES = {
    "`status`, with 50 inputs and 30 limits": (status, 500),
    "`tell`, with all runs open": (tell, 1_000),
    f"storing a round of {ROUND} runs, printed with units": (bookkeeping, 5_000),
}


@click.command(help=__doc__)
def main():
    logging.getLogger("grsm").setLevel(logging.ERROR)
    body = []
    with tempfile.TemporaryDirectory() as root:
        for label, (case, runs) in CASES.items():
            small, large = (
                min(case(Path(root, f"{case.__name__}-{size}-{i}"), size) for i in range(TRIES))
                for size in (runs, 10 * runs)
            )
            body.append(
                [label, f"{runs:,}", f"{small:.2g}", f"{large:.2g}", f"{large / small:.1f}"]
            )
    click.echo(markdown(["", "runs", "seconds", "with ten times the runs", "ratio"], body))


if __name__ == "__main__":
    main()
