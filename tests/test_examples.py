"""The studies under examples/, which drive other people's software."""

import shutil
import subprocess
from pathlib import Path
from statistics import fmean

import numpy as np
import pytest
from scipy.special import gamma, gammainc

import grsm
from grsm.study.model.spec import model_spec
from grsm_tasks.replicate import replicate

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_simpy_clinic():
    study = grsm.Study.load(EXAMPLES / "clinic" / "study.yaml").replace(budget=100)
    result = grsm.optimize(study, backend="serial")
    spec = model_spec(study)

    def fresh_mean(x, output):
        return fmean(replicate(spec, 0, x, seed).outputs[output] for seed in range(1, 11))

    assert result.failed == 0
    assert fresh_mean(result.x, "wait[min]") < 16
    cost = fresh_mean(result.x, "cost_per_patient")
    assert cost < 0.75 * fresh_mean(result.start, "cost_per_patient")


def test_an_epidemic_is_calibrated_and_then_held_in_check():
    folder = EXAMPLES / "epidemic"
    rates = grsm.optimize(grsm.Study.load(folder / "calibrate.yaml"), backend="serial")
    for name, true in {"contact": 0.6, "recovery": 0.2, "reported": 0.4}.items():
        assert rates.input_intervals[name].low < true < rates.input_intervals[name].high
    plan = grsm.Study.load(folder / "plan.yaml")
    plan = plan.replace(inputs=plan.inputs | rates.x, budget=300)
    result, spec = grsm.optimize(plan, backend="serial"), model_spec(plan)
    peaks = [replicate(spec, 0, result.x, seed).outputs["peak"] for seed in range(1, 401)]
    assert 1350 < np.quantile(peaks, 0.95) < 1520


def pump_truth(age, speed):
    """Cost and yearly breakdowns in closed form, by the renewal-reward theorem."""
    life = 400 / speed**2
    broken = 1 - np.exp(-((age / life) ** 3))
    days = life * gamma(4 / 3) * gammainc(1 / 3, (age / life) ** 3)
    return ((1000 + 1500 * broken) / days + 12) / (100 * speed), 365 * broken / days


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler, cc, on PATH")
def test_compiled_pump(tmp_path):
    folder = shutil.copytree(EXAMPLES / "pump", tmp_path / "pump")
    subprocess.run(["cc", "-O2", "-o", "pump", "pump.c", "-lm"], cwd=folder, check=True)
    result = grsm.optimize(grsm.Study.load(folder / "study.yaml"), backend="serial")
    costs, breakdowns = pump_truth(np.geomspace(30, 1000, 400)[:, None], np.linspace(0.5, 1.5, 400))
    cost, breakdown_rate = pump_truth(**result.x)
    assert result.failed == 0
    assert breakdown_rate < 0.52
    assert cost < 1.1 * costs[breakdowns <= 0.5].min()


def needs(program):
    reason = f"{program} is not on PATH; on Debian, apt install {program}"
    return pytest.mark.skipif(not shutil.which(program), reason=reason)


@needs("ngspice")
def test_ngspice_amplifier():
    study = grsm.Study.load(EXAMPLES / "amplifier" / "study.yaml").replace(budget=60)
    result = grsm.optimize(study, backend="serial")
    spec = model_spec(study)
    start, *fresh = (
        replicate(spec, 0, x, seed).outputs
        for seed, x in enumerate([result.start, *[result.x] * 10], 1)
    )
    assert result.failed == 0
    assert list(start) == ["power", "gain", "bandwidth"]
    assert len({run["gain"] for run in fresh}) == 10
    assert fmean(run["gain"] for run in fresh) > 21.7
    assert fmean(run["power"] for run in fresh) < 0.8 * start["power"]


@needs("sumo")
def test_sumo_crossing():
    study = grsm.Study.load(EXAMPLES / "crossing" / "study.yaml").replace(budget=12)
    result = grsm.optimize(study, backend="serial")
    assert result.failed == 0
    spec = model_spec(study)
    short, long = (
        replicate(spec, 0, {"main_green": green, "side_green": 20}, 1).outputs for green in (30, 60)
    )
    assert short["side_wait"] < long["side_wait"] - 20
