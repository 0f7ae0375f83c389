"""A study's runs and the verdict's fits to them: what the maps, effects and residuals show."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import stdtrit

from grsm.arrays import Bools, Floats
from grsm.engine.coded_study import CodedStudy
from grsm.engine.record import StudyRecord
from grsm.metamodel.fitted import FittedCriterion
from grsm.methods.curve.levels import at_its_level
from grsm.problem.criteria import Criterion
from grsm.problem.frame import reach_in_cube
from grsm.report.summary.deciding import by_urgency, limits_shown
from grsm.report.summary.naming import Naming
from grsm.result.fields import ResultFields

Corners = tuple[Floats, Floats]
"""The low and high corner of a box, in coded units."""

_MOST_OUTPUTS = 4
_MOVE = 0.1  # of the window
_ROUNDING = 1e-9
# What the plots show of the inputs' space. All are chosen by eye.
_MARGIN = 0.08  # of the runs' extent, around them
_LEAST_MARGIN, _LEAST_REACH = 0.01, 0.02  # of the window
_LATER_RUNS_SHOWN = 0.9  # their share in a close-up ...
_ROOM = 1.3  # ... which reaches this much farther than they do
_LEAST_STEPS = 1.5  # of a stepped input, so that the answer's neighbours show
_KNOWN_OF_SPREAD = 0.15  # a standard error that still says something: of the output's spread ...
_KNOWN_OF_ANSWER = 3  # ... or in multiples of that at the answer


def outputs_shown(result: ResultFields) -> list[str]:
    """The objective, then the outputs of the limits that decide the answer, the most urgent
    first."""
    shown = limits_shown(result)
    limited = (shown[text].output for text in by_urgency(result) if text in shown)
    return [*dict.fromkeys([result.objective, *limited])][:_MOST_OUTPUTS]


def answer_name(result: ResultFields) -> str:
    """For a legend: settings that break a limit are never shown as the answer."""
    if result.method == "verify":
        return "given settings"
    return "least violating" if result.verdict == "infeasible" else "answer"


class Fits:
    """Points are in coded units, and outputs in the user's. Earlier data come first."""

    def __init__(self, record: StudyRecord, result: ResultFields, x: dict[str, Any]) -> None:
        coded = CodedStudy(record)
        self.problem, self.space = coded.problem, coded.problem.space
        space, self.result = self.space, result
        self.answer = space.point_of(x)
        self.answer_name, self.naming = answer_name(result), Naming.of(result)
        chosen = {name: value for name, value in x.items() if result.kinds.get(name) == "choice"}
        self.choices = ", ".join(self.naming.settings(chosen, 3))
        """The answer's, in words: the fits are to the runs with these alone."""
        answers = [
            space.point_of(report.x)
            for report in record.reports
            if space.choice_of(report.x) == space.choice_of(x)
        ]
        self.path = np.array([space.start, *answers] if record.at is None else [self.answer])
        history = coded.judged(record.rounds[: len(record.reports)], record.outcomes)[0]
        last = record.rounds[history.rounds[-1] - 1]
        fit = coded.conclude(last, history, self.answer, lambda verdict: verdict.fitted)
        self.problem, history = at_its_level(result.trade_off, self.problem, history)
        self.history = history[history.choices == space.choice_of(x)]
        self._fit = None if fit is None else fit.metamodel
        self.fitted = fit is not None and result.objective in result.outputs
        """False if the verdict has no fit, as while the runs are too few or only choices vary."""
        self.window = self._fit.frame if self._fit else space.frame
        self.outputs = [name for name in outputs_shown(result) if self._is_measured(name)]

    def label(self, i: int) -> str:
        """Of input `i`."""
        return self.naming.label(self.space.names[i])

    def _is_measured(self, output: str) -> bool:
        """An output that only passes or fails has an edge on the map, but no curve."""
        return self._fit is None or self._fit.fits[self._place(output)].has_values

    def _fitted(self, j: int) -> FittedCriterion:
        assert self._fit is not None
        return self._fit.fits[j]

    def _in_window(self, u: Floats) -> Floats:
        return np.clip(self.window.to_window(np.atleast_2d(u)), 0, 1)

    def excess(self, j: int, u: Floats) -> Floats:
        """A fitted value that is above 0 where criterion `j` breaks its limit."""
        return self._fitted(j).surface.predict(self._in_window(u))[0]

    def _place(self, output: str) -> int:
        return [criterion.output for criterion in self.problem.criteria].index(output)

    def predict(self, output: str, u: Floats) -> tuple[Floats, Floats]:
        """The fitted mean and its standard error at (n, k) points."""
        j = self._place(output)
        means, errors = self._fitted(j).surface.predict(self._in_window(u))
        assert self._fit is not None
        in_user_units = self._fit.problem.criteria[j].in_user_units
        span = in_user_units(means + errors) - in_user_units(means - errors)
        return self.naming.possible(output, in_user_units(means)), np.abs(span) / 2

    def residuals(self, output: str) -> Floats:
        """In standard deviations, for the runs that the fit uses, in their order."""
        j = self._place(output)
        residuals = self._fitted(j).residuals()
        assert residuals is not None
        return np.asarray(np.sign(self.problem.criteria[j].factor) * residuals[residuals != 0])

    def limits_on(self, output: str) -> list[Criterion]:
        return [r for r in self.problem.criteria[1:] if r.output == output]

    def searched(self) -> Corners:
        """Around everything that was run."""
        points = np.vstack([self.history.u, self.path])
        low, high = points.min(axis=0), points.max(axis=0)
        margin = np.maximum(_MARGIN * (high - low), _LEAST_MARGIN * self.window.widths)
        return np.maximum(low - margin, 0), np.minimum(high + margin, 1)

    def covered(self) -> Corners:
        """The part of `searched` that the fit covers."""
        low, high = self.searched()
        return np.maximum(low, self.window.low), np.minimum(high, self.window.high)

    def along_axes(self) -> Corners:
        """How far the fit reaches from the answer, as one input at a time changes."""
        window, k = self.window, self.space.k
        here, moves = window.to_window(self.answer), np.hstack([-window.rates, window.rates])
        reach = reach_in_cube(np.clip(here, 0, 1), moves)
        return np.maximum(self.answer - reach[:k], 0), np.minimum(self.answer + reach[k:], 1)

    def nearby(self) -> Corners:
        """Around the answer, as far as the later runs reach."""
        later = self.history.u[len(self.history) // 2 :]
        reach = _ROOM * np.quantile(np.abs(later - self.answer), _LATER_RUNS_SHOWN, axis=0)
        reach = np.maximum(reach, _LEAST_REACH * self.window.widths)
        reach = np.maximum(reach, _LEAST_STEPS * self.space.steps(self.answer))
        low, high = self.answer - reach, self.answer + reach
        return np.maximum(low, self.window.low.clip(0)), np.minimum(
            high, self.window.high.clip(0, 1)
        )

    def known(self, output: str, u: Floats, errors: Floats) -> Bools:
        """Where a fit with these standard errors says something, beside the output's spread."""
        j = self._place(output)
        y = self.history.succeeded().y[:, j] / self.problem.criteria[j].factor
        _, at_answer = self.predict(output, self.answer)
        spread = np.ptp(np.quantile(y, [0.01, 0.99]))
        largest = max(_KNOWN_OF_SPREAD * spread, _KNOWN_OF_ANSWER * at_answer[0])
        return self.window.holds(u) & (errors <= largest)

    @cached_property
    def moves(self) -> Floats:
        """(2, k): how far each input is lowered and raised to show its effect, in the user's units.

        That is about a tenth of the window, and at least a step. It is 0 where the fit ends first.
        """
        space, x = self.space, self.space.settings(self.answer)
        low, high = map(space.decode, self.along_axes())
        wanted = np.minimum(_MOVE * self.window.spans * space.slope(self.answer), (high - low) / 2)
        wanted = np.array([float(f"{move:.0e}") for move in wanted])
        wanted = np.maximum(wanted, space.grid.spacing(x) * space.discrete)
        ends = space.grid.nearest(np.clip(x + np.outer([-1, 1], wanted), space.low, space.high))
        slack = _ROUNDING * (high - low)
        return np.where((low - slack <= ends) & (ends <= high + slack), np.abs(ends - x), 0.0)

    def effects(self, output: str) -> Floats:
        """(3, 2, k): the fitted change of `output` for each of the `moves`, and its interval."""
        assert self._fit is not None
        space, j = self.space, self._place(output)
        x = space.settings(self.answer)
        moved = np.vstack([x, x - np.diag(self.moves[0]), x + np.diag(self.moves[1])])
        u, surface = self._in_window(space.encode(moved)), self._fitted(j).surface
        features, remainders = surface.features(u), surface.remainder(u)
        variances = np.square((features - features[0]) @ surface.root).sum(axis=1)
        errors = np.sqrt(variances + remainders + remainders[0]) * np.append(0, self.moves > 0)
        half = -stdtrit(surface.degrees_of_freedom, self.problem.alpha / 2) * errors
        latent = features @ surface.coefficients + np.outer([0, -1, 1], half)
        values = self._fit.problem.criteria[j].in_user_units(surface.link.output(latent))
        values = self.naming.possible(output, values)
        return np.reshape(values[:, 1:] - values[0, 0], (3, 2, -1))

    def inputs_by_influence(self) -> list[int]:
        """Those that move the outputs most come first."""
        sizes = np.array([np.abs(self.effects(output)[0]).max(axis=0) for output in self.outputs])
        shares = sizes / np.maximum(sizes.max(axis=1, keepdims=True), np.finfo(float).tiny)
        return [int(i) for i in np.argsort(-shares.sum(axis=0), kind="stable")]
