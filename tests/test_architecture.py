"""docs/architecture.md is true: its tree is the package's, and its example of a method works."""

import re

from grsm.methods.registry import METHODS
from tests.fixtures import ROOT
from tests.problem_t import solve, true_cost
from tests.test_docs import blocks

PAGE = ROOT / "docs" / "architecture.md"
PACKAGE = ROOT / "pipeline" / "grsm"


def test_the_tree_shows_every_folder_and_nothing_that_is_gone():
    [tree] = [block for block in blocks(PAGE, "text") if block.startswith("pipeline")]
    shown, parent = set(), PACKAGE
    for indent, name in re.findall(r"^( +)(\S+)", tree, re.MULTILINE):
        if len(indent) == 2:
            parent = PACKAGE / name
        shown.add(parent if len(indent) == 2 else parent / name)
    assert all(path.exists() for path in shown)
    assert {path.parent for path in PACKAGE.rglob("__init__.py")} - shown == {PACKAGE}


def test_the_example_method_finds_a_good_point(monkeypatch):
    names = {}
    exec(*blocks(PAGE, "python"), names)
    monkeypatch.setitem(METHODS, "adaptive", names["RandomSearch"])
    result = solve(budget=200)
    assert result.rounds == 20 and true_cost(result.x) < 3 and sum(result.x.values()) < 2.3
