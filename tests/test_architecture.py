"""docs/architecture.md is true: its tree is the package's, and its example of a method works."""

import re

import pytest

from grsm.methods.registry import METHODS
from tests.fixtures import ROOT
from tests.problem_t import solve, true_cost
from tests.test_docs import blocks, prose

PAGE = ROOT / "docs" / "architecture.md"
PACKAGE = ROOT / "pipeline" / "grsm"


def test_the_tree_shows_every_folder_and_nothing_that_is_gone():
    [tree] = [block for block in blocks(PAGE, "text") if block.startswith("pipeline")]
    shown, path = set(), [ROOT]
    for indent, name in re.findall(r"^( *)(\S+)", tree, re.MULTILINE):
        depth = len(indent) // 2
        path[depth + 1 :] = [path[depth] / name]
        shown.add(path[-1])
    sources = [*PACKAGE.rglob("__init__.py"), *(ROOT / "tasks").rglob("__init__.py")]
    assert shown == {source.parent for source in sources}


@pytest.mark.parametrize("page", [PAGE, PAGE.with_name("methods.md")], ids=lambda page: page.name)
def test_every_file_that_is_named_exists(page):
    names = re.findall(r"`(\w+/[\w/]*(?:\.py)?)`", prose(page))
    roots = PACKAGE, ROOT / "tasks", ROOT / "pipeline", ROOT
    assert names
    assert [name for name in names if not any((root / name).exists() for root in roots)] == []


def test_the_example_method_finds_a_good_point(monkeypatch):
    names = {}
    exec(*blocks(PAGE, "python"), names)
    monkeypatch.setitem(METHODS, "adaptive", names["RandomSearch"])
    result = solve(budget=200)
    assert result.rounds == 20 and true_cost(result.x) < 3 and sum(result.x.values()) < 2.3
