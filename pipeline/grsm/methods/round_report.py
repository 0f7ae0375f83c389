"""A round's findings, in the user's names and units."""

import math

import numpy as np

from grsm.arrays import Floats
from grsm.fields import TestOutcome
from grsm.methods.base import Findings
from grsm.problem.responses import Problem
from grsm.record import Estimate, Round, RoundReport


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def round_report(
    problem: Problem, asked: Round, runs: int, failed: int, found: Findings
) -> RoundReport:
    """`runs` have finished so far, of which so many `failed`."""
    space = problem.space
    slope = space.slope(found.point)

    def by_input(values: Floats) -> dict[str, float]:
        pairs = zip(space.names, values.tolist(), strict=True)
        return {name: value for name, value in pairs if math.isfinite(value)}

    estimates, gradients = {}, {}
    for j, response in enumerate(problem.responses):
        if found.means is not None and math.isfinite(found.means[j]):
            errors = found.standard_errors
            estimates[response.output] = Estimate(
                mean=response.in_user_units(found.means[j]),
                standard_error=None if errors is None else finite(errors[j] / abs(response.factor)),
            )
        if found.gradients is not None:
            gradients[response.output] = by_input(found.gradients[j] / response.factor / slope)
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
