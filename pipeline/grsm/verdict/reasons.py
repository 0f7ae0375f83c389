"""Why a verdict is not `optimal`."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from grsm.problem.criteria import Criterion
from grsm.verdict.assessment import Assessment
from grsm.verdict.fit_at_point import FitAtPoint

_MOST_NAMED = 3
_NO_TOLERANCE = "A tolerance of 0 cannot be proved, so the whole budget went to the search."


class Wording(Protocol):
    """Puts a study's names into words, with their labels and units."""

    def label(self, name: str) -> str: ...

    def limit(self, text: str, name: str, sense: str, limit: float) -> str: ...

    def settings(self, x: Mapping[str, Any], digits: int = ...) -> list[str]: ...


def reason(assessment: Assessment, wording: Wording) -> str | None:
    verdict, fit = assessment.verdict, assessment.fitted
    responses = assessment.problem.criteria
    if verdict == "optimal":
        return None
    if assessment.index is None:
        tried = assessment.history.at(assessment.point).any()
        return f"{'Every run at these settings failed' if tried else 'No run was made here'}."
    if verdict == "infeasible":
        broken = " and ".join(_limit(responses[1 + j], wording) for j in assessment.broken)
        if assessment.given:
            return f"These settings break {broken}."
        return f"No settings were found that keep {broken}; these are the least violating ones."
    if (
        verdict == "feasible"
        and assessment.rivals.contest
        and (assessment.within_tolerance or assessment.is_alone)
    ):
        return _other_choices(assessment, wording)
    if assessment.is_alone:
        return _unshown(assessment, wording) if verdict == "unconfirmed" else _NO_TOLERANCE
    if assessment.fit is None:
        return "No fit could be made here, so this rests on the plain runs alone."
    if fit is None:
        return "There are too few independent runs to measure the noise."
    if assessment.in_doubt.any():
        return "One run was far higher than the rest, and may be part of the mean."
    if verdict == "unconfirmed":
        return _unshown(assessment, wording)
    if assessment.overruled.any():
        output = wording.label(responses[int(np.argmax(assessment.overruled))].output)
        return f"The runs here contradict the fit of {output}, so only they are believed."
    if assessment.problem.study.tolerance == 0:
        return _NO_TOLERANCE
    if assessment.held_by_failures:
        return "The fit promises better settings only where the model fails or blows up."
    if assessment.within_tolerance and assessment.poll_stands is False:
        return (
            "The runs around these settings are not as the fit predicted, as at a kink or a step."
        )
    if assessment.within_tolerance:
        return "The fit sees nothing better nearby, but runs around here have yet to show it."
    if clearly_improvable(assessment, fit):
        return "Some settings nearby are better by more than the tolerance."
    return "The runs are too few to rule out settings nearby that are better by the tolerance."


def _limit(response: Criterion, wording: Wording) -> str:
    sense = "<=" if response.factor > 0 else ">="
    return wording.limit(response.label, response.output, sense, response.limit / response.factor)


def _unshown(assessment: Assessment, wording: Wording) -> str:
    riskiest = assessment.problem.criteria[1 + int(np.argmax(assessment.risks))]
    return f"The runs do not show that these settings keep {_limit(riskiest, wording)}."


def _other_choices(assessment: Assessment, wording: Wording) -> str:
    if assessment.given:
        return "Nothing nearby seems better, but a check does not try the other choices."
    if names := [", ".join(wording.settings(x)) for x in assessment.rivals.open_choices]:
        more = f", and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
        return f"Other choices are not ruled out: {'; '.join(names[:_MOST_NAMED])}{more}."
    return "The runs were too few to try every combination of choices."


def clearly_improvable(assessment: Assessment, fit: FitAtPoint) -> bool:
    """Whether the gap exceeds the tolerance by more than a margin of safety would explain."""
    if (better := assessment.better) is not None:
        estimates = assessment.estimates
        if estimates.lows[assessment.index, 0] - estimates.highs[better, 0] > fit.tolerance:
            return True
    if fit.kkt_test.rejected and fit.gaps[0] > fit.tolerance:
        return True
    tuning = assessment.problem.tuning.verdict
    low, high = np.quantile(fit.gaps[1:], tuning.gap_quantiles)
    return bool(low > fit.tolerance and low > tuning.known_gap * high)
