"""What a kink may add to the gap, where noise hides it from the fit.

Near a smooth optimum, the gap is the square of the error in the optimum's place. At a kink it is
in proportion to that error, and a polynomial that rounds the kink off understates it. It then falls
no faster than the error of a plain mean, σ / √m, with m the runs for each input.
"""

from dataclasses import replace

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.basis import Block
from grsm.metamodel.kinds import Kind
from grsm.metamodel.metamodel import Metamodel
from grsm.metamodel.regression import RegressionSurface
from grsm.problem.frame import Frame

_ERRORS = 5.0  # of such a mean; tuned on kinked problems, whose gaps it then mostly covers
_DISTANCE = 0.1  # of the window, at which the fit's shape is judged
_CONE = 1.3  # tolerances by which the fit may flatten there, or be unsure of its shape
_WIDER = 4.0  # a zoomed window may be too small to show the kink that it was zoomed in on
_CLEAR_MISFIT = 1e-3  # a p-value
_UNSEEN = 4.0  # deviations over m: tuned, for the kinks that few runs have had no chance to show
_EVEN = (Block.QUARTIC, Block.SEXTIC)


def kink_allowance(
    metamodel: Metamodel, point: Floats, weights: Floats, tolerance: float, wider: bool
) -> float:
    """In the objective's units; 0 without noise, and soon small without a sign of a kink.

    `weights` are the Lagrangian's. With `wider`, signs are sought in a wider window too.
    """
    unit = metamodel.units(point)[0]
    noise = float(np.linalg.norm(weights * metamodel.noise(point))) * unit
    if noise == 0:
        return 0.0
    kinked = (
        _is_rough(metamodel, weights) or _flattening(metamodel, weights) * unit > _CONE * tolerance
    )
    if not kinked and wider and metamodel.problem.space.frame.widths.min() < 1:
        kinked = _is_rough(_widened(metamodel), weights)
    runs = len(metamodel.runs) / len(point)
    return float(noise * max(kinked * _ERRORS / np.sqrt(runs), _UNSEEN / runs))


def _is_rough(metamodel: Metamodel, weights: Floats) -> bool:
    """Whether a noisy response that counts has needed a nugget, or clearly lacks fit."""
    for weight, nature, surface in zip(
        weights, metamodel.natures, metamodel.surfaces, strict=False
    ):
        if weight > 0 and nature.kind == Kind.NOISY and isinstance(surface, RegressionSurface):
            misfit = surface.lack_of_fit()
            if surface.posterior.assumed.rough or (misfit and misfit[1] < _CLEAR_MISFIT):
                return True
    return False


def _flattening(metamodel: Metamodel, weights: Floats) -> float:
    """The most by which the Lagrangian falls short of its parabola, as a cone does, or may."""
    k = len(metamodel.centre)
    points = np.clip(metamodel.centre + _DISTANCE * np.vstack([np.eye(k), -np.eye(k)]), 0, 1)
    short = np.zeros(2 * k)
    for weight, surface in zip(weights, metamodel.surfaces, strict=True):
        if isinstance(surface, RegressionSurface):
            even = surface.coefficients * np.isin(surface.basis.blocks, _EVEN)
            short += weight * (np.sqrt(surface.remainder(points)) - surface.features(points) @ even)
    return float(short.max())


def _widened(metamodel: Metamodel) -> Metamodel:
    window = metamodel.problem.space.frame
    centre = window.to_box(metamodel.centre)
    wider = Frame.around(centre, _WIDER * window.widths)
    history = replace(metamodel.history, u=wider.to_window(window.to_box(metamodel.history.u)))
    return Metamodel(metamodel.problem.in_frame(wider), history, wider.to_window(centre))
