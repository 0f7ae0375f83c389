"""Calibrate the model, and then optimise it with the rates that were found: python both.py"""

from pathlib import Path

import grsm

HERE = Path(__file__).parent

if __name__ == "__main__":
    rates = grsm.optimize(grsm.Study.load(HERE / "calibrate.yaml"))
    print(rates)
    plan = grsm.Study.load(HERE / "plan.yaml")
    print(grsm.optimize(plan.replace(inputs=plan.inputs | rates.x)))
