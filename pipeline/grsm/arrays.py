"""Array types, and the distinct rows of an array."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def distinct_points(u: Floats) -> tuple[Floats, Ints]:
    """The distinct rows of `u`, and which of them each row is."""
    changes = np.append(True, (u[1:] != u[:-1]).any(axis=1))
    distinct, index = np.unique(u[changes], axis=0, return_inverse=True)
    return distinct, index.ravel()[np.cumsum(changes) - 1]
