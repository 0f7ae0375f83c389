"""What a fit expects before it has seen a run.

Responses come in units of their own spread, and inputs in the unit cube. Variances are given as
natural logarithms. *Tuned* marks a heuristic that was chosen on the benchmarks, and *derived* one
that follows from the reason given.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from grsm.arrays import Floats, Ints
from grsm.metamodel.basis import Block, basis_for
from grsm.metamodel.hyperparameters import BLOCKS, Hyperparameters


class Normal(NamedTuple):
    mean: float
    deviation: float


class Descent(NamedTuple):
    """A log variance that is normal around its parent's, plus `change − dilution · ln k`."""

    parent: Block
    change: float
    dilution: int
    deviation: float


PLANE_VARIANCE = 1e6
"""Derived: all but flat. Slopes shrunk towards 0 would make any centre look stationary."""
PLANE_VARIANCE_OF_LOG_ODDS = 36.0
"""Tuned: without some restraint, a region without events would send the log odds to infinity."""

SQUARES = Normal(4.0, 3.5)
"""Tuned: the squares' log variance. The first runs span a small part of the box, so over the whole
of it the curvature may be many spreads."""
HIGHER_TERMS = {
    Block.CROSS: Descent(Block.SQUARE, 0.0, 1, 3.0),
    Block.CUBIC: Descent(Block.SQUARE, -0.5, 0, 3.5),
    Block.QUARTIC: Descent(Block.CUBIC, -0.5, 0, 2.0),
    Block.QUINTIC: Descent(Block.QUARTIC, -0.5, 0, 2.0),
    Block.SEXTIC: Descent(Block.QUINTIC, -0.5, 0, 2.0),
    Block.MIXED: Descent(Block.CUBIC, 0.0, 1, 2.5),
}
"""Tuned: each kind of term is a little smaller than a simpler one. The dilution is derived: terms
in several inputs are about k times as many, and share the same total."""
REMAINDER = Descent(Block.CUBIC, -1.0, 2, 2.5)
"""Tuned: what the basis leaves out is smaller than its cubic terms."""
EVEN_POWER_CORRELATION = 0.5
"""Tuned: between the coefficients of one even power, as inputs tend to curve alike."""
RELEVANCE = Normal(0.0, 1.0)
"""Tuned: no input is expected to matter much more than another."""

NO_NUGGET = Normal(-44.0, 0.1)
"""Derived: for a smooth response, far below the least noise."""
NUGGET = Normal(-6.0, 5.0)
"""Tuned: for a rough one. It is wide, since the runs that showed the roughness settle it."""
ROUGH_ODDS = 3.0
"""Tuned: the log odds against roughness, so that chance seldom gives a smooth response a nugget."""

NOISE = Normal(-2.0, 4.0)
"""Tuned: a run's log variance at the centre. It is wide, since the runs soon settle it."""
NOISE_SLOPE = Normal(0.0, 2.0)
"""Tuned: its change across an input's range."""
SPIKY_NOISE_SLOPE = Normal(0.0, 0.15)
"""Tuned: where a few spikes make most of the noise, a free slope would follow their luck."""
LOCAL_NOISE_ODDS = 5.0
"""Tuned: the log odds against noise that changes too abruptly for that slope."""

SEED_DECAYS = (Normal(-3.0, 3.0), Normal(-1.5, 2.5), Normal(-0.5, 2.5))
"""Tuned: where seeds are seen to matter, runs 0.2 apart on one seed have a correlation near 0.9."""
SEED_EVIDENCE = 2.3
"""Tuned: the score above which they are seen to matter. A false alarm costs only CPU time."""

EDGE_INTERCEPT_DEVIATION = 0.4
"""Derived: an edge passes through the window. Its latent value is about a distance."""
EDGE_SHAPES = ((0.15, 0.1), (1.0, 1.0), (4.0, 4.0))
"""Tuned: the deviations of an edge's curvature and remainder, if it is flat, bent or irregular."""
EDGE_LEAST_SLOPE_SHARE = 0.02
"""Tuned: of the slopes' mean variance, kept by an input that the edge seems not to depend on."""

BEND = Normal(0.0, 1.0)
"""Tuned: each input's own part of its warping. Most inputs act on their plain scale."""
SHARED_BEND_DEVIATION = 1.5
"""Tuned: the part that all inputs have in common, as in a model of many like stations."""
POWER = Normal(0.0, 0.5)
"""Tuned: a bent input is expected to act through its logarithm."""

LOG_VARIANCE_RANGE = (-45.0, 45.0)
"""Derived: keeps products of variances within a float's range."""
SEED_DECAY_RANGE = (-20.0, 6.0)
"""Derived: a block stays solvable, even where a seed adds the very same noise everywhere."""
RELEVANCE_RANGE = (-8.0, 8.0)
"""Derived: the same, for a term with six factors."""
BEND_RANGE = (-6.0, 6.0)
"""Tuned: the pole comes no nearer to the box than 1/400 of its range."""
POWER_RANGE = (-1.5, 0.7)
"""Tuned: from beyond a reciprocal to beyond a square root. At 1 the bend would have no effect."""

MOST_INFLATION = 2.0
"""Tuned: the most by which a poorly known log variance is raised from its mode."""


class Assumptions(NamedTuple):
    """Which priors a fit takes."""

    rough: bool = False
    spiky: bool = False


@dataclass(frozen=True)
class Prior:
    """A normal law for θ within limits, and how θ sets the prior of the coefficients β."""

    mean: Floats
    precision: Floats
    low: Floats
    high: Floats
    even: Ints
    """The terms whose priors are correlated."""
    even_precision: Floats
    """The inverse of their correlations."""
    entries: tuple[Ints, Ints, Floats]
    """The rows, columns and values that are not 0 in the inverse of all terms' correlations."""
    term_design: Floats
    """Maps the blocks and relevances to each term's log prior variance."""


@cache
def prior_for(k: int, assumed: Assumptions) -> Prior:
    mean, covariance = _moments(k, assumed)
    low, high = (np.full(len(mean), end) for end in LOG_VARIANCE_RANGE)
    lows, highs = Hyperparameters(low), Hyperparameters(high)
    lows.bend[:], highs.bend[:] = BEND_RANGE
    lows.power[:], highs.power[:] = POWER_RANGE
    lows.seed[:], highs.seed[:] = SEED_DECAY_RANGE
    lows.relevance[:], highs.relevance[:] = RELEVANCE_RANGE

    basis = basis_for(k)
    design = np.hstack([basis.blocks[:, None] == np.arange(BLOCKS), basis.exponents])
    design[-k - 1 :] = 0
    even = np.isin(basis.blocks, [Block.SQUARE, Block.QUARTIC, Block.SEXTIC])
    correlation = EVEN_POWER_CORRELATION * (even & np.equal.outer(basis.blocks, basis.blocks))
    np.fill_diagonal(correlation, 1)
    precision = np.asarray(np.linalg.inv(covariance), float)
    inverse, terms = np.asarray(np.linalg.inv(correlation), float), np.flatnonzero(even)
    rows, columns = np.nonzero(inverse)
    entries = rows, columns, inverse[rows, columns]
    return Prior(mean, precision, low, high, terms, inverse[np.ix_(terms, terms)], entries, design)


def prior_mean(k: int, assumed: Assumptions) -> Floats:
    return prior_for(k, assumed).mean.copy()


def _moments(k: int, assumed: Assumptions) -> tuple[Floats, Floats]:
    """Of θ = parents · θ + e, where e has independent normal entries."""
    mean, deviation = Hyperparameters.zeros(k), Hyperparameters.zeros(k)
    means, deviations = Hyperparameters(mean), Hyperparameters(deviation)
    parents = np.zeros((len(mean), len(mean)))
    descents: list[tuple[int, Descent]] = [*HIGHER_TERMS.items(), (BLOCKS + k, REMAINDER)]
    for child, descent in descents:
        parents[child, descent.parent] = 1
        mean[child] = descent.change - descent.dilution * np.log(k)
        deviation[child] = descent.deviation
    means.blocks[Block.SQUARE], deviations.blocks[Block.SQUARE] = SQUARES
    means.noise[0], deviations.noise[0] = NOISE
    means.noise[1:], deviations.noise[1:] = SPIKY_NOISE_SLOPE if assumed.spiky else NOISE_SLOPE
    means.nugget[:], deviations.nugget[:] = NUGGET if assumed.rough else NO_NUGGET
    means.seed[:], deviations.seed[:] = zip(*SEED_DECAYS, strict=True)
    means.relevance[:], deviations.relevance[:] = RELEVANCE
    means.bend[:], deviations.bend[:] = BEND
    means.power[:], deviations.power[:] = POWER

    accumulate = np.linalg.inv(np.eye(len(mean)) - parents)
    covariance = (accumulate * deviation**2) @ accumulate.T
    covariance[-k - 1 : -1, -k - 1 : -1] += SHARED_BEND_DEVIATION**2
    return accumulate @ mean, covariance
