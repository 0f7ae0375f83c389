import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import grsm
from grsm.study.formula.constraints import Vocabulary
from grsm.study.statement.ambiguity import read_line
from tests import problem_t

seeded = settings(max_examples=300, derandomize=True, deadline=None)
KNOWN = Vocabulary(inputs=[*"abcsq", "cap"], fixed={"cap": 4.0})


def parse_constraint(text):
    [constraint] = read_line(text, KNOWN)
    return constraint


@pytest.mark.parametrize(
    ("text", "terms", "limit"),
    [
        ("fill_rate >= 0.9", {"fill_rate": -1}, -0.9),
        ("0.9<=fill_rate", {"fill_rate": -1}, -0.9),
        ("s + 2*q <= 2.4e3", {"s": 1, "q": 2}, 2400),
        ("a − b ≤ −.5", {"a": 1, "b": -1}, -0.5),
        ("a <= b/4 - 1e-3", {"a": 1, "b": -0.25}, -0.001),
        ("2*(a - b) + b*3 >= -(1 + a)", {"a": -3, "b": -1}, 1),
        ("wait[min] <= 3", {"wait[min]": 1}, 3),
        ("fill@95% >= 1", {"fill@95%": -1}, -1),
        ("<b>x <= 3", {"<b>x": 1}, 3),
        ("`=1+1` <= 3", {"=1+1": 1}, 3),
        ("`a<=b` >= 3", {"a<=b": -1}, -3),
        ("`it``s` <= 1_000", {"it`s": 1}, 1000),
        ("mean wait (min) <= 3", {"mean wait (min)": 1}, 3),
        ("95th_percentile <= 3", {"95th_percentile": 1}, 3),
    ],
)
def test_parse(text, terms, limit):
    constraint = parse_constraint(text)
    assert (constraint.text, constraint.terms, constraint.limit) == (text, terms, limit)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("load == 1", "equality must be linear and on inputs"),
        ("a * b == 1", "equality must be linear"),
        ("load =< 8", "equals sign last"),
        ("a = 1", "needs one of"),
        ("0 <= a >= 1", "point one way"),
        ("0 <= a <= b <= 1", "two signs"),
        ("1 <= load <= 0.5", "lower end"),
        ("a ^ 2 <= 1", r"\*\*"),
        ("sin(a) + b <= 1", "the functions are"),
        ("ln(a) <= 1", "the functions are"),
        ("load <= 90%", "not a number"),
        ("load <= 0,9", "not 0,9"),
        ("max(a) + load <= 1", "two or more"),
        ("P(load) + a >= 0.5", r"as in P\(wait"),
        ("a <= sqrt(-1)", "root of a negative"),
        ("a" + "**a" * 50 + " <= 1", "levels"),
        ("a+" * 10_000 + "a <= 1", "characters"),
        ("a / 0 <= 1", "zero"),
        ("a <=", "missing"),
        ("(a <= 1", "not closed"),
        ("`a <= 1", "not closed"),
        ("2(a + b) <= 1", "Multiply with"),
        ("a - a <= 1", "no input or output"),
        ("a <= 1e999", "too large"),
        ("(" * 50 + "a" + ")" * 50 + " <= 1", "levels"),
    ],
)
def test_refuse(text, words):
    with pytest.raises(ValueError, match=words):
        parse_constraint(text)


_SUMS = st.recursive(
    st.sampled_from(["a", "b", "1", "2.5", "3e-1"]),
    lambda inner: st.builds(
        str.format, st.sampled_from(["{} + {}", "{}-{}", "-({})", "2*({})", "({})/4"]), inner, inner
    ),
    max_leaves=6,
)


@seeded
@given(_SUMS, _SUMS, st.sampled_from(["<=", ">="]))
def test_a_parsed_constraint_agrees_with_python(left, right, operator):
    x = {"a": 0.37, "b": -1.91, "c": 2.3}
    constraint = parse_constraint(f"c + {left} {operator} {right}")
    excess = sum(factor * x[name] for name, factor in constraint.terms.items()) - constraint.limit
    expected = eval(f"c + {left} - ({right})", {}, x)
    assert excess == pytest.approx(expected if operator == "<=" else -expected)


@seeded
@given(
    st.lists(
        st.sampled_from([*"ab1.e+-*/()` <>=≥٣", "<=", ">=", "1e999", "max(", "P(", ",", "**"])
    ).map("".join)
    | st.text()
)
def test_any_text_gives_a_constraint_or_a_sentence(text):
    try:
        constraints = read_line(text, KNOWN)
    except ValueError as error:
        assert str(error).endswith(".")
    else:
        assert all(c.terms for c in constraints)
        assert all(math.isfinite(n) for c in constraints for n in [c.limit, *c.terms.values()])


@seeded
@given(st.text(min_size=1).filter(str.strip))
def test_backticks_hold_any_name(name):
    assert parse_constraint("`{}` <= 1".format(name.replace("`", "``"))).terms == {name: 1}


def _refusal(constraints, **spec):
    inputs = {name: {"low": 0, "high": 3} | spec for name in "abc"}
    try:
        grsm.Study.from_dict(problem_t.settings(inputs=inputs, subject_to=constraints))
    except grsm.StudyError as error:
        return str(error)
    return ""


@pytest.mark.parametrize(
    ("constraints", "spec", "expected"),
    [
        (["a <= -1"], {}, "subject_to[0]: no point"),
        (["a + b <= 0"], {}, "subject_to[0]: no room"),
        (["a + b <= 2", "a + b >= 2", "c <= 1"], {}, "subject_to[1]: no room"),
        (["a - b <= -0.1", "b - c <= -0.1", "c - a <= -0.1"], {}, "subject_to[2]: no point"),
        (["a - b <= 0.7", "a - b >= 0.2"], {"integer": True}, "subject_to[1]: no point with whole"),
    ],
)
def test_input_constraints_that_leave_nothing_to_search(constraints, spec, expected):
    assert _refusal(constraints, **spec).startswith(expected)


@pytest.mark.parametrize(
    ("constraints", "spec"),
    [
        (["a - b <= 0.001", "a - b >= 0.0005"], {}),
        (["a + b <= 1e-8"], {"low": 1e-12, "high": 1e6, "log": True}),
        (["a + b <= 1e-18"], {"low": 1e-19, "high": 1e-14}),
        (["a + b + c <= 0.3"], {"start": 0.1}),
    ],
)
def test_input_constraints_that_leave_little(constraints, spec):
    assert _refusal(constraints, **spec) == ""


def test_whole_points_agree_with_enumeration():
    rng = np.random.default_rng(0)
    grid = np.array(list(itertools.product(range(4), repeat=3)))
    accepted = []
    for _ in range(80):
        rows, limits = rng.normal(size=(3, 3)).round(2), rng.normal(size=3).round(2) + 0.005
        texts = [
            f"{a}*a + {b}*b + {c}*c <= {limit}"
            for (a, b, c), limit in zip(rows, limits, strict=True)
        ]
        accepted.append(not _refusal(texts, integer=True))
        assert accepted[-1] == (grid @ rows.T <= limits).all(axis=1).any()
    assert 10 < sum(accepted) < 70
