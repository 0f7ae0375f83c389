"""configs/inventory.yaml over 20 seeds, against the truth: python -m benchmarks.inventory"""

import numpy as np

import grsm
from benchmarks.problems import MAIN, feasible


def main():
    study, problem = grsm.Study.load("configs/inventory.yaml"), MAIN["inventory"]
    results = [grsm.optimize(study.replace(seed=seed), backend="serial") for seed in range(20)]
    truths = [problem.truth(np.array([*result.x.values()])) for result in results]
    good = sum(feasible(truth) and truth[0] <= 1.03 * problem.optimum[0] for truth in truths)
    optimal = sum(result.verdict == "optimal" for result in results)
    print(f"{good} of 20 truly feasible and within 3% of the best cost; {optimal} end optimal")
    print(f"median runs {np.median([result.runs for result in results]):.0f}")
    print(f"the study's own seed: true cost {truths[1][0]:.1f}, fill rate {0.9 - truths[1][1]:.4f}")


if __name__ == "__main__":
    main()
