import json
import math
import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import grsm
from grsm.study.schema.inputs import Input
from grsm.study.schema.simulator import Simulator
from tests import problem_t

STUDY = """\
name: warehouse
simulator:
  python: model.py:simulate
  timeout: 10m
inputs:
  s: {low: 500, high: 2500, start: 2000}
  q:
    low: 10
    high: 500
    start: 250
minimize: cost
subject_to:
  - fill_rate >= 0.9
  - s + q <= 2400
budget: 400
seed: 1
method: adaptive
"""


@pytest.fixture
def load(tmp_path):
    def load(text=STUDY):
        (tmp_path / "study.yaml").write_text(text)
        return grsm.Study.load(tmp_path / "study.yaml")

    return load


def test_a_study_is_read_as_written(load, tmp_path):
    study = load()
    assert (study.folder, study.path) == (tmp_path, tmp_path / "study.yaml")
    assert study.simulator.timeout == 600
    assert study.outputs == ["cost", "fill_rate"]
    assert [(c.terms, c.limit) for c in study.output_constraints] == [({"fill_rate": -1}, -0.9)]
    assert [(c.terms, c.limit) for c in study.input_constraints] == [({"s": 1, "q": 1}, 2400)]


@pytest.mark.parametrize(
    ("old", "new", "place", "words"),
    [
        ("budget:", "budjet:", "line 15: budjet", "Did you mean budget?"),
        ("minimize:", "minimise:", "line 11: minimise", "Did you mean minimize?"),
        ("subject_to:", "constraints:", "line 12: constraints", "Did you mean subject_to?"),
        ("timeout:", "timout:", "line 4: simulator.timout", "Did you mean timeout?"),
        ("high: 500", "hihg: 500", "line 9: inputs.q.hihg", "Did you mean high?"),
        ("low: 500,", "low:500,", "line 6: inputs.s.low:500", "needs a space"),
        ("seed: 1", "timeout: 1", "line 16: timeout", "belongs under simulator"),
        ("timeout: 10m", "seed: 3", "line 4: simulator.seed", "top level"),
        ("budget: 400", "", "budget", "missing"),
        ("minimize: cost", "", "minimize", "minimize or maximize"),
        ("seed: 1", "maximize: profit", "line 16: maximize", "not both"),
        ("low: 10", "low: 600", "line 8: inputs.q.low", "low (600) is above high (500)"),
        ("low: 10", "low: 500", "line 10: inputs.q.start", "outside the range"),
        ("low: 10", "low: 1e-3x", "line 8: inputs.q.low", "'1e-3x' is not a number"),
        ("low: 10", "low: .nan", "line 8: inputs.q.low", "finite"),
        ("low: 10", "low: true", "line 8: inputs.q.low", "not a number"),
        ("low: 10", "low: 10,5", "line 8: inputs.q.low", "write 0.5"),
        ("low: 500,", "low: 500,5,", "line 6: inputs.s.low", "a comma splits a number"),
        ("low: 10", "low: 0\n    log: true", "line 8: inputs.q.low", "above 0"),
        ("{low: 500, high: 2500, start: 2000}", "[1, x]", "line 6: inputs.s.high", "not a number"),
        ("{low: 500, high: 2500, start: 2000}", "5 to 9", "line 6: inputs.s", "its range"),
        ("start: 250\n", "start: 501\n", "line 10: inputs.q.start", "outside"),
        ("start: 250\n", "start: 20.5\n    integer: true\n", "line 10: inputs.q.start", "whole"),
        ("start: 250\n", "start: 450\n", "line 14: subject_to[1]", "s = 2000, q = 450"),
        ("budget: 400", "budget: 0", "line 15: budget", "at least 1"),
        ("budget: 400", "budget: 2.5", "line 15: budget", "whole"),
        ("budget: 400", "budget: 10.000", "line 15: budget", "ambiguous"),
        ("seed: 1", "seed: -1", "line 16: seed", "at least 0"),
        ("seed: 1", "confidence: 95", "line 16: confidence", "below 1"),
        ("seed: 1", "tolerance: -1", "line 16: tolerance", "at least 0"),
        ("seed: 1", "budget: 3", "line 16: budget", "also on line 15"),
        ("10m", "10 parsecs", "line 4: simulator.timeout", "not a duration"),
        ("10m", "0", "line 4: simulator.timeout", "above 0"),
        ("model.py:simulate", "model.py", "line 3: simulator.python", "model.py:simulate"),
        ("timeout: 10m", "command: ./sim", "line 2: simulator", "either"),
        ("timeout: 10m", "output_file: o", "line 4: simulator.output_file", "for a command"),
        ("timeout: 10m", "resources: {cpu: 2}", "line 4: simulator.resources.cpu", "mean cpus?"),
        ("timeout: 10m", "resources: {memory: 4}", "line 4: simulator.resources.memory", "4GB"),
        ("timeout: 10m", "resources: {licence: x}", "line 4: simulator.resources", "not a number"),
        ("adaptive", "adaptve", "line 17: method", "Did you mean adaptive?"),
        ("adaptive", "{name: asa, alocation: equal}", "line 17: method.alocation", "allocation?"),
        ("adaptive", "{name: asa, allocation: two}", "line 17: method.allocation", "two_stage"),
        ("adaptive", "{name: rsm, kkt_test: wald}", "line 17: method.kkt_test", "method: grsm"),
        ("adaptive", "{name: rsm, restarts: -1}", "line 17: method.restarts", "at least 0"),
        ("adaptive", "{allocation: equal}", "line 17: method", "name the method"),
        (">= 0.9", "= 0.9", "line 13: subject_to[0]", "needs one of <="),
        (">= 0.9", ">= 90%", "line 13: subject_to[0]", "'90%' is not a number"),
        (">= 0.9", ">= 0,9", "line 13: subject_to[0]", "not 0,9"),
        (">= 0.9", ">= 1e-3x", "line 13: subject_to[0]", "'1e-3x' is not a number"),
        ("fill_rate", "2(fill + rate)", "line 13: subject_to[0]", "backticks"),
        ("fill_rate", "`fill-rate`", "line 13", "Put the whole value in quotes"),
        ("fill_rate", "status", "line 13: subject_to[0]", "taken by a column"),
        ("s + q <= 2400", "s + Q <= 2400", "line 14: subject_to[1]", "Did you mean q?"),
        ("s + q <= 2400", "s^2 <= 2400", "line 14: subject_to[1]", "s**2"),
        ("s + q <= 2400", "fill_rate <= 0.8", "line 14: subject_to[1]", "no room"),
        ("s + q <= 2400", "fill_rate >= 0.9", "line 14: subject_to[1]", "twice"),
        ("s + q <= 2400", "s + q <= 100", "line 14: subject_to[1]", "no point"),
        ("  q:", "  seed:", "line 7", "name seed is taken"),
        ("inputs:", "inputs:\n  round: [0, 1]", "line 6: inputs.round", "taken by a column"),
        ("minimize: cost", "minimize: s", "line 11: minimize", "s is an input"),
        ("  timeout", "\ttimeout", "line 4", "Indent with spaces"),
        ("start: 2000}", "start: 2000", "line 6", "not valid YAML"),
        ("name: warehouse", "Warehouse study\nname: w", "line 1", "a title needs a #"),
        ("seed: 1", "---\nseed: 1", "line 16", "second document"),
        ("seed: 1", "seed: !!python/object:os.system x", "line 16: seed", "no tags"),
        ("seed: 1", "seed: &a [*a]", "line 16: seed", "&a"),
    ],
)
def test_a_mistake_is_named_with_its_key_and_line(load, old, new, place, words):
    assert old in STUDY
    with pytest.raises(grsm.StudyError) as raised:
        load(STUDY.replace(old, new, 1))
    message = str(raised.value)
    assert message.count("study.yaml") == 1
    assert place in message
    assert words in message


def test_several_mistakes_are_listed_in_the_order_of_the_file(load):
    with pytest.raises(grsm.StudyError, match=r"line 1: nam.*\n.*line 16: seed"):
        load(STUDY.replace("name:", "nam:").replace("seed: 1", "seed: x"))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("minimize: cost", "minimize: cots", "line 11: minimize: .* no cots. Did you mean cost?"),
        ("fill_rate", "fillrate", r"line 13: subject_to\[0\]: .* Did you mean fill_rate?"),
        ("s + q", "S", r"line 14: subject_to\[1\]: .* no S. Did you mean s?"),
    ],
)
def test_an_output_that_the_model_lacks_is_named_after_pickle_and_replace(load, old, new, expected):
    study = pickle.loads(pickle.dumps(load(STUDY.replace(old, new)))).replace(budget=9)
    with pytest.raises(grsm.StudyError, match=expected):
        study.require_outputs(["cost", "fill_rate", "orders"])


def test_a_replaced_value_is_not_blamed_on_a_line(load):
    with pytest.raises(grsm.StudyError, match=r"study.yaml: budget: must be at least 1"):
        load().replace(budget=0)


def test_settings_survive_json(load):
    study = load(
        STUDY.replace(
            "timeout: 10m", "args: {cap: .inf}\n  resources: {cpus: 2, memory: 2GB, licence: 1}"
        )
    )
    again = grsm.Study.from_dict(json.loads(json.dumps(study.to_dict())))
    assert again == study
    assert again.simulator.args == {"cap": math.inf}
    assert (again.simulator.resources.memory, again.simulator.resources.custom) == (
        2 * 10**9,
        {"licence": 1},
    )


def test_python_values_are_taken_where_they_fit(tmp_path):
    model = partial(problem_t.simulate, cost_sd=1)
    study = grsm.Study.from_dict(
        problem_t.settings(
            simulator={"python": model, "args": {"n": np.int64(3), "file": tmp_path}},
            inputs={"a": (np.float32(0), np.int64(2))},
            budget=np.int64(50),
        )
    )
    assert study.replace(seed=2).simulator.python is model
    assert study.to_dict()["simulator"]["python"] == "tests.problem_t:<simulate>"
    assert study.simulator.args == {"n": 3, "file": str(tmp_path)}
    assert (study.inputs["a"].high, study.budget) == (2, 50)


def test_an_argument_that_a_journal_cannot_hold_is_refused():
    simulator = {"python": problem_t.simulate, "args": {"demand": np.ones(3)}}
    with pytest.raises(grsm.StudyError, match=r"simulator.args.demand: .*functools.partial"):
        grsm.Study.from_dict(problem_t.settings(simulator=simulator))


_KEYS = ["a", 0, "name", "memory", "custom", *Input.model_fields, *Simulator.model_fields]
_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(_KEYS), inner, max_size=3)
    ),
    max_leaves=6,
)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(key=st.sampled_from(list(grsm.Study.model_fields)), value=_VALUES)
def test_any_value_gives_a_study_or_an_error_with_a_key(key, value):
    try:
        study = grsm.Study.from_dict(problem_t.settings(**{key: value}))
    except grsm.StudyError as error:
        assert str(error).startswith(tuple(grsm.Study.model_fields))
    else:
        assert repr(grsm.Study.from_dict(study.to_dict()).to_dict()) == repr(study.to_dict())
