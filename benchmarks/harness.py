"""Run many small experiments on all cores, keeping each result so that a rerun continues."""

import json
import os
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

from benchmarks.held_out import HELD_OUT
from benchmarks.problems import MAIN

PROBLEMS = MAIN | HELD_OUT


def common_options(command):
    for option in (
        click.option("--out", type=Path, default=Path("runs/benchmarks"), show_default=True),
        click.option("--jobs", type=int, default=os.cpu_count(), help="Processes to use."),
        click.option("--problem", "names", multiple=True, type=click.Choice(list(PROBLEMS))),
    ):
        command = option(command)
    return command


def run_all(experiment, cases, store, jobs):
    """`experiment(**case)` for each case, as rows that hold the case and its results."""
    store.parent.mkdir(parents=True, exist_ok=True)
    lines = store.read_text().split("\n")[:-1] if store.exists() else []
    known = {json.dumps(case): result for case, result in map(json.loads, lines)}
    missing = [case for case in cases if json.dumps(case) not in known]
    with ProcessPoolExecutor(jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        futures = {pool.submit(experiment, **case): case for case in missing}
        for done, future in enumerate(as_completed(futures), 1):
            case, result = futures[future], future.result()
            known[json.dumps(case)] = result
            with store.open("a") as file:
                file.write(json.dumps([case, result]) + "\n")
            click.echo(f"{done}/{len(missing)} {case}", err=True)
    return [case | known[json.dumps(case)] for case in cases]


def select(rows, **wanted):
    return [row for row in rows if wanted.items() <= row.items()]


def markdown(header, rows):
    return "\n".join(
        f"| {' | '.join(map(str, row))} |" for row in [header, ["---"] * len(header), *rows]
    )
