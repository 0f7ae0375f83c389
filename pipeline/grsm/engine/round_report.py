"""A round's findings, in the user's names and units."""

import math

import numpy as np

from grsm.arrays import Floats
from grsm.engine.record import Estimate, Round, RoundReport
from grsm.methods.base import Findings
from grsm.problem.problem import Problem
from grsm.result.fields import Interval, TestOutcome


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _ends(found: Interval | None) -> tuple[float, float] | None:
    return (
        None
        if found is None or found.low is None or found.high is None
        else (found.low, found.high)
    )


def round_report(
    problem: Problem, asked: Round, runs: int, failed: int, found: Findings
) -> RoundReport:
    """The report on the round `asked`. So far `runs` have finished, and `failed` of them failed."""
    seen = found.problem or problem
    space = problem.space.choosing(seen.space.choice)
    slope = space.slope(found.point)

    def by_input(values: Floats) -> dict[str, float]:
        pairs = zip(space.names, values.tolist(), strict=True)
        return {name: value for name, value in pairs if name and math.isfinite(value)}

    estimates, gradients = {}, {}
    for j, criterion in enumerate(seen.criteria):
        mean = math.nan if found.means is None else float(found.means[j])
        rate, errors = criterion.user_slope(np.nan_to_num(mean)), found.standard_errors
        if math.isfinite(mean):
            estimates[criterion.output] = Estimate(
                mean=criterion.in_user_units(mean),
                standard_error=None if errors is None else finite(float(errors[j]) * abs(rate)),
                ends=_ends(found.intervals.get(criterion.output)),
            )
        if found.gradients is not None:
            gradients[criterion.output] = by_input(found.gradients[j] * rate / slope)
    return RoundReport(
        number=asked.number,
        phase=asked.phase,
        runs=runs,
        failed=failed,
        x=space.named(space.settings(found.point)),
        estimates=estimates,
        feasible=None if found.means is None else bool(np.all(found.means[1:] <= 0)),
        gradients=gradients,
        direction={} if found.direction is None else by_input(found.direction * slope),
        step_size=finite(found.step_size),
        tests=[
            TestOutcome(
                name=test.name,
                statistic=finite(test.statistic),
                p_value=finite(test.p_value),
                rejected=test.rejected,
            )
            for test in found.tests
        ],
        figures={name: value for name, value in found.figures.items() if math.isfinite(value)},
    )
