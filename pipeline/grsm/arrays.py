"""Array types, and the distinct rows of an array."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def distinct_points(u: Floats) -> tuple[Floats, Ints]:
    """The distinct rows of `u`, and which of them each row is."""
    order = np.lexsort(u.T[::-1])  # several times as fast as np.unique along an axis
    ordered, index = u[order], np.empty(len(u), dtype=np.int64)
    is_new = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))[: len(u)]
    index[order] = np.cumsum(is_new) - 1
    return ordered[is_new], index
