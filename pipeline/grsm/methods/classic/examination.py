"""The papers' tests at the centre of a local design on fresh seeds."""

from dataclasses import dataclass

import numpy as np

from grsm.arrays import Floats
from grsm.methods.classic.area import input_limits, same_point, spans
from grsm.methods.classic.stages import Turn
from grsm.problem.problem import Problem
from grsm.stats.comparisons import binding_test
from grsm.stats.kkt import bootstrap_test, conditioning_test, kodde_palm_bounds, wald_test
from grsm.stats.lack_of_fit import lack_of_fit_test
from grsm.stats.regression import PolynomialFit


@dataclass(frozen=True)
class Examination:
    """The tests of one local fit, each at the study's confidence and reported through `turn`."""

    problem: Problem
    fit: PolynomialFit
    turn: Turn
    equal_variances: bool = True

    @property
    def alpha(self) -> float:
        return 1 - self.problem.study.confidence

    def estimates(self) -> tuple[Floats, Floats, int]:
        """The means at the centre, their standard errors, and the degrees of freedom of those.

        They come from the centre's own runs where it has any, which no lack of fit can bias.
        """
        fit, sample = self.fit, self.fit.sample
        central = np.flatnonzero(same_point(sample.points, fit.centre))
        if len(central) == 0:
            return *fit.predict(fit.centre), fit.dof
        own = central[:1] if not self.equal_variances else slice(None)
        dof = int(np.sum(sample.counts[own] - 1))
        noise = sample.scatter[own].sum(axis=0) / dof if dof else fit.noise
        errors = np.sqrt(np.diag(noise) / sample.counts[central[0]])
        return sample.means[central[0]], errors, dof or fit.dof

    def lacks_fit(self) -> bool:
        name, decision = lack_of_fit_test(self.fit, self.alpha, self.equal_variances)
        return bool(self.turn.note(f"lack_of_fit_{name}", decision))

    def slope_is_significant(self) -> bool:
        """The F test that the objective's gradient is zero."""
        covariance, dof = self.fit.gradient_covariance()
        decision = wald_test(self.fit.gradients, covariance, self.alpha, max(dof, 1))
        return self.turn.note("slope_is_zero", decision) is not False

    def rejects_kkt(self, area: float, bootstrap: bool = False) -> bool | None:
        """Find the binding constraints, check their conditioning, and test the KKT conditions.

        The conditions are those of the continuous inputs, for whole numbers need not meet them.
        None means that the test could not be made.
        """
        gradients, covariance, dof = self._binding_gradients(area)
        binding, k = len(gradients) - 1, gradients.shape[1]
        self.turn.figures["binding_constraints"] = binding
        if k == 0 or dof < 1 or not self.fit.sample.noisy.any():
            return None
        conditioning = conditioning_test(gradients, covariance, self.alpha, dof)
        if conditioning.rejected is not None:
            self.turn.note("binding_gradients_are_dependent", conditioning)
        if conditioning.rejected is False:
            return None
        if bootstrap:
            decision = bootstrap_test(gradients, covariance, self.alpha, self.turn.rng, dof)
            return self.turn.note("kkt_bootstrap", decision)
        lower, upper = kodde_palm_bounds(k, binding, self.alpha)
        self.turn.figures["kkt_wald_kodde_palm_lower_critical_value"] = lower
        self.turn.figures["kkt_wald_kodde_palm_upper_critical_value"] = upper
        return self.turn.note("kkt_wald", wald_test(gradients, covariance, self.alpha, dof))

    def _binding_gradients(self, area: float) -> tuple[Floats, Floats, float]:
        """The objective's and binding constraints' gradients, their covariance and its freedom.

        A constraint binds unless its slack is significant and its limit is outside the area. The
        papers ask only the first, which no point that is shown to be feasible could pass.
        """
        fit, space = self.fit, self.problem.space
        means, errors, dof = self.estimates()
        half_widths = spans(space, fit.centre, area / 2)
        responses = [0]
        for j, response in enumerate(self.problem.criteria[1:], start=1):
            decision = binding_test(means[j], errors[j], dof, self.alpha)
            significant = self.turn.note(f"slack_is_zero/{response.label}", decision)
            if significant is False or means[j] + np.abs(fit.gradients[j]) @ half_widths >= 0:
                responses.append(j)
        rows, distances = input_limits(space, fit.centre)
        exact = rows[distances <= np.abs(rows) @ half_widths]
        free = np.flatnonzero(~space.discrete)
        gradients = np.vstack([fit.gradients[responses], exact])[:, free]
        entries = (space.k * np.array(responses)[:, None] + free).ravel()
        estimated, gradient_dof = fit.gradient_covariance(self.equal_variances)
        covariance = np.pad(estimated[np.ix_(entries, entries)], (0, len(exact) * len(free)))
        return gradients, covariance, gradient_dof
