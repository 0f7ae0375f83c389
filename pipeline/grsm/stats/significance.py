"""The outcome of a hypothesis test, and the laws that several tests share."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from grsm.arrays import Floats


@dataclass(frozen=True)
class Decision:
    """All three fields are None where the test could not be made."""

    statistic: float | None = None
    p_value: float | None = None
    rejected: bool | None = None

    @classmethod
    def at_level(cls, alpha: float, statistic: float, p_value: float) -> Self:
        p_value = min(max(float(p_value), 0.0), 1.0)
        return cls(float(statistic), p_value, p_value < alpha)


def wald_tail(statistic: float, dimensions: ArrayLike, dof: float) -> Floats:
    """P(W > statistic) for the squared standardised length W of a vector with mean zero.

    That is χ² when the variance is known (`dof` infinite), and `dimensions` times F when it was
    estimated with `dof` degrees of freedom. With no dimensions W is 0.
    """
    d = np.asarray(dimensions, dtype=float)
    safe = np.maximum(d, 1)
    if np.isinf(dof):
        tail = special.chdtrc(safe, statistic)
    else:
        tail = special.fdtrc(safe, dof, statistic / safe)
    return np.where(d > 0, tail, float(statistic <= 0))
