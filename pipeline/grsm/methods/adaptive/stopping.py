"""When the search stops. An optimal answer must first be confirmed, by a round on fresh seeds."""

import numpy as np

from grsm.arrays import Floats
from grsm.fields import StopReason
from grsm.metamodel.multiresponse import Metamodel
from grsm.methods.adaptive.tuning import TUNING
from grsm.verdict.assessment import Assessment


def screened(metamodel: Metamodel, answer: Floats) -> Assessment:
    """A preliminary assessment or, where it may be optimal, the full one."""
    first = Assessment(metamodel, answer, preliminary=True)
    if first.tolerance == 0 or first.verdict not in ("feasible", "optimal"):
        return first
    # Whole-number moves are left out here, as only the full assessment tries them one by one.
    gain = np.quantile(np.maximum(first.optima.gains[1:], 0), TUNING.screening_quantile)
    return first.in_full() if gain * metamodel.units(answer)[0] <= first.tolerance else first


def stop_reason(
    *, optimal: bool, confirming: bool, stalled_rounds: int, tolerance: float, remaining: int
) -> StopReason | None:
    """`confirming` says that the round before was `optimal` too. None means to go on."""
    if optimal and (confirming or remaining == 0):
        return "within_tolerance"
    if stalled_rounds >= TUNING.stalled_rounds and tolerance > 0:
        return "stalled"
    return "budget" if remaining == 0 else None
