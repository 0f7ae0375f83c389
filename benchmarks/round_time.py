"""The CPU time of one round of the default method: python -m benchmarks.round_time"""

import time

import numpy as np

import grsm
from benchmarks.harness import markdown
from benchmarks.problems import with_noise


def five_outputs(x):
    """A curved objective and four limits, each on its own share of the inputs."""
    limits = [np.mean(1 / x[j::4]) - 0.5 - 0.1 * j for j in range(4)]
    return np.array([np.mean(x**2) + 0.1 * np.mean(x[1:] * x[:-1]), *limits])


def measure(k, budget):
    problem = with_noise("", [0.5] * k, [5] * k, [4] * k, budget, five_outputs, 0.01 * np.eye(5))
    optimizer, rounds = grsm.Optimizer(problem.study(tolerance=0)), []
    while not optimizer.done:
        problem.answer(optimizer, optimizer.ask())
        began = time.process_time()
        optimizer.ask()
        rounds.append(time.process_time() - began)
    regret = problem.regret(five_outputs(np.array([*optimizer.result().x.values()])))
    return [k, budget, f"{np.median(rounds):.2f}", f"{max(rounds):.2f}", f"{regret:.2g}"]


if __name__ == "__main__":
    header = ["inputs", "runs", "median round, s", "slowest round, s", "regret"]
    print(markdown(header, [measure(20, 1100), measure(50, 2000)]))
