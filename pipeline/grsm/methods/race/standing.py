"""Where a search stands, and whether it is ruled out. Values are in the criteria's units."""

import math
from typing import Any, Self

import numpy as np
from pydantic import ConfigDict
from scipy.special import ndtri

from grsm.frozen import Frozen
from grsm.problem.criteria import HUGE
from grsm.result.fields import Alternative, Interval
from grsm.verdict.assessment import Assessment
from grsm.verdict.result_fields import intervals_at


class Standing(Frozen):
    """A summary of a search's verdict. What is unknown is `HUGE`, as JSON has no infinity."""

    runs: int
    """The number of finished runs that the summary rests on."""
    point: list[float]
    x: dict[str, Any]
    outputs: dict[str, Interval]
    objective: float
    error: float
    """The objective's standard error, widened as Student's law asks."""
    feasible: bool | None
    risk: float
    gap_bound: float
    promise: float
    """The objective at the best point nearby that the fit takes for feasible."""
    tolerance: float

    model_config = ConfigDict(extra="ignore")  # earlier releases kept more

    @classmethod
    def of(cls, assessment: Assessment, runs: int) -> Self:
        space, estimates, index = assessment.problem.space, assessment.estimates, assessment.index
        width = math.inf if index is None else estimates.highs[index, 0] - estimates.lows[index, 0]
        feasible = False if assessment.broken.size else assessment.feasible or None
        promise = math.inf if feasible is False else assessment.objective
        if (fit := assessment.fitted) and np.isfinite(fit.optima.gains[0]):
            latent = fit.optima.objectives[0] - fit.optima.gains[0]
            promise = float(fit.metamodel.surfaces[0].link.output(latent))
            promise += max(assessment.objective - fit.metamodel.predict(fit.point)[0][0], 0)
        bound = assessment.gap_bound
        return cls(
            runs=runs,
            point=assessment.point_in_box.tolist(),
            x=space.named(space.settings(assessment.point)),
            outputs=intervals_at(assessment, index),
            objective=min(assessment.objective, HUGE),
            error=min(width / -ndtri(assessment.alpha / 2) / 2, HUGE),
            feasible=feasible,
            risk=float(assessment.risks.sum()),
            gap_bound=HUGE if bound is None else bound,
            promise=min(promise, HUGE),
            tolerance=assessment.tolerance or 0.0,
        )

    @property
    def as_an_answer(self) -> tuple[int, float]:
        """A sort key that puts searches shown feasible first, by a cautious objective."""
        if self.feasible:
            return 0, self.objective + min(self.error, abs(self.objective) + HUGE / 2)
        return 1 + (self.feasible is False), self.risk

    def rules_out(self, rival: Self, errors: float) -> bool:
        """Whether `rival` cannot beat this search by the tolerance, by `errors` standard errors."""
        if not self.feasible or rival.gap_bound >= HUGE:
            return False
        margin = errors * math.hypot(self.error, rival.error)
        return rival.objective - rival.gap_bound - margin >= self.objective - self.tolerance

    def alternative(self, ruled_out: bool) -> Alternative:
        shown = self.model_dump(include={"x", "outputs", "feasible", "runs"})
        return Alternative(**shown, ruled_out=ruled_out)
