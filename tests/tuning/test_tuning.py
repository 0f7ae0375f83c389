import ast
import re
from dataclasses import fields

import numpy as np
import pytest

import grsm
from benchmarks.ablation.tunings import DEFAULTS, RULES, TunedOptimizer
from tests.fits import TUNING, tuned
from tests.fixtures import ROOT
from tests.problem_t import drive, settings, simulate

PACKAGE = ROOT / "pipeline" / "grsm"
CORE = [
    path
    for folder in ("problem", "metamodel", "verdict", "methods")
    for path in (PACKAGE / folder).rglob("*.py")
    if "classic" not in path.parts  # their numbers are the papers'
]
NOT_TUNED = {
    # Places in a vector, orders of terms, sort keys, and the numbers of published formulas.
    "basis.py": {3, 4, 5, 6, 7, 8},
    "covariance.py": {3},
    "marginal_likelihood.py": {5},
    "ridges.py": {3, 30},
    "laws.py": {3, 4, 6},
    "statistic.py": {12},
    "regression.py": {3, 1.5, 6},
    "candidates.py": {4},
    "levels.py": {10},
    "standings.py": {3},
    "poll.py": {1.5, 16},
    "seeds.py": {4, 15, 16, 31, 0xFFFF},
    # Guards against overflow and rounding, and sizes that change no result.
    "hyperparameters.py": {3, 5, 6, 8, 9, 60},
    "criteria.py": {4},
    "space.py": {8, 10, 13, 22},
    "edges.py": {6},
    "input_ranges.py": {1e-4, 60},
    "links.py": {60},
    "exact.py": {1e-4},
    "subproblem.py": {1e-4},
    "priors.py": {0.1, 4, 6, 8, 20, 44, 45, 64},
    "shared_seeds.py": {4, 8, 16},
    "warping.py": {0.9999},
    # Percentages, and what a message shows.
    "event.py": {9, 100},
    "share.py": {100},
    "tolerance.py": {100},
    "possible.py": {100},
    "result_fields.py": {4},
    "budgets.py": {10},
    "choices.py": {3},
}


def test_no_tuned_number_stands_outside_the_tuning():
    found = {
        f"{path.name}:{node.lineno}: {node.value}"
        for path in CORE
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and type(node.value) in (int, float)
        if 1e-5 < node.value < 1e6 and node.value not in {0.5, 1, 2, *NOT_TUNED.get(path.name, ())}
    }
    assert found == set()


def test_every_field_is_used():
    sources = [*CORE, *(PACKAGE / "engine").glob("*.py")]
    used = set(re.findall(r"\.(\w+)", "".join(p.read_text(encoding="utf-8") for p in sources)))
    assert [name for name in DEFAULTS if name.split(".")[1] not in used] == []


def test_every_rule_names_what_shows_its_worth():
    tests = "".join(
        path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py")
    )
    source = "".join(path.read_text(encoding="utf-8") for path in (PACKAGE / "tuning").glob("*.py"))
    rules = re.findall(r'(\w+): bool = \w+\n +"""(.*?)"""', source, re.DOTALL)
    assert len(rules) == len(RULES)
    for name, text in rules:
        test = re.search(r"`(test_\w+)`", text)
        assert f"def {test[1]}(" in tests if test else "panel" in text, name


CHANGES = {
    "fit": {"squares": TUNING.fit.squares._replace(mean=0.0)},
    "verdict": {"feasibility_share": 0.2},
    "search": {"first_width": 0.05},
    "race": {"survey_share": 0.25},
}


@pytest.mark.parametrize("part", [part.name for part in fields(TUNING)])
@pytest.mark.slow
def test_two_studies_with_different_tunings_run_side_by_side(part):
    study = grsm.Study.from_dict(settings(budget=60, starts=2 if part == "race" else 1))
    tunings = TUNING, tuned(**{part: CHANGES[part]})
    alone = [drive(TunedOptimizer(study, tuning=tuning)) for tuning in tunings]
    assert not np.allclose(*([*result.x.values()] for result in alone))

    in_turns = [TunedOptimizer(study, tuning=tuning) for tuning in tunings]
    while running := [optimizer for optimizer in in_turns if not optimizer.done]:
        for optimizer in running:
            trials = optimizer.ask()
            optimizer.tell(trials, [simulate(trial.x, trial.seed) for trial in trials])
    assert [optimizer.result() for optimizer in in_turns] == alone
