"""Choose design points for what they tell about the quantities that decide the answer."""

from dataclasses import dataclass

import numpy as np

from grsm.arrays import Floats, Ints


@dataclass(frozen=True)
class Prospect:
    """What runs at c candidate points could tell about one response, with p uncertain terms.

    Each row is a linear function of p independent standard normal variables.
    """

    candidates: Floats
    """(c, p): the polynomial at each candidate."""
    remainders: Floats
    """(c,): the variance of what it misses there, which replication does not reduce."""
    noise: Floats
    """(c,): the variance of the mean of the runs that one pick adds."""
    targets: Floats
    """(q, p): the quantities of interest, each scaled by the root of its worth."""


def pick_points(prospects: list[Prospect], forced: Ints, count: int, worth: Floats) -> Ints:
    """Pick `count` candidates, with repeats, after the `forced` ones.

    Each pick is the one that lowers the targets' summed variance most, times its `worth`: greedy
    Bayesian A-optimality.
    """
    noise = np.array([p.noise for p in prospects])
    among = np.array([p.candidates @ p.candidates.T + np.diag(p.remainders) for p in prospects])
    with_targets = np.array([p.candidates @ p.targets.T for p in prospects])
    variances = np.einsum("rcc->rc", among).copy()
    updates = np.zeros((len(prospects), len(forced) + count, len(worth)))
    picks = [int(pick) for pick in forced]
    for turn in range(len(forced) + count):
        total = np.maximum(variances, 0) + noise
        if turn >= len(forced):
            gains = np.einsum("rcq,rcq->rc", with_targets, with_targets) / total
            picks.append(int(np.argmax(worth * gains.sum(axis=0))))
        pick = picks[turn]
        deviation = np.sqrt(total[:, pick, None])
        known = np.einsum("rt,rtc->rc", updates[:, :turn, pick], updates[:, :turn])
        updates[:, turn] = update = (among[:, pick] - known) / deviation
        with_targets -= update[:, :, None] * (with_targets[:, pick] / deviation)[:, None, :]
        variances -= update**2
    return np.array(picks)
