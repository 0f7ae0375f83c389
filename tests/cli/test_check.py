import re

import pytest
from click.testing import CliRunner

from grsm.cli.diagnostics import _verdict_on_nodes
from grsm.cli.main import main
from grsm.study.study import Study
from grsm_tasks.outcomes import Outcome
from tests import problem_t

STUDY = """\
simulator:
  python: model.py:simulate
  timeout: 1h
inputs:
  a: {low: 0, high: 4, start: 1}
minimize: cost
subject_to:
  - load <= 2
budget: 36000
"""
SOUND = "return {'cost': random.Random(seed).random(), 'load': x['a'], 'extra': 7}"


@pytest.fixture
def grsm(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(body=SOUND, old="", new="", arguments=("check",)):
        model = f"import os, random, time\nrandom.seed(0)\ndef simulate(x, seed):\n    {body}\n"
        (tmp_path / "model.py").write_text(model)
        (tmp_path / "study.yaml").write_text(STUDY.replace(old, new))
        return CliRunner().invoke(main, [*arguments, "study.yaml"])

    return invoke


@pytest.mark.slow
def test_outputs_and_duration_are_shown(grsm, tmp_path):
    (tmp_path / "old.csv").write_text("a,cost,load\n1,1,1\n9,1,1\n")
    ran = grsm(f"print('chatter'); time.sleep(0.3); {SOUND}", "budget", "data: old.csv\nbudget")
    assert ran.exit_code == 0
    assert re.search(r"^load +1 +1 +1 +load <= 2\nextra +7 +7 +7$", ran.stdout, re.MULTILINE)
    assert int(re.search(r"(\d+) h one at a time", ran.stdout)[1]) >= 3
    assert "Using 1 of 2 rows" in ran.stdout and "for grsm's own fits" in ran.stdout
    assert not re.search("Warning|chatter", ran.stdout)


@pytest.mark.parametrize(
    ("body", "warning"),
    [
        ("return {'cost': 1, 'load': 1}", "may ignore its seed"),
        ("return {'cost': random.random(), 'load': 1}", "cost did not repeat"),
        ("return {'cost': seed, 'load': 1, 'a': 9}", "returns a, which also names an input"),
        ("return {'cost': 1 / (random.random() > 0.8), 'load': 1}", "failed: ZeroDivisionError"),
    ],
)
def test_warnings(grsm, body, warning):
    ran = grsm(body)
    assert ran.exit_code == 0
    assert re.search(f"Warning: .*{warning}", ran.stdout)


def test_a_command_that_is_not_given_an_input(grsm):
    ran = grsm(old="python: model.py:simulate", new="command: echo cost={seed} load=1")
    assert "Warning: neither the command nor a template has {a}" in ran.stdout


@pytest.mark.parametrize(
    ("body", "timeout", "words"),
    [
        ("return 1 / 0", "1h", 'model.py", line 4'),
        ("os.kill(os.getpid(), 11)", "1h", "crashed: Segmentation fault"),
        ("time.sleep(600)", "0.2", "timed out after 0.2 s"),
    ],
)
def test_a_model_that_fails_exits_with_1(grsm, body, timeout, words):
    ran = grsm(body, "1h", timeout)
    assert (ran.exit_code, words in ran.stderr) == (1, True), ran.stderr


@pytest.mark.parametrize("arguments", [["check"], ["run", "--backend", "serial", "--budget", "20"]])
@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("budget", "buget", r"line 9: buget: .* Did you mean budget\?"),
        ("low: 0", "low: 5", r"line 5: inputs.a.low: low \(5\) is above high"),
        ("start: 1", "start: 7", r"line 5: inputs.a.start: 7 is outside"),
        (":simulate", ":simulat", r"line 2: simulator.python: .* Did you mean simulate\?"),
        ("load <=", "laod <=", r"line 8: subject_to\[0\]: .* Did you mean load\?"),
        ("timeout: 1h", "requirements: [a=1]", r"line 3: simulator.requirements\[0\]: 'a=1' is no"),
        ("budget", "method: asa\nbudget", r"line \d: (method|subject_to).*asa"),
    ],
)
def test_bad_input_exits_with_2(grsm, tracking_uri, monkeypatch, arguments, old, new, expected):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracking_uri)
    ran = grsm(SOUND, old, new, arguments)
    assert ran.exit_code == 2
    assert re.search(f"study.yaml, {expected}", ran.stderr), ran.stderr


@pytest.mark.parametrize(("cost", "warnings"), [(1, 0), (1.001, 1)])
def test_nodes_whose_outputs_differ_are_pointed_out(cost, warnings):
    tried = {n: Outcome(0, outputs={"cost": c, "load": 2}) for n, c in (("a", 1), ("b", cost))}
    report = "\n".join(_verdict_on_nodes(Study.from_dict(problem_t.settings()), tried))
    assert report.count("the nodes differ in cost under") == warnings
    assert report.endswith("works on 2 nodes.")


@pytest.mark.parametrize(
    ("noise", "words"),
    [
        ("random.Random(seed).random()", "is worth over 100 times the runs for cost, going by 12"),
        ("random.Random(f'{seed} {x}').random()", "shows no clear gain"),
    ],
)
def test_it_says_what_common_seeds_gain(grsm, noise, words):
    body = f"return {{'cost': x['a'] + {noise}, 'load': 1}}"
    assert words in grsm(body).stdout
    assert "same seeds" not in grsm(body, "budget", "common_seeds: false\nbudget").stdout


def test_a_programs_numbers_are_listed_with_the_lines_to_paste(grsm, tmp_path):
    (tmp_path / "sim.sh").write_text("""echo '<a c="3" d="4"/>' > o.xml; echo load = 1""")
    python, command = "simulator:\n  python: model.py:simulate", "simulator:\n  command: sh sim.sh"
    c, d = (f"  {n}: {{file: o.xml, xpath: '/a/@{n}'}}" for n in "cd")
    ran = grsm(old=python, new=command)
    assert ran.exit_code == 2
    assert f"{c}  # 3\n{d}  # 4\n" in ran.stdout
    outputs = f"outputs:\n{c.replace('c:', 'cost:')}\n  e: {{file: e.txt}}\n"
    ran = grsm(old=python, new=outputs + command)
    assert ran.exit_code == 0
    assert f"outputs:\n{d}  # 4\nNot read: the program wrote no e.txt." in ran.stdout
