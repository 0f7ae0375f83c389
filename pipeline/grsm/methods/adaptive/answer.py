"""The answer: the subproblem's solution with margins at the study's confidence."""

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.multiresponse import Metamodel
from grsm.methods.adaptive.subproblem import Subproblem
from grsm.methods.adaptive.tuning import TUNING
from grsm.verdict.feasibility import FEASIBILITY_SHARE, risks
from grsm.verdict.local_optima import LocalOptima


def safe_answer(metamodel: Metamodel, radius: float, guess: Floats, optima: LocalOptima) -> Floats:
    """The best point whose constraints hold together at the study's confidence.

    The risk is shared in proportion to λⱼsⱼ, which is what a standard error of margin costs.
    """
    allowed = FEASIBILITY_SHARE * (1 - metamodel.problem.study.confidence)
    multipliers = optima.multipliers[:, : len(metamodel.limits)].mean(axis=0)
    costs = multipliers * metamodel.latent(guess)[1][1:] + 1e-300
    shares = np.maximum(costs / costs.sum(), TUNING.least_risk_share)
    at_risk = risks(metamodel, guess) > TUNING.negligible_risk
    tails = TUNING.risk_used * allowed * shares / max(shares @ at_risk, 1)
    for _ in range(TUNING.answer_attempts):
        margins = np.append(TUNING.answer_margin, metamodel.quantiles(np.append(0.5, tails))[1:])
        subproblem = Subproblem(metamodel, margins, TUNING.failure_margin)
        answer = subproblem.solve(radius, guess)
        if metamodel.failure is not None and subproblem.violation(answer) > 0:
            # Failed steps may have shrunk the region until it has no room for the margins.
            subproblem = Subproblem(metamodel, margins, -TUNING.failure_margin)
            answer = subproblem.solve(max(radius, TUNING.room_to_retreat), guess)
        risk = risks(metamodel, answer).sum()
        if risk <= allowed or subproblem.violation(answer) > 0:
            break
        guess, tails = answer, tails * TUNING.risk_used_again * allowed / risk
    return answer
