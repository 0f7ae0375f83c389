"""Experimental designs, as rows of coded points around the origin."""

from functools import cache
from itertools import count
from math import isqrt

import numpy as np

from grsm.arrays import Floats


def resolution_three(k: int) -> Floats:
    """Balanced, orthogonal ±1 rows that estimate a plane in k inputs. The first row is all +1.

    They are columns of a Hadamard matrix, so up to k = 47 their number is the first multiple of
    four above k (Plackett and Burman's size). One input takes two rows.
    """
    matrix = next(m for m in map(_hadamard, count(k + 1)) if m is not None)
    return np.asarray(matrix * matrix[0] * matrix[:, :1] * matrix[0, 0])[:, 1 : k + 1]


def resolution_five(k: int) -> Floats:
    """±1 rows in which all main effects and two-input interactions are orthogonal.

    The columns are Walsh functions. The product of two is the one indexed by the exclusive or of
    their indices, so each next index is the least that repeats no effect's index.
    """
    indices: list[int] = []
    effects = {0}
    for candidate in count(1):
        if len(indices) == k:
            break
        added = {candidate, *(candidate ^ index for index in indices)}
        if effects.isdisjoint(added):
            indices.append(candidate)
            effects |= added
    bits = np.arange(indices[-1].bit_length())
    rows = (np.arange(2 ** len(bits))[:, None] >> bits) & 1
    columns = (np.array(indices) >> bits[:, None]) & 1
    return np.asarray(1.0 - 2.0 * (rows @ columns % 2))


def central_composite(k: int, axial: float | None = None) -> Floats:
    """A resolution-V cube, 2k points on the axes and, last, the centre: enough for a quadratic.

    By default the axial points lie at √k, on the sphere through the cube's corners.
    """
    star = np.eye(k) * (np.sqrt(k) if axial is None else axial)
    return np.vstack([resolution_five(k), star, -star, np.zeros(k)])


@cache
def _hadamard(n: int) -> Floats | None:
    """A Hadamard matrix of order n by Sylvester's or Paley's constructions, if one applies."""
    two = np.array([[1.0, 1.0], [1.0, -1.0]])
    if n == 2:
        return two
    if n % 4:
        return None
    if (half := _hadamard(n // 2)) is not None:
        return np.asarray(np.kron(two, half), dtype=float)
    if _is_prime(n - 1):
        return _conference(n - 1) + np.eye(n)
    if n % 8 == 4 and _is_prime(n // 2 - 1):
        diagonal = np.kron(np.eye(n // 2), [[1.0, -1.0], [-1.0, -1.0]])
        return np.asarray(np.kron(_conference(n // 2 - 1), two) + diagonal)
    return None


def _conference(q: int) -> Floats:
    """Paley's conference matrix of order q + 1, from the squares modulo an odd prime q."""
    character = -np.ones(q)
    character[np.arange(q) ** 2 % q] = 1
    character[0] = 0
    matrix = np.zeros((q + 1, q + 1))
    matrix[0, 1:] = 1
    matrix[1:, 0] = character[-1]
    matrix[1:, 1:] = character[np.subtract.outer(np.arange(q), np.arange(q)) % q]
    return matrix


def _is_prime(n: int) -> bool:
    return n > 2 and all(n % divisor for divisor in range(2, isqrt(n) + 1))
