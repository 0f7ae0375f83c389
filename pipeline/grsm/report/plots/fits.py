"""A study's runs and the verdict's fits to them: what the maps, effects and residuals show."""

from functools import cached_property

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.fields import ResultFields
from grsm.metamodel.multiresponse import Metamodel
from grsm.problem.history import History
from grsm.problem.responses import Problem, Response
from grsm.record import StudyRecord

Window = tuple[Floats, Floats]
"""The low and high corner of a box, in coded units."""

_MOST_OUTPUTS = 8
_STEP = 0.05


def outputs_shown(record: StudyRecord, result: ResultFields) -> list[str]:
    """The objective, then the limited outputs, those in doubt or binding before the others."""
    pressing = {
        limit.output
        for text, limit in result.limits.items()
        if not limit.holds or text in result.kkt.binding
    }
    objective, *limited = record.study.outputs
    return [objective, *sorted(limited, key=lambda name: name not in pressing)][:_MOST_OUTPUTS]


def answer_name(result: ResultFields) -> str:
    """For a legend: settings that break a limit are never shown as the answer."""
    if result.method == "verify":
        return "given settings"
    return "least violating" if result.verdict == "infeasible" else "answer"


class Fits:
    """Points are in coded units, and outputs in the user's. Earlier data come first."""

    def __init__(
        self, record: StudyRecord, result: ResultFields, x: dict[str, int | float]
    ) -> None:
        self.problem = Problem(record.study)
        self.space = space = self.problem.space
        self.outputs = outputs_shown(record, result)
        self.answer = space.encode(space.unnamed(x))
        self.answer_name = answer_name(result)
        answers = [space.encode(space.unnamed(report.x)) for report in record.reports]
        self.path = np.array([space.start, *answers] if record.at is None else [self.answer])
        self.history = _history(record, self.problem)
        self.fitted = any(interval.low is not None for interval in result.outputs.values())
        """False while the runs are too few to tell how good a fit is."""

    @cached_property
    def _metamodel(self) -> Metamodel:
        return Metamodel(self.problem, self.history, self.answer)

    def _place(self, output: str) -> int:
        return [response.output for response in self.problem.responses].index(output)

    def predict(self, output: str, u: Floats) -> tuple[Floats, Floats]:
        """The fitted mean and its standard error at (n, k) points."""
        j = self._place(output)
        means, errors = self._metamodel.surfaces[j].predict(u)
        response = self.problem.responses[j]
        return (means + response.limit) / response.factor, errors / abs(response.factor)

    def residuals(self, output: str) -> Floats:
        """In standard deviations, for the runs that the fit uses, in their order."""
        j = self._place(output)
        residuals = self._metamodel.surfaces[j].residuals()
        return np.asarray(np.sign(self.problem.responses[j].factor) * residuals[residuals != 0])

    def limits_on(self, output: str) -> list[Response]:
        return [r for r in self.problem.responses[1:] if r.output == output]

    def searched(self) -> Window:
        """Around everything that was run."""
        points = np.vstack([self.history.u, self.path])
        low, high = points.min(axis=0), points.max(axis=0)
        margin = np.maximum(0.08 * (high - low), 0.01)
        return np.maximum(low - margin, 0), np.minimum(high + margin, 1)

    def nearby(self) -> Window:
        """Around the answer, as far as the later runs reach."""
        later = self.history.u[len(self.history) // 2 :]
        reach = np.maximum(1.3 * np.quantile(np.abs(later - self.answer), 0.9, axis=0), 0.02)
        whole_steps = np.where(self.space.integer, 1.5 / self.space.slope(self.answer), 0)
        reach = np.maximum(reach, whole_steps)
        return np.maximum(self.answer - reach, 0), np.minimum(self.answer + reach, 1)

    def known(self, output: str, errors: Floats) -> Bools:
        """Where a fit with these standard errors says something, beside the output's spread."""
        j = self._place(output)
        y = self.history.succeeded().y[:, j] / self.problem.responses[j].factor
        _, at_answer = self.predict(output, self.answer)
        spread = np.ptp(np.quantile(y, [0.01, 0.99]))
        return np.asarray(errors <= max(0.15 * spread, 3 * at_answer[0]))

    def effects(self, output: str) -> Floats:
        """The fitted change of `output` for a rise of each input by a tenth of its range."""
        steps = _STEP * np.eye(self.space.k)
        up, down = np.minimum(self.answer + steps, 1), np.maximum(self.answer - steps, 0)
        rise = self.predict(output, up)[0] - self.predict(output, down)[0]
        return np.asarray(rise * 0.1 / np.diag(up - down))

    def inputs_by_influence(self) -> list[int]:
        """Those that move the outputs most come first."""
        sizes = np.abs([self.effects(output) for output in self.outputs])
        shares = sizes / np.maximum(sizes.max(axis=1, keepdims=True), np.finfo(float).tiny)
        return [int(i) for i in np.argsort(-shares.sum(axis=0), kind="stable")]


def _history(record: StudyRecord, problem: Problem) -> History:
    """The runs behind the result: the earlier ones, and those of the finished rounds."""
    earlier, rounds = record.earlier, record.rounds[: len(record.reports)]
    own = record.replications().slice(0, record.reports[-1].runs)
    columns = {
        name: np.concatenate([earlier[name].to_numpy(), own[name].to_numpy()])
        for name in (*problem.space.names, *record.study.outputs)
    }
    y = problem.respond(columns)
    y[len(earlier) :][own["status"].to_numpy() != "ok"] = np.nan
    return History(
        problem.space.encode(np.column_stack([columns[name] for name in problem.space.names])),
        y,
        np.concatenate([np.zeros(len(earlier), dtype=np.int64), own["round"].to_numpy()]),
        np.concatenate([np.arange(len(earlier)), *(asked.streams for asked in rounds)]),
    )
