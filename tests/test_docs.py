"""The examples and links of the README and the manual."""

import re
import shlex
import subprocess
import sys
import textwrap

import click
import pytest

import grsm
from grsm.cli.main import main
from tests.fixtures import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
CONTEXT = click.Context(main, **main.context_settings)  # a command keeps its first help option


def text_of(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return BLOCK.sub("", text_of(page))


def blocks(page, language):
    found = BLOCK.findall(text_of(page))
    return [textwrap.dedent(code) for _, kind, code in found if kind == language]


def pages_with(language):
    """The guide's files build on each other, so `test_guide` runs those."""
    pages = [page for page in PAGES if blocks(page, language)]
    pages = [page for page in pages if page.name != "guide.md" or language == "sh"]
    assert pages
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def grsm_commands(script):
    """The arguments of each call of grsm, also one behind `&&` or in `$(...)`."""
    calls = re.findall(r"(?:^|[ (/])grsm ([^&|)\n]+)", re.sub("#.*", "", script), re.MULTILINE)
    return [shlex.split(call) for call in calls]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pages_with("python")
@pytest.mark.slow
def test_python_examples_run_one_after_another(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pages_with("yaml")
@pytest.mark.slow
def test_studies_load_and_those_with_a_model_find_a_feasible_point(page, tmp_path):
    model = "\n".join(blocks(page, "python"))
    (tmp_path / "model.py").write_text(model, encoding="utf-8")
    for block in blocks(page, "yaml"):
        (tmp_path / "study.yaml").write_text(block, encoding="utf-8")
        study = grsm.Study.load(tmp_path / "study.yaml")
        if "python: grsm_tasks." in block or (model and "python: model.py" in block):
            result = grsm.optimize(study, backend="serial")
            assert result.failed == 0
            assert result.verdict in ("feasible", "optimal")


@pages_with("sh")
def test_shell_examples_parse(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "DIR").mkdir()
    for script in blocks(page, "sh"):
        subprocess.run(["bash", "-n"], input=script, text=True, check=True)
        for name, *arguments in grsm_commands(script):
            command = main.get_command(CONTEXT, name)
            assert command, f"there is no grsm {name}"
            defaults = {"address": "from the environment"}
            arguments = arguments[: arguments.index(">")] if ">" in arguments else arguments
            command.make_context(name, arguments, CONTEXT, default_map=defaults)
        for path in re.findall(r"\b(?:configs|docker|examples)/\S+", script):
            assert (ROOT / path).exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_benchmarks_exist(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
    for name in re.findall(r"python -m benchmarks\.(\w+)", text_of(page)):
        assert name in {path.stem for path in (ROOT / "benchmarks").iterdir()}


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in prose(PAGES[0])] == []


def test_the_manual_names_every_command_and_flag():
    manual = "\n".join(map(text_of, PAGES))
    for name in main.list_commands(CONTEXT):
        assert f"grsm {name}" in manual
        for parameter in main.get_command(CONTEXT, name).params:
            if isinstance(parameter, click.Option):
                assert re.search(rf"{parameter.opts[0]}(?![\w-])", manual), (name, parameter.opts)
