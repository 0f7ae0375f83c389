import numpy as np

from grsm.methods.base import Findings, Method, Plan, State, Step


class Adaptive(Method[State]):
    state_type = State

    def begin(self, point, history, remaining, rng):
        n = self.problem.study.batch or max(8, self.problem.study.budget // 24)
        return Plan("search", point + rng.uniform(-0.1, 0.1, (n, len(point))), State(point=point.tolist()))

    def step(self, state, history, remaining, rng):
        runs = history.succeeded()
        best = np.argmin(runs.y[:, 0] + 1e6 * np.maximum(runs.y[:, 1:], 0).sum(1))
        found = Findings(runs.u[best], runs.y[best], step_size=0.1)
        return Step(found, self.begin(runs.u[best], history, remaining, rng))
