"""The formula language, against Python's own arithmetic."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import grsm
from grsm.study.formula.parser import parse_formula
from grsm.study.formula.tree import Evaluation
from tests import problem_t

seeded = settings(max_examples=200, derandomize=True, deadline=None)
PYTHON = {"abs": abs, "min": min, "max": max, "sqrt": math.sqrt, "exp": math.exp, "log": math.log}
FORMS = [
    *("{} + {}", "{}-{}", "{} * {}", "{}/{}", "-{}", "({})", "{} ** -a", "a**{}"),
    *("abs({})", "sqrt({})", "exp({})", "log({})", "min({}, {})", "max({},{}, b)"),
]
FORMULAS = st.recursive(
    st.sampled_from(["a", "b", "0.0", "2.0", "3e-1"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=6,
)


@seeded
@given(FORMULAS)
def test_a_formula_has_pythons_value_or_a_named_fault(text):
    evaluation = Evaluation({"a": 2.0, "b": -1.5})
    value = evaluation.value(parse_formula(text))
    try:
        expected = float(eval(text, PYTHON, {"a": 2.0, "b": -1.5}))
    except (ArithmeticError, ValueError, TypeError):
        assert np.isnan(value) and evaluation.faults
    else:
        assert value == pytest.approx(expected) or (np.isnan(value) and evaluation.faults)
        assert np.isfinite(value) or "**" in text or not math.isfinite(expected)


@seeded
@given(st.lists(st.sampled_from([*"ab1.e+-*/(),` <=^", "max(", "P(", "**", "9e999"])).map("".join))
def test_any_text_is_a_formula_or_an_error_with_its_key(text):
    settings = problem_t.settings(outputs={"total": {"formula": text}})
    try:
        study = grsm.Study.from_dict(settings)
    except grsm.StudyError as error:
        assert str(error).startswith("outputs.total.formula: ") and str(error).endswith(".")
    else:
        assert study.statement.derived["total"].column({"a": np.ones(1)}, 1)[0].shape == (1,)


def test_a_long_sum_is_no_deep_one():
    assert Evaluation({"a": 1.0}).value(parse_formula("+".join("a" * 9000))) == 9000


def test_nothing_of_python_is_reached():
    assert parse_formula("__import__('os').system") == "__import__('os').system"


def test_an_error_names_the_line(tmp_path):
    keys = "inputs: {a: [0, 1]}\nminimize: x\nbudget: 9\noutputs:\n"
    (tmp_path / "s.yaml").write_text(keys + "  x: {formula: y + 1}\n  y: {formula: 2 * x}")
    with pytest.raises(
        grsm.StudyError, match=r"line [56]: outputs.[xy].formula: .* rests on itself"
    ):
        grsm.Study.load(tmp_path / "s.yaml")
