"""What a calibration shows: whether the model can reproduce the observations, and with which
inputs.

With r the misses at the answer, J their Jacobian and e the observations' own standardised errors,
the best inputs lie (JᵀJ)⁻¹Jᵀe from the true ones, and the misses there are what J leaves of e. An
observation with an sd has an independent normal e. One without has a run's, and those go together
as the runs' residuals do. The simulation's own error adds to both.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.sparse.csgraph import connected_components
from scipy.special import stdtrit

from grsm.arrays import Bools, Floats
from grsm.metamodel.gauss_newton import TrendedSurface
from grsm.problem.criteria import Misfit
from grsm.problem.frame import Frame
from grsm.result.fields import Interval, Match, Target
from grsm.verdict.evidence import Evidence
from grsm.verdict.fit_at_point import FitAtPoint

_ROUNDING = 1e-12  # of the largest information


class _Misses(NamedTuple):
    """What is known of the m standardised misses at the answer."""

    means: Floats
    error_root: Floats
    """(q, m): a root R of their errors' covariance RᵀR."""
    residuals: Floats
    """(n, m): those of single runs nearby."""


def calibration_fields(evidence: Evidence) -> dict[str, Any]:
    """The result's `match` and `input_intervals`; none for a study that is no calibration."""
    misfit, history, fit = evidence.problem.criteria[0], evidence.history, evidence.fitted
    own = history.operands[history.at(evidence.point) & history.ok]
    if not (isinstance(misfit, Misfit) and len(own)):
        return {}
    z = misfit.misses(own[:, misfit.columns])
    surface = fit.metamodel.surfaces[0] if fit and not evidence.overruled[0] else None
    residuals = (z - z.mean(axis=0)) * np.sqrt(len(z) / max(len(z) - 1, 1))
    misses, inputs = _Misses(z.mean(axis=0), residuals / len(z), residuals), None
    if fit and isinstance(surface, TrendedSurface):
        inputs = _Inputs(fit, surface, misfit)
        misses = inputs.misses
    is_known = inputs is not None or len(z) >= evidence.problem.tuning.fit.steady_freedom
    deviations = np.hsplit(own[0, misfit.columns], 2)[1]
    match = Match(targets=_targets(misfit, deviations, misses, evidence.alpha, is_known))
    if is_known and (inputs or evidence.is_alone):
        free = inputs.free_changes if inputs else np.zeros((len(deviations), 0))
        match = match.model_copy(update=_test(misfit, misses, free, evidence))
    if inputs is None:
        return {"match": match}
    match = match.model_copy(update={"confounded": inputs.confounded})
    return {"match": match, "input_intervals": inputs.intervals}


def _targets(
    misfit: Misfit, deviations: Floats, misses: _Misses, alpha: float, is_known: bool
) -> dict[str, Target]:
    estimates = misfit.observed + deviations * misses.means
    half = (
        -stdtrit(max(len(misses.residuals) - 1, 1), alpha / 2)
        * deviations
        * np.linalg.norm(misses.error_root, axis=0)
    )
    scatter = deviations * np.sqrt(np.mean(misses.residuals**2, axis=0))
    return {
        name: Target(
            observed=misfit.observed[j],
            sd=deviations[j],
            estimate=estimates[j],
            low=estimates[j] - half[j] if is_known else None,
            high=estimates[j] + half[j] if is_known else None,
            scatter=scatter[j] if is_known else None,
            miss=misses.means[j],
        )
        for j, name in enumerate(misfit.targets)
    }


def _test(misfit: Misfit, misses: _Misses, free: Floats, evidence: Evidence) -> dict[str, Any]:
    """The sum of the squared misses that the inputs cannot mend, and the largest of them.

    Each is ranked among draws under a right model, and so is the more extreme of the two ranks
    (Westfall and Young's min-p). The largest finds a single feature that the sum would lose among
    hundreds of values. `free` has orthonormal columns: the changes that the inputs can bring about.
    """
    rng, count = np.random.default_rng(0), evidence.problem.tuning.verdict.draws[1]
    errors = rng.standard_normal((count, len(misses.means)))
    as_a_run = misfit.scatters_as_a_run
    errors[:, as_a_run] = rng.choice(misses.residuals[:, as_a_run], count)
    root = np.linalg.qr(misses.error_root, mode="r")
    errors = np.vstack([misses.means, rng.standard_normal((count, len(root))) @ root - errors])
    left = errors - errors @ free @ free.T
    if free.shape[1] >= len(misses.means):  # the inputs can reproduce any observations
        return {"statistic": 0.0, "p_value": 1.0, "rejected": False}
    sums = np.square(left).sum(axis=1)
    largest = np.abs(left / np.maximum(left[1:].std(axis=0), _ROUNDING**0.5)).max(axis=1)
    ranks = np.min([np.searchsorted(np.sort(-s), -s, "right") for s in (sums, largest)], axis=0)
    p_value = float(np.mean(ranks <= ranks[0]))
    return {"statistic": float(sums[0]), "p_value": p_value, "rejected": p_value < evidence.alpha}


@dataclass(frozen=True)
class _Inputs:
    """What the fit says of the true inputs. Directions and changes are in the window's units."""

    fit: FitAtPoint
    surface: TrendedSurface
    misfit: Misfit

    @cached_property
    def misses(self) -> _Misses:
        components, point = self.surface.trend.components, self.fit.point
        runs = components.runs
        near = components.near(point, 2 * self.fit.metamodel.tuning.fit.nearest_share)
        z = self.misfit.misses(runs.operands[near][:, self.misfit.columns])
        return _Misses(
            components.expansion(point)[0] @ components.axes,
            components.error_root(point) @ components.axes,
            z - components.at_runs[near] @ components.axes,
        )

    @cached_property
    def _jacobian(self) -> Floats:
        components = self.surface.trend.components
        return np.asarray(components.axes.T @ components.expansion(self.fit.point)[1])

    def _directions(self, among: Floats) -> tuple[Floats, Floats]:
        """Of the directions that these orthonormal columns span: those that the runs show to change
        the misses, each scaled to raise the misfit by 1; and the others.

        Noise in the Jacobian lends every direction some effect. Only what is beyond the changes of
        the stronger directions counts, and is bounded as for a Gaussian matrix.
        """
        components, point = self.surface.trend.components, self.fit.point
        jacobian, count = components.expansion(point)[1] @ among, among.shape[1]
        changes, sizes, rows = np.linalg.svd(jacobian, full_matrices=len(jacobian) < count)
        directions, covariances = (
            among @ rows.T,
            components.sampling_covariances(point)[:, :-1, :-1],
        )
        information, clear = [], self.fit.metamodel.tuning.fit.clear_errors
        for i, size in enumerate(sizes):
            noise = covariances @ directions[:, i] @ directions[:, i]
            noise = np.maximum(noise * (1 - np.square(changes[:, :i]).sum(axis=1)), 0)
            total = noise.sum() + _ROUNDING * sizes[0] ** 2 + 1e-150
            if (
                size**2
                <= total * (1 + (np.sqrt(count - i) + clear) * np.linalg.norm(noise) / total) ** 2
            ):
                break
            information.append(size**2 - total)
        return directions[:, : len(information)] / np.sqrt(information), directions[
            :, len(information) :
        ]

    @cached_property
    def free_changes(self) -> Floats:
        """(m, f): the changes of the misses that inputs bring about, as far as no limit holds
        those."""
        metamodel, point = self.fit.metamodel, self.fit.point
        space = metamodel.problem.space
        normals = np.vstack([metamodel.gradients(point)[1:], space.excess_gradients(point)])
        held = np.vstack(
            [normals[self.fit.optima.multipliers[0] > 0], np.eye(space.k)[space.coarse(point)]]
        )
        among = (
            null_space(held / (np.linalg.norm(held, axis=1, keepdims=True) + 1e-300))
            if len(held)
            else np.eye(space.k)
        )
        return np.asarray(np.linalg.qr(self._jacobian @ self._directions(among)[0])[0], float)

    @cached_property
    def _spread(self) -> tuple[Floats, Floats]:
        """In the box's units: the move to the best inputs, and a root R of the true ones' RRᵀ.

        Along a direction that is not seen to change the misses, they may lie anywhere in the box.
        """
        fit, as_a_run, frame = self.fit, self.misfit.scatters_as_a_run, self.fit.metamodel.frame
        seen, unseen = self._directions(np.eye(len(fit.point)))
        inverse, scale = seen @ seen.T, self.surface.link.scale
        slopes = self.surface.expansion(fit.point)[1].T * scale / 2
        residuals = self.misses.residuals[:, as_a_run]
        of_observations = np.vstack(
            [
                self._jacobian[~as_a_run],
                residuals @ self._jacobian[as_a_run] / np.sqrt(len(residuals)),
            ]
        )
        root = frame.edges @ inverse @ np.hstack([of_observations.T, slopes @ self.surface.root])
        lines = frame.edges @ unseen
        lines /= np.abs(lines).max(axis=0, initial=0) * self._errors_in_an_interval
        return -frame.edges @ inverse @ slopes @ self.surface.coefficients, np.hstack([root, lines])

    @property
    def _errors_in_an_interval(self) -> float:
        freedom = len(self.misses.residuals) - 1 if self.misfit.scatters_as_a_run.any() else np.inf
        return -float(stdtrit(max(freedom, 1), self.fit.alpha / 2))

    @cached_property
    def intervals(self) -> dict[str, Interval]:
        """For the free inputs in their order, and then for those that an equality determines."""
        space, (move, root) = self.fit.metamodel.problem.space, self._spread
        whole, here = space.in_frame(Frame.whole(space.k)), space.frame.to_box(self.fit.point)
        x, sides = whole.settings(here), self._errors_in_an_interval * np.array([-1, 1])
        coded = here + move + np.outer(sides, np.linalg.norm(root, axis=1))
        ends = whole.grid.nearest(whole.decode(np.clip(coded, -1, 2))).T
        found = dict(zip(space.names, zip(x, ends, strict=True), strict=True))
        for name in space.domain.dependent:
            row, constant = space.domain.row({name: 1.0})
            rates, value = row * whole.slope(here), row @ x + constant
            found[name] = value, value + rates @ move + sides * np.linalg.norm(rates @ root)
        return {n: _within(space.domain.inputs[n].bounds, *own) for n, own in found.items()}

    @cached_property
    def confounded(self) -> list[list[str]]:
        """Groups of inputs with wide intervals, whose errors all but determine each other's."""
        space, root = self.fit.metamodel.problem.space, self._spread[1]
        tuning = self.fit.metamodel.tuning.verdict
        deviations = np.linalg.norm(root, axis=1) + 1e-300
        wide: Bools = 2 * self._errors_in_an_interval * deviations > 2 * tuning.neighbourhood
        correlations = np.abs(root @ root.T / np.outer(deviations, deviations))
        linked = (correlations > tuning.confounded) & np.logical_or.outer(wide, wide)
        count, labels = connected_components(linked, directed=False)
        groups = [np.flatnonzero(labels == label) for label in range(count)]
        is_open = [each.low is None and each.high is None for each in self.intervals.values()]
        return [[space.names[i] for i in own] for own in groups if len(own) > 1 or is_open[own[0]]]


def _within(bounds: tuple[float, float], value: float, ends: Floats) -> Interval:
    """An end beyond the `bounds` is None. The mean is the answer's `value`, unless that lies
    outside, as a given point or one at a limit may."""
    low, high = ends.tolist()
    mean = value if low <= value <= high else float(np.clip((low + high) / 2, *bounds))
    low, high = min(low, mean), max(high, mean)
    return Interval(
        mean=mean, low=low if low > bounds[0] else None, high=high if high < bounds[1] else None
    )
