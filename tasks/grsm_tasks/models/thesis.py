"""The two test problems of Angün (2004), in the inputs `a` and `b`.

Both minimise `f0` subject to ``f1 <= 4`` and ``f2 <= 9``. As in the thesis, the noise comes from
the seed alone, so two points that share a seed share their noise exactly.
"""

from collections.abc import Mapping

import numpy as np

_DEVIATIONS = np.array([1.0, 0.15, 0.4])
_CORRELATIONS = np.array([[1.0, 0.6, 0.3], [0.6, 1.0, -0.1], [0.3, -0.1, 1.0]])
_MIXING = _DEVIATIONS[:, None] * np.linalg.cholesky(_CORRELATIONS)


def problem_3_14(x: Mapping[str, float], seed: int, noise: float = 1.0) -> dict[str, float]:
    """Both constraints bind at the optimum, 22.96 at (1.24, 0.52). `noise` scales the noise."""
    a, b = x["a"], x["b"]
    return _observe(5 * (a - 1) ** 2 + (b - 5) ** 2 + 4 * a * b, a, b, seed, noise)


def problem_4_22(x: Mapping[str, float], seed: int, noise: float = 1.0) -> dict[str, float]:
    """Only ``f2 <= 9`` binds at the optimum, 66.02 at (2.53, −1.99)."""
    a, b = x["a"], x["b"]
    return _observe((a - 8) ** 2 + (b + 8) ** 2, a, b, seed, noise)


def _observe(objective: float, a: float, b: float, seed: int, noise: float) -> dict[str, float]:
    means = np.array([objective, (a - 3) ** 2 + b**2 + a * b, a**2 + 3 * (b + 1.061) ** 2])
    errors = noise * _MIXING @ np.random.default_rng(seed).standard_normal(3)
    return dict(zip(("f0", "f1", "f2"), (means + errors).tolist(), strict=True))
