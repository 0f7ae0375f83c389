"""Problems stated as they are: kinds of input, equalities, formulas, ranges and shares."""

import math
import re

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

import grsm
from grsm.engine import equality_multipliers
from grsm.problem.space import Space
from tests import problem_t
from tests.fits import SEARCH
from tests.problem_t import drive, solve

pytestmark = pytest.mark.usefixtures("no_plots")


def noise(x, seed, deviation=0.05):
    return np.random.default_rng([seed, *repr(x).encode()]).normal(0, deviation)


def study(inputs, *limits, **keys):
    settings = {"inputs": inputs, "minimize": "cost", "subject_to": list(limits), "budget": 80}
    return grsm.Study.from_dict(settings | keys)


def solved(cost, *arguments, **keys):
    def model(x, seed):
        return {"cost": cost(**x) + noise(x, seed)}

    result = drive(grsm.Optimizer(study(*arguments, **keys)), model)
    return result, result.replications().to_pydict()


@pytest.mark.parametrize("method", ["adaptive", "rsm"])
def test_shares_add_up_to_one_at_every_point(method):
    def cost(a, b, c):
        return 10 * ((a - 0.8) ** 2 + (b - 0.5) ** 2 + (c + 0.3) ** 2)

    result, runs = solved(cost, {n: [0, 1] for n in "abc"}, "a + b + c == 1", method=method)
    assert np.sum([runs[n] for n in "abc"], axis=0) == pytest.approx(1, abs=1e-11)
    assert min(min(runs[n]) for n in "abc") >= 0
    assert [*result.start.values()] == pytest.approx([1 / 3] * 3)
    assert [*result.x.values()] == pytest.approx([0.65, 0.35, 0], abs=0.05)
    if method == "adaptive":
        assert {"a + b + c == 1", "c >= 0"} == set(result.kkt.binding)
        assert result.kkt.multipliers["c >= 0"].mean == pytest.approx(9, rel=0.25)


def mixture(x, seed):
    """On a + b + c = L its least cost is 10(L − 1.2)²/3, and a = L/3 + 0.1 there."""
    cost = 10 * ((x["a"] - 0.5) ** 2 + (x["b"] - 0.4) ** 2 + (x["c"] - 0.3) ** 2)
    return {"cost": cost + noise(x, seed), "load": x["a"] + noise(x, seed + 1, 0.005)}


def mixing(level, *limits, **keys):
    return study({n: [0, 1] for n in "abc"}, f"a + b + c == {level}", *limits, tolerance=0, **keys)


@pytest.mark.parametrize(("before", "level", "rate"), [(1.1, 1, 4 / 3), (1.4, 1.5, -2)])
@pytest.mark.slow
def test_an_amended_equality_has_a_multiplier_of_either_sign(before, level, rate, tmp_path):
    simulator, text = {"python": mixture}, f"a + b + c == {level}"
    first = mixing(before, budget=30, simulator=simulator)
    result = grsm.optimize(first, out=tmp_path, backend="serial")
    assert not result.kkt.multipliers and "cannot tell what changing" in str(result)
    amended = mixing(level, budget=60, simulator=simulator)
    result = grsm.resume(tmp_path, study=amended, amend=True, backend="serial")
    runs, worth = result.replications().slice(30), result.kkt.multipliers[text]
    assert np.sum([runs[n] for n in "abc"], axis=0) == pytest.approx(level, abs=1e-11)
    assert abs(worth.mean - rate) < 0.75 * (worth.high - worth.low) < 0.75  # three standard errors
    step, gain = re.search(rf"{re.escape(text)} +(\S+) +(\S+)", str(result)).groups()
    assert float(step) * rate == pytest.approx(float(gain), rel=0.3) and float(gain) > 0


def test_data_off_an_equality_give_its_multiplier_beside_other_limits(tmp_path):
    """With a = 0.2, b and c share L − 0.2, at a cost of 5(L − 0.9)². At L = 1.2 that rises by 3."""
    points = np.random.default_rng(0).uniform(0.1, 0.7, (25, 3))
    rows = [[*x, *mixture(dict(zip("abc", x, strict=True)), 0).values()] for x in points]
    np.savetxt(data := tmp_path / "runs.csv", rows, delimiter=",", header="a,b,c,cost,load")
    result = drive(grsm.Optimizer(mixing(1.2, "load <= 0.2", budget=40, data=str(data))), mixture)
    worth = result.kkt.multipliers["a + b + c == 1.2"]
    assert worth.low < -3 < worth.high < -2 and result.earlier_runs == 0


def test_data_that_miss_an_equality_by_rounding_give_no_multiplier():
    points = np.random.default_rng(0).dirichlet([3, 3, 3], 25).round(2)
    rows = [dict(zip("abc", x, strict=True)) for x in points]
    earlier = pa.Table.from_pylist([x | mixture(x, 0) for x in rows]).drop_columns("load")
    result = drive(grsm.Optimizer(mixing(1, budget=20), earlier=earlier), mixture)
    assert 0 < result.earlier_runs < 20 and not result.kkt.multipliers


def with_data(mixed, model=mixture, points=None, at=None):
    """The result, with earlier runs that lie off the study's equality."""
    points = (
        np.random.default_rng(mixed.seed).uniform(0.1, 0.7, (25, 3)) if points is None else points
    )
    rows = [dict(zip("abc", x, strict=True)) for x in points]
    earlier = pa.Table.from_pylist([x | {"cost": model(x, 0)["cost"]} for x in rows])
    return drive(grsm.Optimizer(mixed, earlier=earlier, at=at), model)


def test_an_equality_has_its_multiplier_in_a_box_that_is_far_too_wide():
    inputs, text = {"a": [0, 1], "b": [0, 1], "c": [-900, 900]}, "a + b + c == 1"
    studies = (study(inputs, text, budget=20, seed=seed) for seed in range(3))
    worths = [with_data(wide).kkt.multipliers[text] for wide in studies]
    assert sum(worth.low < 4 / 3 < worth.high for worth in worths) >= 2
    assert np.median([worth.low for worth in worths]) > 1


@pytest.mark.parametrize("seed", [0, 1])
def test_an_exact_model_has_the_right_multiplier_or_none(seed):
    """Its search zooms in, and the second fit may take the runs off the equality for a cliff."""

    def exact(x, seed):
        return {"cost": 10 * ((x["a"] - 0.5) ** 2 + (x["b"] - 0.4) ** 2 + (x["c"] - 0.3) ** 2)}

    mixed = study({n: [0, 1] for n in "abc"}, "a + b + c == 1", budget=50, seed=seed)
    rates = [worth.mean for worth in with_data(mixed, exact).kkt.multipliers.values()]
    assert rates == pytest.approx([4 / 3], rel=0.01) or (seed and not rates)


def test_an_equalitys_multiplier_is_vague_at_a_point_that_is_not_the_optimum():
    """Adding to a, b or c there gains 6, 4 or −6. At the optimum, each gains 4/3."""
    result = with_data(mixing(1, budget=20), at={"a": 0.2, "b": 0.2, "c": 0.6})
    worth = result.kkt.multipliers["a + b + c == 1"]
    assert worth.low < 0 and worth.high > 4


def test_an_equality_of_coarse_inputs_has_no_multiplier():
    """Each of them has another slope at the answer, and none is the gain from a whole step."""
    tenths = {n: {"low": 0, "high": 1, "step": 0.1} for n in "abc"}
    points = np.random.default_rng(0).integers(1, 8, (25, 3)) / 10
    result = with_data(study(tenths, "a + b + c == 1", budget=20), points=points)
    assert not result.kkt.multipliers and "cannot tell what changing" in str(result)


def test_a_second_fit_that_fails_leaves_the_verdict_alone(monkeypatch):
    whole = with_data(mixing(1, budget=15))
    monkeypatch.setattr(equality_multipliers, "equality_multipliers", lambda *_: 1 / 0)
    result = with_data(mixing(1, budget=15))
    assert whole.kkt.multipliers and not result.kkt.multipliers
    assert (result.x, result.gap_bound) == (whole.x, whole.gap_bound) and result.gap_bound


@pytest.mark.slow
def test_the_interval_of_an_equalitys_multiplier_covers_it():
    def covers(seed):
        points = np.random.default_rng(seed).random((20, 3))
        rows = [dict(zip("abc", x, strict=True)) for x in points]
        earlier = pa.Table.from_pylist([x | mixture(x, 0) for x in rows]).drop_columns("load")
        optimizer = grsm.Optimizer(mixing(1, budget=15, seed=seed), earlier=earlier)
        worth = drive(optimizer, mixture).kkt.multipliers["a + b + c == 1"]
        return 0 < worth.low < 4 / 3 < worth.high

    assert sum(map(covers, range(12))) >= 10


def test_a_simulated_point_with_an_equality_can_be_verified():
    mixed = study({"a": [0, 1], "b": [-900, 900]}, "a + b == 1")
    domain = mixed.statement.region.domain
    point = domain.settings(np.array([1 / 3]), 0)
    assert grsm.Optimizer(mixed, at=point).ask()
    with pytest.raises(grsm.StudyError, match="breaks a \\+ b == 1"):
        grsm.Optimizer(mixed, at=point | {"b": 0.666666})


def test_a_product_of_inputs_holds_and_has_its_multiplier():
    """The least of 32/n + 32/m is 64/√L at n·m = L, which falls by 32/L^1.5."""
    result, runs = solved(lambda n, m: 32 / n + 32 / m, {"n": [1, 12], "m": [1, 12]}, "n * m <= 32")
    assert max(np.multiply(runs["n"], runs["m"])) <= 32
    assert result.x["n"] == pytest.approx(math.sqrt(32), abs=0.4)
    assert result.kkt.multipliers["n * m <= 32"].mean == pytest.approx(32**-0.5, rel=0.15)


@pytest.mark.parametrize("integer", [False, True])
def test_a_strict_order_has_no_ties(integer):
    inputs = {name: {"low": 0, "high": 9, "integer": integer} for name in "ab"}
    result, runs = solved(lambda a, b: (a - 6) ** 2 + (b - 3) ** 2, inputs, "a < b", budget=50)
    assert all(np.less(runs["a"], runs["b"]))
    assert [*result.x.values()] == pytest.approx([4, 5] if integer else [4.5, 4.5], abs=0.2)


def test_a_range_a_fixed_limit_and_a_tolerance_in_percent():
    inputs = problem_t.settings()["inputs"] | {"cap": 2}
    result = solve(inputs=inputs, subject_to=["-3 <= load <= cap"], tolerance="10%", budget=150)
    assert {text: x.limit for text, x in result.limits.items()} == {
        "-3 <= load": -3,
        "load <= cap": 2,
    }
    assert result.x["cap"] == 2 and type(result.x["cap"]) is int
    assert result.tolerance == pytest.approx(0.1 * result.outputs["cost"].mean, rel=0.02)
    assert problem_t.true_cost(result.x) < 2.2 and result.verdict == "optimal"


def test_a_formula_with_outputs_holds_on_average():
    result = solve(subject_to=["load <= 3 - a"], outputs={"twice": {"formula": "2 * cost"}})
    assert 2.85 < 2 * result.x["a"] + result.x["b"] < 3
    runs = result.replications().to_pydict()
    assert runs["load - (3 - a)"] == pytest.approx(np.add(runs["load"], runs["a"]) - 3)
    assert runs["twice"] == pytest.approx(2 * np.array(runs["cost"]))
    assert result.kkt.multipliers["load <= 3 - a"].mean == pytest.approx(1.2, rel=0.15)


def test_a_division_by_zero_fails_its_run():
    def model(x, seed):
        return {"spent": 1 + x["a"] ** 2 + noise(x, seed), "sold": float(seed % 4 > 0)}

    outputs = {"cost": {"formula": "spent / sold"}}
    result = drive(grsm.Optimizer(study({"a": [-1, 2]}, outputs=outputs, budget=40)), model)
    runs = result.replications().to_pydict()
    assert result.failures == {"cost divides by zero": runs["sold"].count(0)} and result.failed
    assert runs["status"] == ["ok" if sold else "failed" for sold in runs["sold"]]
    assert result.x["a"] == pytest.approx(0, abs=0.2)


def test_steps_catalogue_sizes_and_a_fixed_input():
    inputs = {
        "lot": {"low": 0, "high": 500, "step": 25},
        "pipe": {"values": [50, 65, 80, 100, 125, 200]},
        "gap": {"low": 0.1, "high": 0.9, "step": 0.1},
        "shift": {"low": 7.5, "high": 7.5},
    }

    def cost(lot, pipe, gap, shift):
        return ((lot - 170) / 25) ** 2 + ((pipe - 85) / 15) ** 2 + (10 * gap - 3) ** 2

    result, runs = solved(cost, inputs, budget=100)
    assert result.x == {"lot": 175, "pipe": 80, "gap": 0.3, "shift": 7.5}
    assert [*map(type, result.x.values())] == [int, int, float, float]
    assert set(runs["gap"]) <= {i / 10 for i in range(1, 10)}


@pytest.mark.parametrize(("given", "value"), [(8, 8), ("8", 8), (8.0, 8.0), ("4.7k", 4700.0)])
def test_a_bare_number_fixes_an_input(given, value):
    fixed = grsm.Optimizer(study({"a": [0, 1], "n": given})).ask()[0].x["n"]
    assert (fixed, type(fixed)) == (value, type(value))


def test_each_of_a_few_whole_values_is_tried():
    levels = [1.0, 5.0, 3.0, 5.0, 6.0]
    inputs = {"rule": {"low": 0, "high": 4, "integer": True}, "a": [-1, 1]}
    result, runs = solved(lambda rule, a: levels[rule] + a**2, inputs)
    assert set(runs["rule"]) == {0, 1, 2, 3, 4} and result.x["rule"] == 0


def test_the_share_of_single_runs_that_meet_a_limit():
    result = solve(subject_to=["load <= 2", "load >= 1.8"], budget=200, tolerance=0)
    load = result.x["a"] + result.x["b"]
    shares = [limit.share_of_runs for limit in result.limits.values()]
    assert shares == pytest.approx(
        [stats.norm.cdf(2, load, 0.1), stats.norm.sf(1.8, load, 0.1)], abs=0.1
    )
    assert 0.5 <= shares[0] < 0.8


def test_rows_with_other_fixed_values_or_choices_are_left_out(tmp_path, caplog):
    from grsm.study.data.earlier_runs import load_earlier_runs

    rows = [
        "a,b,n,rule,cost",
        "0,2,8,fifo,1",
        "1,0,8,fifo,2",
        "1,2.0,9,fifo,3",
        "1,2,8,lifo,4",
        "1,2,8,SPT,5",
    ]
    (tmp_path / "runs.csv").write_text("\n".join(rows))
    inputs = {"a": [0, 1], "n": 8, "rule": {"choices": ["fifo", "spt"]}}
    simulator = {"python": problem_t.simulate, "args": {"b": 2}}
    earlier = load_earlier_runs(study(inputs, data=str(tmp_path / "runs.csv"), simulator=simulator))
    assert earlier.table.select(["rule", "cost"]).to_pydict() == {
        "rule": ["fifo", "spt"],
        "cost": [1, 5],
    }
    reasons = [note.partition("): ")[2] for note in earlier.notes[1:]]
    assert reasons == ["b is not 2, as in args", "n is not 8", "rule is not one of fifo, spt"]


KINDS = [
    {"low": 0, "high": 6},
    {"low": 0.01, "high": 6, "log": True},
    {"low": 0, "high": 6, "integer": True},
    {"low": 0.5, "high": 6, "step": 0.25},
    {"values": [0.5, 1, 2, 3.5, 6]},
]
LIMITS = [
    "a + b + c == 7", "a - b == 1", "a * b <= 6", "a < b", "b + 2*c <= 9", "max(a, c) >= 3",
    "(a - 3)**2 + (c - 3)**2 >= 4", "sqrt(b - 1) < c", "2 <= a * c <= 9", "a / (b - 1) <= 2",
]  # fmt: skip


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.slow
def test_no_point_breaks_an_inputs_kind_or_a_constraint(seed):
    rng, accepted = np.random.default_rng(seed), 0
    for _ in range(12):
        inputs = {name: KINDS[rng.integers(len(KINDS))] for name in "abc"}
        limits = rng.choice(LIMITS, 2, replace=False).tolist()
        try:
            space = Space(study(inputs, *limits), SEARCH)
        except grsm.StudyError:
            continue
        accepted += 1
        for x in map(space.named, space.settings(rng.uniform(-0.2, 1.2, (8, space.k)))):
            for name, spec in inputs.items():
                assert (
                    x[name] in spec["values"] if "values" in spec else spec["low"] <= x[name] <= 6
                )
                assert x[name] % spec.get("step", 1) == 0 or not spec.keys() & {"step", "integer"}
            for text in limits:
                left, equality, right = text.partition("==")
                test = f"abs({left} - {right}) < 1e-10" if equality else text
                assert eval(test, {"sqrt": math.sqrt}, x), (inputs, limits, x)
    assert accepted >= 8


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        (
            ["a <= 1", "c <= 2", "b <= 1", "a + b >= 2.5"],
            "[3]: no point .* with a <= 1 and b <= 1.$",
        ),
        (["a + b == 5", "c <= 2", "a <= 1"], r"[2]: no point .* together with a \+ b == 5.$"),
        (["a * b >= 4", "c <= 2", "a + b <= 3"], r"[2]: no point was found .* with a \* b >= 4.$"),
        (["a + b == 1", "2*a + 2*b == 3"], "[1]: no point meets this equality together with a"),
        (["a < b", "b < a"], "[1]: no point .* together with a < b"),
        (["a == 1", "b == 1", "c == 1"], "nothing to optimise"),
        (["P(wait <= 1) >= 95"], "[0]: a chance lies between 0 and 1"),
    ],
)
def test_constraints_that_leave_no_room_name_those_at_odds(limits, expected):
    with pytest.raises(grsm.StudyError, match=expected.replace("[", r"\[")):
        study({name: [0, 3] for name in "abc"}, *limits)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"values": []}, "values: this list is empty"),
        ({"values": [1, 2, 1]}, r"values\[2\]: 1.0 is given twice"),
        ({"values": [1, "x"]}, "'x' is not a number"),
        ({"values": [1, 2], "low": 0}, "low: an input with values has no low"),
        ({"values": [1, 2], "start": 1.5}, "start: 1.5 is not one of 1, 2"),
        ({"choices": ["fifo", None]}, "not an empty value"),
        ({"choices": ["fifo", "spt"], "start": "fif"}, "Did you mean fifo"),
        ({"choices": "fifo"}, "must be a list"),
        ({"low": 0, "high": 1, "step": 2}, "longer than the range"),
        ({"low": 0, "high": 9, "step": 2, "start": 3}, "3 is not 0 plus a multiple of 2"),
        ({"low": 0}, "high: this key is missing"),
    ],
)
def test_a_faulty_input_is_named(spec, words):
    with pytest.raises(grsm.StudyError, match=f"inputs.x.*{words}"):
        study({"a": [0, 1], "x": spec})


def test_a_returned_chance_is_believed_though_its_operand_is_returned_too():
    def model(x, seed):
        return {"cost": noise(x, seed) - x["a"], "P(wait>15)": x["a"] / 100, "wait": noise(x, seed)}

    result = drive(grsm.Optimizer(study({"a": [0, 9]}, "P(wait>15) <= 0.03", budget=40)), model)
    assert 2.8 < result.x["a"] <= 3


def test_a_chance_may_be_in_percent():
    [limit] = study({"a": [0, 9]}, "100 * P(wait <= 3) >= 90").output_constraints
    assert (limit.terms, limit.limit) == ({"P(wait <= 3)": -100}, -90)


def test_steps_that_meet_a_formula_but_for_rounding_are_allowed():
    inputs = {name: {"low": 0, "high": 1, "step": 0.1} for name in "ab"}
    space = Space(study(inputs, "a * b <= 0.02"), SEARCH)
    assert space.settings(np.array([0.1, 0.2])).tolist() == [0.1, 0.2]
