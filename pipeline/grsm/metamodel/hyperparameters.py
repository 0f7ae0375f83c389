"""The hyperparameters θ of a response surface: its variances and its warping.

    Var βᵢ      = exp(blocks[block of i] + Σⱼ exponents[i, j] · relevance[j])
    noise(u)    = exp(noise[0] + noise[1:] · (u − centre)) + exp(growth) · heights(u)²
    correlation(d) = exp(−Σⱼ exp(seed[j]) · dʲ), for two runs on one seed at a distance d
    remainder(t) = exp(remainder) · (Σⱼ tⱼ² · exp(relevance[j]))^order + exp(nugget)

The two `heights` are the mean's distances from its least and from its greatest value.
`warping` explains `bend` and `power`, and `priors` says what is expected of all these.
"""

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.basis import Block
from grsm.metamodel.warping import Warping

WarmStart = dict[str, list[float]]
"""The hyperparameters of each fit that was tried, by its name, for the next fit to start from."""

BLOCKS = int(Block.SLOPE)
"""The number of blocks of terms that have a variance to estimate: all but the plane's."""

LEAST_NOISE = 1e-11
"""The least noise variance, which keeps the equations solvable for an exact output."""

_PART = " of part "
_MOST_LOG_NOISE = 60  # keeps the variance finite far from the centre


class Hyperparameters:
    """Named views of the vector θ. Variances are stored as logarithms."""

    def __init__(self, theta: Floats) -> None:
        k = (len(theta) - BLOCKS - 9) // 3
        self.blocks = theta[:BLOCKS]
        self.relevance = theta[BLOCKS : BLOCKS + k]
        """By how much each further factor of an input raises a term's prior variance."""
        self.remainder = theta[BLOCKS + k : BLOCKS + k + 1]
        self.nugget = theta[BLOCKS + k + 1 : BLOCKS + k + 2]
        """The variance of what the polynomial misses even at the centre, as at a kink or a step."""
        self.seed = theta[BLOCKS + k + 2 : BLOCKS + k + 5]
        """Log rates at which two runs on one seed lose their correlation: at any distance, in
        proportion to it (jumps), and with its square (slopes that the seed changes)."""
        self.noise = theta[BLOCKS + k + 5 : BLOCKS + 2 * k + 6]
        """The variance of one run at the centre, then its slope in each input."""
        self.growth = theta[BLOCKS + 2 * k + 6 : BLOCKS + 2 * k + 8]
        """The noise that follows the mean: up from its least value, as in a cost or a queue, and
        down from its greatest, as in a share that saturates."""
        self.bend = theta[-k - 1 : -1]
        self.power = theta[-1:]

    @staticmethod
    def zeros(k: int) -> Floats:
        return np.zeros(BLOCKS + 3 * k + 9)

    def warping(self, centre: Floats) -> Warping:
        return Warping(centre, self.bend, float(self.power[0]))

    def noise_at(self, offsets: Floats) -> Floats:
        """The part of one run's variance that does not follow the mean, at `offsets`."""
        logarithm = np.minimum(self.noise[0] + offsets @ self.noise[1:], _MOST_LOG_NOISE)
        return np.asarray(np.exp(logarithm) + LEAST_NOISE)

    def decays_at(self, distances: Floats) -> Floats:
        """The three terms of −log correlation, along a new first axis."""
        return np.array([rate * distances**j for j, rate in enumerate(np.exp(self.seed))])

    def remainder_at(self, t: Floats, order: int) -> Floats:
        """The variance of what a basis with a remainder of that `order` misses."""
        return np.asarray(self.truncation_at(t, order) + np.exp(self.nugget[0]))

    def truncation_at(self, t: Floats, order: int) -> Floats:
        """The part of the remainder that grows with the distance."""
        return np.asarray(np.exp(self.remainder[0]) * (t**2 @ np.exp(self.relevance)) ** order)


def parts_joined(parts: list[WarmStart]) -> WarmStart:
    """The warm starts of several fits that one criterion rests on, as one."""
    return {f"{name}{_PART}{i}": own for i, part in enumerate(parts) for name, own in part.items()}


def part_of(joined: WarmStart, index: int) -> WarmStart:
    """One of the warm starts that were `parts_joined`."""
    ending = f"{_PART}{index}"
    return {name.removesuffix(ending): own for name, own in joined.items() if name.endswith(ending)}


def without_parts(joined: WarmStart) -> WarmStart:
    return {name: own for name, own in joined.items() if _PART not in name}
