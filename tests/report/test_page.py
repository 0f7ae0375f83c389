"""The report for studies of every shape, and what its plots show."""

import dataclasses
import re
from datetime import date
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

from benchmarks.report import run_study
from grsm.report.page import write_report
from grsm.report.plots import canvas
from grsm.report.plots.effects import effect_plots
from grsm.report.plots.fits import Fits
from grsm.report.plots.health import worker_plots
from grsm.report.plots.maps import map_plots
from grsm.report.plots.progress import progress_plots
from tests import problem_t, records


def bowl(x, seed):
    values, noise = np.array(list(x.values())), np.random.default_rng(seed).normal(0, 0.1, 2)
    return {"cost": np.sum((values - 1) ** 2) + noise[0], "load": values.sum() + noise[1]}


def scaled(x, seed):
    outputs = problem_t.simulate({"a": np.log10(x["a"]) + 17, "b": x["b"] / 1e9}, seed)
    return {"cost": 1e-20 * outputs["cost"], "load": 1e12 * outputs["load"]}


def broken(x, seed):
    raise RuntimeError("no licence")


def box(count):
    return {f"x{i}": {"low": -3, "high": 3} for i in range(count)}


FULL = {"progress", "map", "effect", "residuals", "workers"}
SHAPES = {
    "one input": (lambda: records.record_of(bowl, inputs=box(1)), FULL - {"map"}),
    "seven inputs": (lambda: records.record_of(bowl, inputs=box(7), budget=60), FULL | {"effects"}),
    "infeasible": (lambda: records.record_of(subject_to=["load <= -7"]), FULL),
    "failures": (records.with_odd_names, FULL | {"failures", "step", "tests", "gap"}),
    "maximize freely": (
        lambda: records.record_of(minimize=None, maximize="load", subject_to=[]),
        FULL,
    ),
    "verify": (lambda: records.record_of(at={"a": 0.5, "b": 1}), FULL),
    "the thesis's method": (lambda: records.record_of(method="grsm"), FULL | {"step", "tests"}),
    "constant": (lambda: records.record_of(lambda x, seed: {"cost": 0, "load": 0}), FULL),
    "extreme scales": (
        lambda: records.record_of(
            scaled,
            inputs={
                "a": {"low": 1e-19, "high": 1e-14, "log": True},
                "b": {"low": -3e9, "high": 3e9},
            },
            subject_to=["load <= 2e12"],
        ),
        FULL,
    ),
    "integers, input limit, band": (
        lambda: records.record_of(
            inputs={name: {"low": -3, "high": 3, "integer": True} for name in "ab"},
            subject_to=["a - b <= 0", "load <= 2.5", "load >= -1"],
        ),
        FULL,
    ),
    "labels, choices, starts": (records.with_labels_and_choices, FULL | {"alternatives"}),
    "only choices": (records.with_only_choices, {"progress", "alternatives", "workers"}),
    "an equality and a chance": (
        lambda: records.record_of(
            bowl, inputs=box(3), subject_to=["x0 + x1 + x2 == 1", "P(cost <= 3) >= 0.8"]
        ),
        FULL,
    ),
    "interrupted": (lambda: records.advance(records.optimizer_for(), rounds=3), FULL),
    "too few runs": (lambda: records.record_of(budget=2), {"progress", "workers"}),
    "not begun": (lambda: records.advance(records.optimizer_for(), rounds=0), set()),
    "all runs failed": (lambda: records.record_of(broken), {"failures", "workers"}),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.slow
def test_every_shape_of_study_gets_its_plots(shape, tmp_path):
    make, expected = SHAPES[shape]
    files = write_report(make(), tmp_path / "report.html")
    page = files.pop("report.html")
    assert page == (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not re.findall("could not be drawn.*", page)
    assert {re.split("[/_.]", name)[1] for name in files} >= expected
    for svg in files.values():
        assert svg in page
        texts = [text.text for text in ElementTree.fromstring(svg).findall(".//{*}text")]
        assert not [text for text in texts if re.search(r"\b(nan|inf)\b|mathdefault", text or "")]


def test_a_failures_traceback_and_seed_are_shown(tmp_path):
    record = records.record_of(broken)
    page = write_report(record, tmp_path / "report.html")["report.html"]
    assert f"with seed {record.rounds[0].seeds[0]} at a = " in page
    assert "in broken" in page


def test_a_plot_that_fails_leaves_the_rest(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("grsm.report.page.map_plots", lambda fits: 1 / 0)
    files = write_report(records.plain(), tmp_path / "report.html")
    assert "could not be drawn (ZeroDivisionError" in files["report.html"]
    assert "plots/residuals.svg" in files
    assert "ZeroDivisionError" in caplog.text


def test_the_users_matplotlib_settings_neither_matter_nor_change(tmp_path):
    usual = write_report(records.plain(), tmp_path / "report.html")
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        assert write_report(records.plain(), tmp_path / "report.html") == usual
        assert matplotlib.rcParams["text.usetex"]


@pytest.mark.slow
def test_the_size_does_not_grow_with_the_runs(tmp_path):
    folders = [run_study(runs, 2, tmp_path / str(runs)).folder for runs in (1500, 6000)]
    sizes = [Path(folder, "report.html").stat().st_size for folder in folders]
    assert sizes[1] < 1.5 * sizes[0] < 1_500_000


def panels(plot):
    with canvas.house_style():
        return canvas.figure_of(plot).axes


def line(axes, name):
    (found,) = [line for line in axes.lines if line.get_label() == name]
    return np.array(found.get_data(), dtype=float).T


def fits_of(record):
    return Fits(record, record.result, record.result.x)


def test_the_map_shows_the_true_boundary_and_hatches_the_right_side():
    record = records.record_of(subject_to=["load >= 5"], budget=60)
    (axes,) = panels(map_plots(fits_of(record))[0])
    *_, hatched, boundary = axes.collections
    assert np.abs(boundary.get_paths()[0].vertices.sum(axis=1) - 5).max() < 0.4
    assert hatched.get_paths()[0].vertices.sum(axis=1).mean() < 4.5
    assert np.allclose(line(axes, "answer"), [list(record.result.x.values())])
    assert np.allclose(line(axes, "path")[0], [-1, -1])


def test_an_effect_follows_the_true_curve_when_maximising():
    def profit(x, seed):
        outputs = problem_t.simulate(x, seed)
        return {"profit": 10 - outputs["cost"], "load": outputs["load"]}

    record = records.record_of(profit, minimize=None, maximize="profit", budget=80)
    above, below = panels(effect_plots(fits_of(record))[0])
    b = record.result.x["b"]
    a, fitted = line(above, "fit").T
    assert np.abs(fitted - (10 - problem_t.true_cost({"a": a, "b": b}))).max() < 0.3
    assert np.abs(line(below, "fit")[:, 1] - (a + b)).max() < 0.3
    assert set(line(below, "limit")[:, 1]) == {2}


def test_no_plot_shows_an_infeasible_earlier_run_as_the_best():
    record = records.with_a_tempting_earlier_run()
    (progress,) = panels(progress_plots(record, record.result)[0])
    (whole_map,) = panels(map_plots(fits_of(record))[0])
    assert line(progress, "answer")[0, 1] > 1.5  # that run's cost is about 0
    assert np.allclose(line(whole_map, "earlier run"), [[-1, -1], [2, 2]])
    assert not np.isclose(line(whole_map, "path"), 2).all(axis=1).any()


def test_settings_that_break_a_limit_are_marked_and_never_called_the_answer():
    record = records.record_of(subject_to=["load <= -7"])
    (axes,) = panels(progress_plots(record, record.result)[0])
    assert np.array_equal(line(axes, "off limits"), line(axes, "estimate"))
    assert "answer" not in axes.get_legend_handles_labels()[1]
    assert len(line(axes, "least violating")) == 1


def test_worker_use_leaves_out_a_pause():
    record = records.plain()
    started = record.outcomes["started_at"].to_numpy() + 86400 * (np.arange(40) >= 20)
    place = record.outcomes.column_names.index("started_at")
    outcomes = record.outcomes.set_column(place, "started_at", [started])
    (plot,) = worker_plots(dataclasses.replace(record, outcomes=outcomes).replications())
    assert "2 workers simulated for 40 seconds within 20 seconds" in plot.caption
    assert np.allclose(panels(plot)[0].patches[0].get_data().values, 2)


def test_the_page_has_the_date_of_the_runs_and_the_other_outputs_last(tmp_path, monkeypatch):
    monkeypatch.setattr("grsm.report.page._chapters", lambda *arguments: [])
    record = records.record_of(subject_to=[], budget=12)
    page = write_report(record, tmp_path / "report.html")["report.html"]
    summary, rest = page.split("For the record")
    assert f'<time datetime="{date.fromtimestamp(records.STARTED + 5)}">' in summary
    assert "<td>load</td>" in rest and "<td>load</td>" not in summary


def test_an_axis_has_its_label_and_ticks_in_the_prefix_that_it_names():
    (axes,) = panels(map_plots(fits_of(records.with_labels_and_choices()))[0])
    assert axes.get_xlabel() == "Roller gap (µm)"
    ticks = axes.get_xticks()
    shown = axes.xaxis.get_major_formatter().format_ticks(ticks)
    assert [float(text.replace("−", "-")) for text in shown] == pytest.approx(1e6 * ticks)
