"""Which class serves each `method:` of the study file."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from grsm.methods.adaptive.method import Adaptive
from grsm.methods.base import Method
from grsm.methods.classic.asa import Asa
from grsm.methods.classic.grsm import Grsm
from grsm.methods.classic.rsm import Rsm
from grsm.methods.curve.method import Curve
from grsm.methods.on_quantiles import with_quantiles
from grsm.methods.race.method import Race
from grsm.methods.selection.method import Selection
from grsm.methods.verify import Verify
from grsm.problem.problem import Problem

METHODS: dict[str, Callable[[Problem], Method[Any]]] = {
    "adaptive": partial(with_quantiles, Adaptive),
    "grsm": Grsm,
    "asa": Asa,
    "rsm": Rsm,
}


def method_for(problem: Problem, at: Mapping[str, Any] | None) -> Method[Any]:
    """The study's method, or the one that its inputs and keys call for; `Verify` for a point
    `at`."""
    study = problem.study
    if at is not None:
        return with_quantiles(partial(Verify, at=at), problem)
    if not study.is_classic and problem.space.domain.is_a_point:
        return Selection(problem)
    if study.traded:
        return Curve(problem)
    if not study.is_classic and (study.starts > 1 or problem.space.domain.choices):
        return Race(problem)
    return METHODS[study.method.name](problem)
