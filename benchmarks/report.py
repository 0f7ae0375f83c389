"""How long the report of a large study takes to build, and how large it is.

python -m benchmarks.report [--runs 100000] [--inputs 2]
"""

import argparse
import logging
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import grsm


def simulate(x: dict[str, float], seed: int) -> dict[str, float]:
    """A bowl under a limit on the inputs' sum. One run in fifty fails."""
    if seed % 50 == 0:
        raise RuntimeError("no licence")
    values, noise = np.array(list(x.values())), np.random.default_rng(seed).normal(0, 0.1, 2)
    return {"cost": np.sum((values - 2) ** 2) + noise[0], "load": values.mean() + noise[1]}


def run_study(runs: int, inputs: int, folder: Path) -> grsm.Result:
    settings = {
        "simulator": {"python": simulate},
        "inputs": {f"x{i}": {"low": -3, "high": 3, "start": -1} for i in range(inputs)},
        "minimize": "cost",
        "subject_to": ["load <= 1"],
        "budget": runs,
        "tolerance": 0,
    }
    return grsm.optimize(grsm.Study.from_dict(settings), backend="serial", out=folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100_000)
    parser.add_argument("--inputs", type=int, default=2)
    options = parser.parse_args()
    logging.getLogger("grsm").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        result = run_study(options.runs, options.inputs, Path(folder))
        page = Path(folder, "again.html")
        command = [sys.executable, "-m", "grsm", "report", folder, "--out", str(page)]
        began = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        seconds = time.perf_counter() - began
        cpu = os.times().children_user + os.times().children_system
        plots = page.read_text(encoding="utf-8").count("<svg")
        print(
            f"{result.runs:,} runs in {result.rounds} rounds, {options.inputs} inputs: grsm report "
            f"took {seconds:.1f} s ({cpu:.1f} s of CPU) for {plots} plots and "
            f"{page.stat().st_size / 1e6:.2f} MB"
        )


if __name__ == "__main__":
    main()
