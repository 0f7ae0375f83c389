"""The summary, on results written by hand."""

import re

import pyarrow as pa
import pytest

from grsm import Result
from grsm.report.summary import as_text, summarize
from tests import records


def interval(mean, half):
    return {"mean": mean, "low": mean - half, "high": mean + half}


def limits(holds):
    return {"fill >= 0.9": {"output": "fill", "sense": ">=", "limit": 0.9, "holds": holds}}


def binding(text, worth):
    return {"binding": [text], "multipliers": {text: interval(worth, worth / 5)}}


OPTIMAL = {
    "verdict": "optimal",
    "stop_reason": "within_tolerance",
    "x": {"s": 1052.123456, "n": 3},
    "outputs": {"cost": interval(643.04, 2.1), "fill": interval(0.90412, 0.003)},
    "gap_bound": 13.81,
    "tolerance": 15,
    "kkt": binding("fill >= 0.9", 2000),
    "runs": 372,
    "failed": 0,
    "rounds": 19,
    "name": "warehouse",
    "method": "adaptive",
    "objective": "cost",
    "goal": "minimize",
    "budget": 400,
    "confidence": 0.95,
    "limits": limits(True),
    "start": {"s": 2000.0, "n": 5},
    "start_outputs": {"cost": interval(1643.04, 9), "fill": interval(0.99, 0.01)},
    "folder": "runs/my study",
}
FEASIBLE = {"verdict": "feasible", "stop_reason": "budget"}
INFEASIBLE = {"verdict": "infeasible", "stop_reason": "stalled", "limits": limits(False)}


def words(**changes):
    return " ".join(str(Result(**OPTIMAL | changes)).split())


@pytest.mark.parametrize(
    ("changes", "phrases"),
    [
        (
            {},
            [
                "Optimal: these settings meet every limit on average",
                "improves cost by more than 13.9.",
                "used 372 of its 400 runs in 19 rounds",
                "s 1052.1 2000 n 3 5",
                "cost 643.0 640.9 to 645.1 minimize",
                "fill 0.9041 0.9011 to 0.9071 at least 0.9: met",
                "cost here: 643.0 (640.9 to 645.1). That is 1000 (61%) lower than at the start.",
                "lowers cost by 95% interval fill >= 0.9 0.01 20.0 16.0 to 24.0",
            ],
        ),
        (
            FEASIBLE | {"reason": "Too few.", "budget_needed": 1200},
            ["not shown to be the best", "Too few.", "grsm resume 'runs/my study' --budget 1200"],
        ),
        (
            {"verdict": "unconfirmed", "stop_reason": "budget", "limits": limits(None)},
            ["Unconfirmed:", "not settled", "Do not rely on these settings", "--budget 800"],
        ),
        (INFEASIBLE, ["still break fill >= 0.9", "Least violating settings", "0.9: broken"]),
        (FEASIBLE | {"stop_reason": "stalled", "method": "grsm"}, ["with method: adaptive"]),
        (FEASIBLE | {"stop_reason": "interrupted"}, ["so far", "grsm resume 'runs/my study'"]),
        (
            FEASIBLE
            | {"method": "verify", "move": {"s": -41.3, "n": 0}, "kkt": {"rejected": True}},
            ["the given settings", "s 1052.123456", "not the exact optimum", "lower s by 41."],
        ),
        (INFEASIBLE | {"method": "verify"}, ["the given settings break fill >= 0.9 on average."]),
        ({"goal": "maximize"}, ["raises cost by"]),
        ({"start_outputs": {"cost": interval(645, 9)}}, ["could be noise"]),
        (
            {"start_outputs": {"cost": interval(500, 9), "fill": interval(0.5, 0.01)}},
            ["143 (29%) higher than at the start. The start appears to break a limit."],
        ),
        ({"outputs": {"fill": interval(0.902, 0.0021)}}, ["tested on one side only"]),
        ({"outputs": {"cost": {"mean": 5, "low": None, "high": None}}}, ["cost 5 too few runs"]),
        ({"outputs": {"cost": interval(5, 0)}}, ["cost 5 all but exact"]),
        ({"kkt": binding("n <= 3", 7)}, ["n <= 3 1 7.0"]),
        (
            {"x": {"s": 3e-15, "n": 3}, "kkt": binding("s <= 3e-15", 2e16)},
            ["s 3e-15 2000", "s <= 3e-15 1e-16 2.00"],
        ),
        ({"x": {"s": 2000.00123456, "n": 3}}, ["s 2000.0012346 2000"]),
        (
            {"failed": 30, "failures": {"NaN\n\x1b[2J": 20} | {f"error {n}": 1 for n in range(10)}},
            ["20 NaN [2J", "3 3 other causes", "30 of 372 runs failed"],
        ),
        (
            {"x": None, "stop_reason": "failed", "failed": 5, "failures": {"no licence": 5}},
            ["No answer.", "5 no licence", "grsm check"],
        ),
    ],
)
def test_it_says(changes, phrases):
    text = words(**changes)
    assert [phrase for phrase in phrases if phrase not in text] == [], text
    assert not any(jargon in text for jargon in ("Lagrange", "multiplier", "KKT", "gradient"))


@pytest.mark.parametrize("changes", [INFEASIBLE, {"verdict": "unconfirmed"}])
def test_it_makes_no_claim_that_the_verdict_does_not(changes):
    text = words(**changes)
    assert not any(claim in text for claim in ("every limit holds", "Use these", "can use these"))


def test_columns_line_up_beside_wide_characters():
    x = {"速度": 1.5, "speed": 2.5}
    assert "  速度    1.5     1.5\n  speed   2.5" in str(Result(**OPTIMAL | {"x": x, "start": x}))


def test_what_the_runs_at_the_answer_gave_is_said():
    observed = {"cost": {"mean": 644.31, "sd": 8.26}, "fill": {"mean": 0.9, "sd": 0}}
    text = words(runs_at_answer=7, observed=observed)
    assert "7 runs at exactly these settings averaged cost 644.3 (s.d. 8.3); fill 0.9." in text


def test_the_next_budget_is_modest_and_comes_with_its_gain_and_its_time():
    """Four times the runs halve the bound. Two runs at once, of 90 s each, need 15 hours."""
    result = Result(**OPTIMAL | FEASIBLE | {"budget_needed": 580_000, "runs": 400})
    timing = {"round": [1, 1, 2, 2], "started_at": [0.0, 0.0, 5e4, 5e4], "run_seconds": [90.0] * 4}
    text = " ".join(str(result.with_replications(pa.table(timing))).split())
    assert "1,600 runs in all might narrow the possible gain to about 6.9." in text
    assert "takes about 15 hours" in text and "580,000" not in text


def test_a_gap_bound_that_tells_nothing_is_not_quoted():
    text = words(**FEASIBLE, gap_bound=123_000)
    assert "do not yet tell how much better cost could be" in text and "123000" not in text


def limit_met_by(share, output="fill"):
    found = {"output": output, "sense": ">=", "limit": 0.9, "holds": True, "share_of_runs": share}
    return {f"{output} >= 0.9": found}


def other(rule, cost, **standing):
    found = {"x": {"s": 900.0, "n": 3, "rule": rule}, "outputs": {"cost": interval(cost, 20)}}
    return found | {"feasible": True, "ruled_out": True, "runs": 30} | standing


CHOICES = {
    "x": {"s": 1052.123456, "n": 3, "rule": "spt"},
    "start": {"s": 2000.0, "n": 3, "rule": "fifo"},
    "kinds": {"rule": "choice", "n": "fixed"},
    "combinations": 4,
    "alternatives": [other("edd", 700), other(True, 500, feasible=False)],
}
CHANCE = "P(wait <= 3)"
IN_METRES = {
    "labels": {"cost": "Wear", "s": "Gap"},
    "units": {"cost": "m", "s": "mm"},
    "outputs": {"cost": interval(1.78e-5, 1.2e-6)},
    "start_outputs": {},
    "gap_bound": 4e-7,
    "tolerance": 5e-7,
    "x": {"s": 0.05, "n": 3},
    "kkt": binding("s >= 0.05", 2e-4),
}


@pytest.mark.parametrize(
    ("changes", "phrases", "absent"),
    [
        ({"limits": limit_met_by(0.42)}, ["met (42% of runs pass)", "P(...)"], []),
        ({"limits": limit_met_by(0.0)}, ["under 1% of runs", "P(...)"], []),
        ({"limits": limit_met_by(1.0)}, ["over 99% of runs"], ["P(...)"]),
        ({"limits": {}, "kkt": {}}, ["Optimal: on average, nothing nearby"], ["every limit"]),
        (
            {
                "limits": limit_met_by(0.95, CHANCE),
                "kinds": {CHANCE: "share"},
                "outputs": {"cost": interval(643, 2), CHANCE: interval(0.95, 0.021)},
                "kkt": binding(f"{CHANCE} >= 0.9", 2000),
            },
            [
                "runs with wait <= 3 95.0% 92.9 to 97.1% at least 90%: met",
                "wait <= 3 in at least 90% of runs 1 point 20.0 16.0 to 24.0",
            ],
            ["on average", "of runs pass"],
        ),
        (  # a power, and no probability
            {"limits": limit_met_by(0.6, "P(out)"), "outputs": {"P(out)": interval(0.95, 0.02)}},
            ["P(out) 0.950", "60% of runs pass"],
            [],
        ),
        (
            {"kkt": {"binding": ["s + n == 9"]}, "equalities": ["s + n == 9"]},
            ["The runs cannot tell what changing s + n == 9 would gain."],
            ["These rates", "gain nothing"],
        ),
        (
            CHOICES,
            [
                "no other choice and nothing nearby improves cost by more than 15.",
                "n 3 fixed rule spt fifo",
                "rule = edd, s = 900 700 680 to 720 ruled out",
                "rule = true, s = 900 500 480 to 520 breaks a limit",
                "searched all 4 choices",
            ],
            [],
        ),
        (
            CHOICES
            | FEASIBLE
            | {"alternatives": [other("edd", 650, ruled_out=False)], "untried_choices": 2},
            ["still open", "searched 2 of the 4 choices", "might settle the alternatives"],
            ["no other choice"],
        ),
        (
            CHOICES | {"kinds": {"s": "fixed", "n": "choice", "rule": "choice"}},
            ["and no other choice improves cost", "4 combinations of choices"],
            ["nearby", "more starts", "Far from here"],
        ),
        (
            CHOICES
            | {"alternatives": [*(other("edd", 700 + n) for n in range(9)), other("lifo", 990)]},
            ["edd, s = 900 706 686 to 726 ruled out rule = lifo", "lists 2 more alternatives"],
            [],
        ),
        ({"starts": 6}, ["from 6 starts. None led to another optimum."], ["Far from here"]),
        ({"x": {"s": 1234.56, "n": 3}, "kinds": {"s": "stepped"}}, ["s 1234.56 2000"], []),
        (
            IN_METRES,
            [
                "improves Wear by more than 400 nm.",
                "Gap (s) 50 µm 2000 mm",
                "Wear 17.8 µm 16.6 to 19.0 µm minimize",
                "Gap at least 50 µm 1 µm 200 nm 160 to 240 nm",
            ],
            ["e-"],
        ),
        ({"labels": {"cost": "Loss", "fill": "Loss"}}, ["Loss (cost) 643", "Loss (fill) 0.9"], []),
        ({"description": "North\n\x1b[2J" + "x " * 900}, ["The study North [2Jx", "x ..."], []),
        (
            {
                "outputs": {name: interval(5, 1) for name in ("cost", "fill", "Total DRAM", "own")},
                "named_outputs": ["cost", "fill", "own"],
            },
            ["own 5.0", "has 1 other output."],
            ["DRAM"],
        ),
    ],
)
def test_it_shows_the_problem_as_it_was_stated(changes, phrases, absent):
    text = words(**changes)
    assert [phrase for phrase in phrases if phrase not in text] == [], text
    assert [phrase for phrase in absent if phrase in text] == [], text


@pytest.mark.parametrize(
    ("event", "shown"),
    [
        ("bw >= 1.5Meg", "Bandwidth at least 1.5 MHz"),
        ("2e4 > bw", "Bandwidth below 20 kHz"),
        ("-5 < bw <= 70", "Bandwidth above -5 Hz and at most 70 Hz"),
        ("bw == 0", "Bandwidth exactly 0 Hz"),
        ("bw >= 2 * s", "bw >= 2 * s"),
        ("bw < 3 < s", "bw < 3 < s"),
        ("late", "late"),
    ],
)
def test_a_chance_is_shown_with_the_label_and_unit_of_its_output(event, shown):
    chance = f"P({event})"
    text = words(
        labels={"bw": "Bandwidth"},
        units={"bw": "Hz"},
        kinds={chance: "share"},
        limits={
            f"{chance} >= 0.9": limit_met_by(0.5, chance)[f"{chance} >= 0.9"] | {"holds": False}
        },
        verdict="infeasible",
    )
    assert f"still break {shown} in at least 90% of runs" in text


def test_the_reason_has_labels_and_units():
    outputs = {"load": {"label": "Axle load", "unit": "N"}}
    result = records.record_of(outputs=outputs, subject_to=["load <= -2e4"], budget=16).result
    assert "Axle load at most -20 kN" in " ".join(result.reason.split())


@pytest.mark.parametrize("width", range(30, 100, 7))
def test_no_line_ends_between_a_number_and_its_unit(width):
    text = as_text(summarize(Result(**OPTIMAL | IN_METRES)), width)
    assert not re.search(r"^ *[µnm]m\b", text, flags=re.MULTILINE)


@pytest.mark.parametrize("label", ["UNBROKEN_" * 20, "炉内の平均温度" * 9, "炉 内 " * 30])
def test_a_table_fits_the_terminal_whatever_the_label(label):
    table = str(Result(**OPTIMAL | {"labels": {"s": label}})).split("\n\n")[1]
    assert max(len(line.encode("shift_jis")) for line in table.splitlines()) <= 80
    assert table.count(label[0]) == label.count(label[0]) and "1052.1" in table


@pytest.mark.parametrize(
    ("mean", "shown"), [(1 - 8e-10, "over 99.999% 99.999 to 100%"), (8e-10, "under 0.001% 0 to")]
)
def test_a_chance_has_no_digits_that_no_run_could_show(mean, shown):
    limit = {"limits": limit_met_by(mean, CHANCE), "kinds": {CHANCE: "share"}}
    assert shown in words(**limit, outputs={CHANCE: interval(mean, 7e-10)})


def test_a_long_cell_is_wrapped_to_the_terminal():
    far = other("the rule with the longest name of them all", 700)
    text = str(Result(**OPTIMAL | CHOICES | {"alternatives": [far], "limits": limit_met_by(0.5)}))
    assert max(map(len, text.splitlines())) <= 80 and "s = 900" in text
