"""Runs that were not made quite as asked: their rounds are restated with the settings used."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import compress
from typing import Any

from grsm.engine.record import Round, asked_codes, index_of_round
from grsm.errors import StudyError
from grsm.study.loading.quantities import as_number
from grsm.study.schema.inputs import text_of
from grsm.study.study import Study
from grsm_tasks.reading.spelling import did_you_mean

Points = dict[int, list[Any]]
"""For some replications, each input's value in the study's order."""


def points_as_run(
    study: Study, rounds: Sequence[Round], settings: Mapping[int, Mapping[str, Any]]
) -> Points:
    """The points that differ from those asked. An input that is left out was run as asked."""
    points = {}
    for replication, used in settings.items():
        asked = rounds[index_of_round(rounds, replication)]
        before = asked.points[asked.point_of_run[replication - asked.first]]
        x = dict(zip(study.inputs, before, strict=True))
        for name, value in used.items():
            try:
                x[name] = _value(study, name, value, x)
            except ValueError as error:
                raise StudyError(f"trial {replication} as run: {error}") from None
        if [*x.values()] != before:
            points[replication] = [*x.values()]
    if points and study.is_classic:
        raise StudyError(
            f"method {study.method.name} needs its designs run as they were asked. For other "
            "settings, use method: adaptive."
        )
    return points


def restated(rounds: Sequence[Round], points: Points) -> list[Round]:
    """The `rounds`, with these replications at these `points`."""
    rounds = [*rounds]
    moved: defaultdict[int, Points] = defaultdict(dict)
    for replication, point in points.items():
        moved[index_of_round(rounds, replication)][replication] = point
    for index, own in moved.items():
        asked = rounds[index]
        runs = enumerate(asked.point_of_run, asked.first)
        each = [tuple(own.get(run, asked.points[point])) for run, point in runs]
        places = {point: place for place, point in enumerate(dict.fromkeys(each))}
        rounds[index] = asked.model_copy(
            update={
                "points": [*map(list, places)],
                "point_of_run": [places[point] for point in each],
                "as_run": sorted({*asked.as_run, *own}),
            }
        )
    return rounds


def not_allowed(study: Study, rounds: list[Round], told: Collection[int]) -> dict[str, list[int]]:
    """Of the `told` runs, those that were made at settings which the study rules out, by reason."""
    runs = sorted({run for asked in rounds for run in asked.as_run}.intersection(told))
    if not runs:
        return {}
    codes = {name: column[runs] for name, column in asked_codes(study, rounds).items()}
    return {
        reason: [*compress(runs, applies)]
        for reason, applies in study.statement.region.domain.objections(codes)
        if applies.any()
    }


def _value(study: Study, name: str, value: Any, asked: Mapping[str, Any]) -> Any:
    if name not in study.inputs:
        raise ValueError(f"{name!r:.60} is no input.{did_you_mean(str(name), study.inputs)}")
    spec = study.inputs[name]
    if spec.choices:
        if spec.codes([value])[0] != spec.codes([asked[name]])[0]:
            raise ValueError(f"{name} was asked as {text_of(asked[name])}; a choice cannot differ.")
        return asked[name]
    try:
        number = as_number(value)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{name} must be a finite number, not {value!r:.60}.")
    return round(number) if spec.is_whole and number.is_integer() else number
