"""The default method's own CPU time: python -m benchmarks.own_time

It is compared with that of another commit, by default release 1.1.0, in turns within one run.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import click
import numpy as np
from threadpoolctl import threadpool_limits

import grsm
from benchmarks.harness import markdown
from benchmarks.problems import MAIN, with_noise

ROOT = Path(__file__).parents[1]
_IN_CHILD = "from benchmarks.own_time import serve; serve()"


def five_outputs(x):
    """A curved objective and four limits, each on its own share of the inputs."""
    limits = [np.mean(1 / x[j::4]) - 0.5 - 0.1 * j for j in range(4)]
    return np.array([np.mean(x**2) + 0.1 * np.mean(x[1:] * x[:-1]), *limits])


def round_seconds(problem, **settings):
    """The CPU time in which each round is planned. The last has the verdict instead."""
    optimizer, rounds = grsm.Optimizer(problem.study(tolerance=0, **settings)), []
    while not optimizer.done:
        problem.answer(optimizer, optimizer.ask())
        began = time.process_time()
        if optimizer.done:
            optimizer.result()
        rounds.append(time.process_time() - began)
    return rounds


def serve():
    """For each line with a problem and a seed, print the study's seconds."""
    threadpool_limits(1)
    round_seconds(MAIN["vertex20"])  # so that no import is timed
    for line in sys.stdin:
        name, seed = json.loads(line)
        print(sum(round_seconds(MAIN[name], seed=seed)), flush=True)


def against(commit, seeds):
    with tempfile.TemporaryDirectory() as other:
        archive = subprocess.check_output(["git", "archive", commit, "pipeline", "tasks"], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", other], input=archive, check=True)
        children, totals = [_child(other), _child(ROOT)], np.zeros(2)
        for case in ((name, seed) for seed in range(seeds) for name in MAIN):
            for place, child in enumerate(children):
                print(json.dumps(case), file=child.stdin, flush=True)
                totals[place] += float(child.stdout.readline())
        for child in children:
            child.communicate()
    means = totals / (seeds * len(MAIN))
    return f"A smooth study takes {means[1]:.2f} s, and took {means[0]:.2f} s at {commit}."


def _child(tree):
    path = os.pathsep.join(map(str, [Path(tree, "pipeline"), Path(tree, "tasks"), ROOT]))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", _IN_CHILD]
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, **pipes)


def size(k, budget):
    # Not at the top, since `serve` also runs on releases that lack these modules.
    from grsm.engine.own_time import own_seconds
    from grsm.problem.problem import Problem
    from grsm.tuning import Tuning

    problem = with_noise("", [0.5] * k, [5] * k, [4] * k, budget, five_outputs, 0.01 * np.eye(5))
    tracemalloc.start()
    rounds, peak = round_seconds(problem), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    foreseen = own_seconds(Problem(problem.study(), Tuning()))
    figures = np.median(rounds), max(rounds[:-1]), sum(rounds), foreseen
    seconds = (f"{value:.2f}" for value in figures)
    return [k, f"{budget:,}", *seconds, round(peak / 1e6)]


@click.command(help=__doc__)
@click.option("--commit", default="1e5eb55", show_default=True)
@click.option("--seeds", default=2, show_default=True, help="0 skips the comparison.")
@click.option(
    "--size",
    "sizes",
    type=(int, int),
    multiple=True,
    default=[(20, 1000), (20, 10_000)],
    show_default=True,
    help="Inputs and runs, for a study with five outputs.",
)
def main(commit, seeds, sizes):
    threadpool_limits(1)
    if seeds:
        click.echo(against(commit, seeds) + "\n")
    header = [
        "inputs",
        "runs",
        "median round, s",
        "slowest round, s",
        "study, s",
        "foreseen, s",
        "peak MB",
    ]
    click.echo(markdown(header, [size(*each) for each in sizes if each[1]]))


if __name__ == "__main__":
    main()
