"""The prior of a surface's hyperparameters and coefficients, from `FitTuning`.

Values come in units of their own spread, and inputs in the unit cube. Variances are logarithms.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from grsm.arrays import Floats, Ints
from grsm.metamodel.basis import Basis, Block, basis_for
from grsm.metamodel.hyperparameters import BLOCKS, Hyperparameters
from grsm.metamodel.ridges import RidgeColumns
from grsm.tuning.fit import FitTuning, Normal

_HELD = 0.1  # the prior deviation of a hyperparameter that is to stay at its mean
NO_NUGGET = Normal(-44.0, _HELD)
"""A smooth surface's nugget: far below the least noise."""
LOG_VARIANCE_RANGE = (-45.0, 45.0)
"""Keeps products of variances within a float's range."""
_RELEVANCE_RANGE = (-8.0, 8.0)  # keeps the variance of a term with six factors in range
_MOST_GROWTH = 2.0  # with more, the noise would dwarf the very heights that it follows
_SEED_DECAY_RANGE = (-20.0, 6.0)  # keeps a block solvable where a seed adds the very same noise


@dataclass(frozen=True)
class Prior:
    """A normal law for θ within limits, and how θ sets the prior of the coefficients β."""

    tuning: FitTuning
    basis: Basis
    rough: bool
    mean: Floats
    precision: Floats
    low: Floats
    high: Floats
    even: Ints
    """The terms whose priors are correlated: the even powers of single inputs."""
    even_precision: Floats
    """The inverse of the `even` terms' correlation matrix."""
    entries: tuple[Ints, Ints, Floats]
    """The rows, columns and values that are not 0 in the inverse of all terms' correlations."""
    term_design: Floats
    """Maps the blocks and relevances to each term's log prior variance."""
    exponents: Floats
    """The basis's `exponents`, after a row of zeros for each column of the `ridges`."""
    ridges: RidgeColumns | None = None
    ridge_variances: Floats | None = None

    def with_ridges(self, ridges: RidgeColumns, variances: Floats) -> "Prior":
        """The prior with these columns before the polynomial's, and fixed `variances` for them."""
        count, (rows, columns, values) = len(ridges), self.entries
        first, padding = np.arange(count), ((count, 0), (0, 0))
        return replace(
            self,
            even=self.even + count,
            entries=(
                np.append(first, rows + count),
                np.append(first, columns + count),
                np.append(np.ones(count), values),
            ),
            term_design=np.pad(self.term_design, padding),
            exponents=np.pad(self.exponents, padding),
            ridges=ridges,
            ridge_variances=variances,
        )


@lru_cache(maxsize=64)
def prior_for(k: int, tuning: FitTuning, rough: bool = False, spiky: bool = False) -> Prior:
    """The prior for k inputs. A `rough` one has a nugget, a `spiky` one nearly constant noise."""
    mean, covariance = _moments(k, tuning, rough, spiky)
    low, high = (np.full(len(mean), end) for end in LOG_VARIANCE_RANGE)
    lows, highs = Hyperparameters(low), Hyperparameters(high)
    lows.bend[:], highs.bend[:] = -tuning.most_bend, tuning.most_bend
    lows.power[:], highs.power[:] = tuning.power_range
    lows.seed[:], highs.seed[:] = _SEED_DECAY_RANGE
    highs.growth[:] = _MOST_GROWTH
    lows.relevance[:], highs.relevance[:] = _RELEVANCE_RANGE

    basis = basis_for(k, tuning.most_inputs_by_order)
    design = np.hstack([basis.blocks[:, None] == np.arange(BLOCKS), basis.exponents])
    design[-k - 1 :] = 0
    even = np.isin(basis.blocks, [Block.SQUARE, Block.QUARTIC, Block.SEXTIC])
    correlation = tuning.even_power_correlation * (
        even & np.equal.outer(basis.blocks, basis.blocks)
    )
    np.fill_diagonal(correlation, 1)
    precision = np.asarray(np.linalg.inv(covariance), float)
    inverse, terms = np.asarray(np.linalg.inv(correlation), float), np.flatnonzero(even)
    rows, columns = np.nonzero(inverse)
    entries = rows, columns, inverse[rows, columns]
    even_precision = inverse[np.ix_(terms, terms)]
    return Prior(
        tuning,
        basis,
        rough,
        mean,
        precision,
        low,
        high,
        terms,
        even_precision,
        entries,
        design,
        basis.exponents,
    )


def _moments(k: int, tuning: FitTuning, rough: bool, spiky: bool) -> tuple[Floats, Floats]:
    """The prior mean and covariance of θ = parents · θ + e, with independent normal entries in e.

    Terms in several inputs are about k times as many as those in one, and share the same total
    variance. So ln k is taken off their log variance, and twice that off the remainder's.
    """
    mean, deviation = Hyperparameters.zeros(k), Hyperparameters.zeros(k)
    means, deviations = Hyperparameters(mean), Hyperparameters(deviation)
    parents = np.zeros((len(mean), len(mean)))
    for child, parent, orders, dilution in (
        (Block.CROSS, Block.SQUARE, 0, 1),
        (Block.CUBIC, Block.SQUARE, 1, 0),
        (Block.QUARTIC, Block.CUBIC, 1, 0),
        (Block.QUINTIC, Block.QUARTIC, 1, 0),
        (Block.SEXTIC, Block.QUINTIC, 1, 0),
        (Block.MIXED, Block.CUBIC, 0, 1),
        (BLOCKS + k, Block.CUBIC, 2, 2),
    ):
        parents[child, parent] = 1
        mean[child] = orders * tuning.descent.mean - dilution * np.log(k)
        deviation[child] = tuning.descent.deviation
    means.blocks[Block.SQUARE], deviations.blocks[Block.SQUARE] = tuning.squares
    means.noise[0], deviations.noise[0] = tuning.noise
    # A free slope would follow the few spikes that were seen.
    deviations.noise[1:] = _HELD if spiky else tuning.noise_slope_deviation
    means.growth[:], deviations.growth[:] = tuning.noise_growth
    means.nugget[:], deviations.nugget[:] = tuning.nugget if rough else NO_NUGGET
    means.seed[:], deviations.seed[:] = tuning.seed_decay
    deviations.relevance[:] = deviations.bend[:] = tuning.input_deviation
    deviations.power[:] = np.ptp(tuning.power_range) / 4

    accumulate = np.linalg.inv(np.eye(len(mean)) - parents)
    covariance = (accumulate * deviation**2) @ accumulate.T
    covariance[-k - 1 : -1, -k - 1 : -1] += tuning.shared_bend_deviation**2
    return accumulate @ mean, covariance
