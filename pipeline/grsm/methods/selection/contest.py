"""Where each entrant stands: a plan, or a combination of choices where nothing else varies.

This follows Kim and Nelson's procedure, and Andradóttir and Kim's under constraints. It keeps no
state: whoever is ruled out is so against the present leader, and comes back if that changes.

`optimal` is wrong if an infeasible entrant leads, or if the best is taken for infeasible or for no
better than the leader. The first and the last can happen with any of m entrants, and each at any
look, so their risks are divided by those numbers. Each doubling of the runs counts as one look.
"""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from grsm.arrays import Floats, Ints
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.result.fields import Interval
from grsm.verdict.assessment import Assessment, assess_without_fit
from grsm.verdict.differences import Difference, difference
from grsm.verdict.result_fields import intervals_at

POINT = np.array([0.5])
"""The one coded point of a domain in which only choices vary."""

_SLACK = 1e-9  # by which the rounded settings of an earlier answer may miss an equality


@dataclass(frozen=True)
class Contest:
    """Entrants are numbered as `History.choices` has them."""

    problem: Problem
    history: History
    looks_again: bool = True
    """Whether the runs go on until the answer is known. If not, no risk needs to be divided."""

    @cached_property
    def _runs(self) -> dict[int, History]:
        """Of each entrant that has succeeded in a run of the study's own."""
        runs = self.history.succeeded()
        return {
            c: runs[runs.choices == c] for c in np.unique(runs.choices[runs.rounds > 0]).tolist()
        }

    def made(self, entrant: int) -> int:
        """Its finished runs in this study, failed ones included."""
        return self._made[entrant]

    @cached_property
    def _made(self) -> Counter[int]:
        return Counter(self.history.choices[self.history.rounds > 0].tolist())

    def assessment(self, entrant: int) -> Assessment:
        """The verdict on one entrant, with the others' runs as far points.

        So their runs too show each output's kind and noise: five zeros in a row need not be exact.
        """
        problem, history = self.problem.choosing(entrant), self.history
        others = (history.choices != entrant) * (history.choices + 1)
        spread_out = replace(history, u=POINT + others[:, None])
        found = assess_without_fit(problem, spread_out, POINT, given=True)
        estimates, count = found.estimates, problem.space.domain.combinations
        if self.looks_again and count > 1:
            shares, risks = problem.tuning.race.risk_shares, estimates.risks
            looks = self._looks(estimates.counts)[:, None]
            holds = risks * count * looks * problem.feasibility_risk / (shares[0] * problem.alpha)
            breaks = 1 - (1 - risks) * looks / shares[1]
            risks = np.where(risks < 0.5, np.minimum(holds, 0.5), np.maximum(breaks, 0.5))
            estimates = replace(estimates, risks=risks)
        return replace(found, estimates=estimates, given=False)

    @cached_property
    def standings(self) -> dict[int, Assessment]:
        """Of each entrant with a success. They share one set of estimates, so only those count."""
        if not self._runs:
            return {}
        first, *others = self._runs
        found = self.assessment(first)
        return {first: found} | {c: replace(found, point=POINT + c + 1) for c in others}

    def intervals(self, entrant: int) -> dict[str, Interval]:
        """Of its outputs; none without a success."""
        if entrant not in self.standings:
            return {}
        return intervals_at(next(iter(self.standings.values())), self.standings[entrant].index)

    def broken(self, entrant: int) -> list[str]:
        """The constraints on inputs that a plan breaks, and the limits that it is shown to."""
        domain, statement = self.problem.space.domain, self.problem.study.statement
        codes = domain.codes_of(domain.settings(POINT, entrant))
        on_inputs = [c.text for c in statement.input_constraints if c.is_broken(codes, _SLACK)[0]]
        shown = self.standings[entrant].broken.tolist() if entrant in self.standings else []
        return [*on_inputs, *(self.problem.criteria[1 + j].label for j in shown)]

    def is_feasible(self, entrant: int) -> bool | None:
        if self.broken(entrant):
            return False
        return (entrant in self.standings and self.standings[entrant].feasible) or None

    @cached_property
    def leader(self) -> int:
        """The best of those shown feasible; or else the likeliest to be, or the nearest to it."""
        feasible = [entrant for entrant in self.standings if self.is_feasible(entrant)]
        if not feasible:
            return min(self.standings, key=self._violation)
        most = max(feasible, key=lambda entrant: len(self._runs[entrant]))

        def behind(entrant: int) -> float:
            """One with fewer runs must be ahead by more than a standard error."""
            found = self.difference(entrant, most)
            return found.mean + (found.error if 2 * self.made(entrant) < self.made(most) else 0)

        return min(feasible, key=behind)

    def difference(self, entrant: int, other: int) -> Difference:
        """In the objective."""
        errors = (
            self.standings[c].estimates.errors[self.standings[c].index, 0] for c in (entrant, other)
        )
        counts = [len(self._runs[c]) for c in (entrant, other)]
        least = float(np.nan_to_num(np.square([*errors]), posinf=0) @ counts)
        return difference(self.problem, 0, self._runs[entrant], self._runs[other], least)

    def is_ruled_out(self, entrant: int, by: int | None, tolerance: float) -> bool:
        """Whether it breaks a limit, always fails, or cannot beat `by` by the `tolerance`.

        `by` is None unless that entrant is shown feasible.
        """
        runs, tuning = self.made(entrant), self.problem.tuning
        if self.looks_again and runs < tuning.fit.tail_runs:  # so few may hide a skewed tail
            return False
        if self.broken(entrant) or entrant not in self.standings:
            return bool(self.broken(entrant)) or runs >= 2 * tuning.search.failures_to_give_up
        if by is None or by == entrant:
            return False
        share, found = 0.5, self.difference(entrant, by)  # as at an end of the reported interval
        if self.looks_again:
            rivals = self.problem.space.domain.combinations - 1
            share = tuning.race.risk_shares[2] / rivals / float(self._looks(np.array(runs)))
        return found.mean - found.margin(self.problem.alpha * share) >= -tolerance

    def _looks(self, runs: Ints) -> Floats:
        return np.asarray(1 + np.log2(np.maximum(runs / self.problem.tuning.fit.tail_runs, 1)))

    def _violation(self, entrant: int) -> tuple[bool, float]:
        """A sort key, with each limit measured in the spread of all runs."""
        standing = self.standings[entrant]
        means = standing.estimates.means[standing.index, 1:]
        spreads = np.nanstd(self.history.y[:, 1:], axis=0) + 1e-300
        return bool(self.broken(entrant)), float(np.max(means / spreads, initial=-np.inf))
