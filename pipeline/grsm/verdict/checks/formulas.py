"""The checks that each formula of statistics has a value at the point, and that runs show it."""

import math

import numpy as np

from grsm.arrays import Floats
from grsm.problem.criteria import OfStatistics
from grsm.verdict.checks.base import Objection, Wording
from grsm.verdict.evidence import Evidence


def all_have_a_value(evidence: Evidence) -> Objection | None:
    """Object if a ratio's denominator may be 0 by the fit, or is 0 in the point's own runs."""
    history, criteria = evidence.history, evidence.problem.criteria
    own, fit = history.operands[history.at(evidence.point) & history.ok], evidence.fitted
    doubtful = [
        criterion.output
        for j, criterion in enumerate(criteria)
        if isinstance(criterion, OfStatistics) and len(own)
        if (fit.metamodel.fits[j].may_be_undefined if fit else False)
        or np.isnan(criterion.at(_roughly(criterion, own[:, criterion.columns])))
    ]

    def reason(wording: Wording) -> str:
        return (
            f"{wording.label(doubtful[0])} may have no value at these settings, as where a ratio's "
            "denominator is 0. Keep the search away from there with a limit or a narrower range."
        )

    return Objection("unconfirmed", reason) if doubtful else None


def _roughly(criterion: OfStatistics, operands: Floats) -> Floats:
    """The statistics of these runs, well enough to see one that is 0 in all of them."""
    is_spread = [statistic.function == "sd" for statistic in criterion.statistics]
    return np.asarray(np.where(is_spread, np.ptp(operands, axis=0), operands.mean(axis=0)))


def tails_have_had_a_chance(evidence: Evidence) -> Objection | None:
    """Ask for repeats where a quantile or a cvar rests on runs that all agree, and are so few that
    they would often lack its tail."""
    history, shares = evidence.history, [0.5]
    own = history.operands[history.at(evidence.point) & history.ok]
    for criterion, kind in zip(evidence.problem.criteria, evidence.estimates.kinds, strict=True):
        if isinstance(criterion, OfStatistics) and not kind.has_sampling_error:
            shares += [max(s.share, 1 - s.share) for s in criterion.statistics if s.share]
    lacking = math.ceil(math.log(evidence.alpha) / math.log(max(shares))) - len(own)
    if not (shares[1:] and lacking > 0):
        return None
    reason = "The runs at these settings all agree, but are too few to show that there is no tail."
    repeats = np.tile(evidence.point, (lacking, 1))
    return Objection("unconfirmed", reason, evidence.problem.study.budget + lacking, repeats)
