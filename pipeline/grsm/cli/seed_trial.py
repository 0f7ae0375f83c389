"""How much a model gains from common random numbers, as ``grsm check`` estimates it."""

from collections.abc import Callable, Mapping

import numpy as np

from grsm.methods.adaptive.designer import first_design_in
from grsm.methods.adaptive.zoom import first_frame
from grsm.problem.problem import Problem
from grsm.problem.seeds import seeds_for
from grsm.report.summary.digits import format_gain
from grsm.study.study import Study
from grsm.tuning import Tuning
from grsm_tasks.outcomes import Outcome

_MOST_SECONDS = 4.0  # that further seeds may take, beyond the first two
_MOST_SEEDS = 12
_DISTANCE = 0.05  # of each input's range: about that between the points of a later round
_CLEAR_GAIN = 3.0  # with a dozen seeds, chance gives this once in 25


def try_common_seeds(
    study: Study, run: Callable[[int, Mapping[str, float], int], Outcome], at_start: list[Outcome]
) -> list[str]:
    """Run the start and a point near it on the same seeds. `at_start` has the first two seeds'."""
    if not study.common_seeds or any(outcome.status != "ok" for outcome in at_start):
        return []
    if study.statement.region.domain.is_a_point:
        return []
    if all(
        at_start[0].outputs[name] == at_start[1].outputs[name] for name in study.statement.measured
    ):
        return []
    pair_seconds = 2 * max(outcome.run_seconds or 0 for outcome in at_start)
    count = min(2 + int(_MOST_SECONDS / max(pair_seconds, 1e-9)), _MOST_SEEDS)
    start, near = _two_points(Problem(study, Tuning()))
    pairs = [
        (at_start[i] if i < 2 else run(i, start, seed), run(i, near, seed))
        for i, seed in enumerate(seeds_for([study.seed], np.arange(count)).tolist())
    ]
    pairs = [pair for pair in pairs if all(outcome.status == "ok" for outcome in pair)]
    if len(pairs) < 2:
        return []
    gains: dict[str, list[float]] = {}
    for name in study.statement.measured:
        gains.setdefault(study.statement.whole(name), []).append(_gain(pairs, name))
    typical = {name: float(np.median(own)) for name, own in gains.items()}
    clear = [
        f"{format_gain(g)} times the runs for {n}" for n, g in typical.items() if g > _CLEAR_GAIN
    ]
    finding = f"is worth {', '.join(clear)}" if clear else "shows no clear gain"
    return [
        f"Comparing nearby settings on the same seeds {finding}, going by {len(pairs)} seeds. "
        "The study measures it for itself."
    ]


def _two_points(problem: Problem) -> list[dict[str, float]]:
    space = problem.space
    frame, rng = first_frame(problem, space.start), np.random.default_rng(0)
    near = first_design_in(frame, problem, space.start, 2, rng, _DISTANCE).u[1]
    return [space.named(space.settings(u)) for u in (space.start, near)]


def _gain(pairs: list[tuple[Outcome, Outcome]], output: str) -> float:
    """The variance of a difference on two seeds, over that on one."""
    y = np.array([[outcome.outputs[output] for outcome in pair] for pair in pairs])
    y /= np.abs(y).max() or 1
    apart = float(y.var(axis=0).sum())
    return apart / max(float(np.diff(y).var()), 1e-12 * apart, 1e-300)
