"""The doubt about a kink that the fit has not found: what a point there might still gain.

A kink that the runs show is a ridge term of the fit, whose draws cover it. Noise may hide others.
At a kink the gap is in proportion to the error in the optimum's place, and not to its square. It
then falls no faster than the error of a plain mean, σ / √m, with m the runs for each input.
"""

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel


def kink_deviation(metamodel: Metamodel, point: Floats, weights: Floats) -> float:
    """The standard deviation of what a hidden kink may gain, in the objective's units.

    It is 0 without noise, and soon small unless a criterion with a weight in the Lagrangian is
    seen to be rough.
    """
    noise = float(np.linalg.norm(weights * metamodel.noise(point))) * metamodel.units(point)[0]
    tuning, runs = metamodel.tuning.verdict, len(metamodel.runs) / len(point)
    if noise == 0 or not tuning.kink_doubt:
        return 0.0
    fits = zip(weights, metamodel.fits, strict=True)
    rough = any(weight > 0 and fit.may_hide_a_kink for weight, fit in fits)
    return float(noise * max(rough * tuning.kink_errors / np.sqrt(runs), tuning.unseen_kink / runs))
