"""An outbreak in a town, as a chain-binomial SEIR model with a step of one day."""

import numpy as np

PEOPLE = 20_000
DAYS_TO_ONSET = 3
FIRST_CASES = 120


def simulate(x, seed, days):
    """`contact` is the infections a case would cause a day, and `recovery` its chance to end then.

    `reported` is the share of the cases that are counted. From the day `begin` on, contacts fall by
    the share `distancing`, at a cost that grows with its square.
    """
    rng = np.random.default_rng(seed)
    susceptible, exposed, infectious = PEOPLE - 2 * FIRST_CASES, FIRST_CASES, FIRST_CASES
    distancing, begin = x.get("distancing", 0), x.get("begin", days)
    cases, ill = [], []
    for day in range(days):
        contact = x["contact"] * (1 - distancing * np.clip(day + 1 - begin, 0, 1))
        infected = rng.binomial(susceptible, 1 - np.exp(-contact * infectious / PEOPLE))
        onset = rng.binomial(exposed, 1 / DAYS_TO_ONSET)
        susceptible, exposed = susceptible - infected, exposed + infected - onset
        infectious += onset - rng.binomial(infectious, x["recovery"])
        cases.append(rng.binomial(onset, x["reported"]))
        ill.append(infectious)
    return {"cases": cases, "peak": max(ill), "cost": distancing**2 * (days - begin)}
