"""The result shows what decided the answer, and says nothing that the runs contradict."""

import re

import numpy as np
import pytest

import grsm
from benchmarks.problems import generator
from grsm.engine.own_time import own_seconds
from grsm.problem.problem import Problem
from grsm.report.plots.effects import effect_plots, ranking_plots
from grsm.report.plots.limits import limit_plots
from grsm.report.plots.progress import progress_plots
from grsm.tuning import Tuning
from tests import problem_t, records
from tests.report.test_page import fits_of, line, panels

NEEDS = np.array([1, 2, 3, 3, 2, 1, 11.5, 7.5, 9.5])
COVERS = np.vstack([np.eye(3), np.eye(3), [[1, 1, 0], [0, 1, 1], [1, 0, 1]]])
WAGES = np.array([100, 110, 120])


def staffed(x, seed):
    """An exact cost, and nine noisy limits of which the last three bind."""
    staff = np.array([*x.values()], float)
    spare = COVERS @ staff - NEEDS + 4 * (NEEDS < 4)
    noise = generator(staff, seed).normal(0, 0.3, 9)
    return {"cost": WAGES @ staff} | {f"spare{j}": s for j, s in enumerate(spare + noise)}


@pytest.fixture(scope="module")
def roster():
    inputs = {name: {"low": 0, "high": 14, "start": 7, "integer": True} for name in "abc"}
    limits = [f"spare{j} >= 0" for j in range(9)]
    return records.record_of(staffed, inputs=inputs, subject_to=limits, budget=60, tolerance=None)


def test_of_nine_limits_those_that_bind_are_plotted_and_named(roster):
    result, binding = roster.result, {"spare6", "spare7", "spare8"}
    assert {limit.output for limit in result.limits.values() if limit.binds} == binding
    for plots in (progress_plots(roster, result), ranking_plots(fits_of(roster))):
        assert {plot.name.split("_")[-1] for plot in plots} == {"cost", *binding}
    assert set(re.findall(r"spare\d", str(result))) == binding
    first_screen = " ".join(str(result).splitlines()[:20])
    assert all(words in first_screen for words in ("lower than", "held back by", "95%", "Settings"))


def test_a_limit_in_per_cent_is_relaxed_by_points():
    outputs = {"load": {"unit": "%"}}
    result = records.record_of(problem_t.simulate, outputs=outputs, budget=40).result
    assert re.search(r"load at most 2%\s+0.1\spoints", str(result))


def test_limits_that_are_alike_are_one_picture(roster):
    [plot] = limit_plots(roster.result)
    [axes] = panels(plot)
    marks = [own.get_xydata()[0] for own in axes.lines if own.get_label() in ("met", "binds")]
    assert [x for x, _ in marks] == [roster.result.outputs[f"spare{j}"].mean for j in range(9)]


def test_the_default_tolerance_of_an_exact_cost_allows_for_the_noise_of_its_limits(roster):
    """The multipliers are 45, 65 and 55, so one run's noise is worth 29."""
    assert 2 < roster.result.tolerance < 60
    assert all(int(n) <= 240 for n in re.findall(r"budget of (\d+)", str(roster.result)))


@pytest.mark.parametrize("at", [(8, 6, 4), (7, 5, 3), (6, 5, 3), (1, 1, 1)])
def test_a_move_of_whole_inputs_meets_the_limits_or_there_is_none(roster, at):
    point = dict(zip("abc", at, strict=True))
    optimizer = grsm.Optimizer(roster.study.replace(budget=40), at=point)
    move = problem_t.drive(optimizer, staffed).move
    assert move or at != (8, 6, 4)
    if move:
        assert np.all(COVERS[6:] @ (at + np.array([*move.values()])) >= NEEDS[6:])


def test_at_an_inner_minimum_a_move_either_way_raises_the_objective():
    weights = np.array([1, 4, 0])

    def bowl(x, seed):
        values = np.array([*x.values()])
        return {"cost": weights @ (values - 1) ** 2 + generator(values, seed).normal(0, 0.1)}

    fits = fits_of(
        records.record_of(bowl, inputs=dict.fromkeys("abc", (-3, 3)), subject_to=[], budget=80)
    )
    x, (_, lows, highs) = np.array([*fits.result.x.values()]), fits.effects("cost")
    truth = weights * ((x + [[-1], [1]] * fits.moves - 1) ** 2 - (x - 1) ** 2)
    assert np.all(lows[:, :2] > 0) and np.mean((lows <= truth) & (truth <= highs)) > 0.8
    [axes] = panels(*ranking_plots(fits))
    names = axes.yaxis.get_major_formatter().format_ticks([0, 1, 2])
    assert names[:2] == [f"b ±{fits.moves[0, 1]:.3g}", f"a ±{fits.moves[0, 0]:.3g}"]


def test_estimates_stay_within_what_an_output_can_be():
    def model(x, seed):
        z = generator([*x.values()], seed).normal(size=2)
        error = (x["a"] - 1) ** 2 + (x["b"] - 1) ** 2
        return {"cost": error * np.exp(z[0]), "load": np.clip(1.3 - error / 4 + 0.2 * z[1], 0, 1)}

    record = records.record_of(model, subject_to=["load >= 0.2"], budget=40)
    result = record.result
    assert result.output_bounds == {"cost": (0, None), "load": (0, 1)}
    assert result.outputs["cost"].low >= 0 and result.outputs["load"].high <= 1
    for report in record.reports[3:]:
        cost, load = (report.estimates[name].interval(0.95) for name in ("cost", "load"))
        assert cost.low >= 0 and load.high <= 1
    cost, load = (line(axes, "fit")[:, 1] for axes in panels(effect_plots(fits_of(record))[0]))
    assert cost.min() >= 0 and load.max() <= 1


def test_the_forecast_of_a_study_counts_the_fits_of_its_limits_and_choices():
    """Such a study takes about a minute of CPU, however quick its model."""
    inputs = {f"n{i}": {"low": 0, "high": 30, "integer": True} for i in range(8)}
    settings = {"inputs": inputs | {"rule": {"choices": [*"abc"]}}, "budget": 1500}
    limits = [f"spare{j} >= 0" for j in range(9)]
    study = grsm.Study.from_dict(settings | {"minimize": "cost", "subject_to": limits})
    assert 20 < own_seconds(Problem(study, Tuning())) < 180


def test_the_runs_at_the_answer_include_those_of_the_survey():
    inputs = {name: {"low": 0, "high": 2, "integer": True} for name in "ab"}
    result = problem_t.solve(inputs=inputs, subject_to=["load <= 2.5"], starts=3, budget=90)
    runs = result.replications().to_pandas()
    runs = runs[(runs["a"] == result.x["a"]) & (runs["b"] == result.x["b"])]
    assert 1 in set(runs["round"]) and result.runs_at_answer == len(runs)
    assert result.observed["cost"].mean == pytest.approx(runs["cost"].mean())


def test_choices_whose_noise_is_the_seeds_alone_are_settled():
    def model(x, seed):
        return {
            "cost": {"a": 1, "b": 1.5, "c": 2}[x["rule"]] + np.random.default_rng(seed).normal(0, 5)
        }

    result = problem_t.solve(
        model, inputs={"rule": {"choices": [*"cba"]}}, subject_to=[], budget=300
    )
    assert (result.verdict, result.x) == ("optimal", {"rule": "a"})
