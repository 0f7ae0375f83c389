import pytest

import grsm
from grsm.study.model.spec import check_model, model_files, model_spec
from tests import problem_t

MODEL = "def simulate(x, seed, periods=1):\n    return 1\n"
FILES = {
    "model.py": MODEL,
    "flat.py": "def simulate(a, b, seed): ...",
    "needy.py": "def simulate(x, seed, periods): ...",
    "broken.py": "x = 1\ndef simulate(x, seed:\n",
    "exploding.py": "raise SystemExit\n" + MODEL,
    "alias.py": "from model import simulate as run",
    "star.py": "from model import *",
    "wrapped.py": "@decorate\ndef simulate(): ...",
    "package/__init__.py": "raise SystemExit",
    "package/inner.py": MODEL,
    "sim": "#!/bin/sh\n",
    "windows": "#!/bin/sh\r\n",
    "headless": "echo",
    "deck.txt": "A {a} B {bb} SEED {seed}",
    "jinja.txt": "A {{ a }}",
}


@pytest.fixture
def study(tmp_path):
    (tmp_path / "package").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_bytes(text.encode())
        (tmp_path / name).chmod(0o644 if "." in name else 0o755)
    return lambda **simulator: grsm.Study.from_dict(
        problem_t.settings(simulator=simulator), tmp_path
    )


@pytest.mark.parametrize(
    ("simulator", "expected"),
    [
        ({"python": "modle.py:simulate"}, r"python: there is no file .* Did you mean model.py"),
        ({"python": "model.py:simlate"}, r"python: .* no function simlate. Did you mean simulate"),
        ({"python": "modle:simulate"}, r"python: there is no module modle"),
        ({"python": "package.inner:run"}, r"python: inner.py has no function run"),
        ({"python": "grsm_tasks.models.inventory:sim"}, r"no function sim\b"),
        ({"python": "broken.py:simulate"}, r"python: Python cannot read broken.py, line 2"),
        ({"python": "flat.py:simulate"}, r"python: .*f\(x, seed, \*\*args\).*\(a, b, seed\)"),
        ({"python": "needy.py:simulate"}, r"missing a required argument: 'periods'"),
        ({"python": lambda x: 0}, r"too many positional"),
        ({"python": "model.py:simulate", "args": {"period": 2}}, r"args.period: .* mean periods"),
        ({"command": "./simm {a}"}, r"command: there is no file .* Did you mean sim\?"),
        ({"command": "no-such-program {a}"}, r"command: no-such-program is not on PATH"),
        ({"command": "sh run.sh {a}"}, r"command: there is no file .*run.sh"),
        ({"command": "./model.py {a}"}, r"chmod \+x"),
        ({"command": "./windows {a}"}, r"Windows line ends"),
        ({"command": "./headless {a}"}, r"does not begin with a #!"),
        ({"command": "./sim '{a}"}, r"quote is not closed"),
        ({"command": "./sim < deck.txt"}, r"no shell reads the command, so <"),
        ({"command": "THREADS=1 ./sim"}, r"put env before it"),
        ({"command": "./sim {a} 2>&1"}, r"no shell reads the command, so 2>"),
        ({"command": "./sim {a} {b} {sed}"}, r"\{sed\} stands for nothing. Did you mean \{seed\}"),
        ({"command": "./sim {a:d}"}, r"the format in \{a:d\} does not suit"),
        ({"command": "./sim", "args": {"a": 1}}, r"args.a: \{a\} already stands for"),
        ({"command": "./sim", "templates": {"in": "deck.txt"}}, r"templates.in: \{bb\} .*\{b\}"),
        ({"command": "./sim", "templates": {"in": "jinja.txt"}}, r"Did you mean \{a\}"),
        ({"command": "./sim", "templates": {"in": "dek.txt"}}, r"templates.in: .* mean deck.txt"),
        ({"command": "./sim", "templates": {"../in": "deck.txt"}}, r"relative path without \.\."),
        ({"command": "./sim", "output_file": "/tmp/out"}, r"output_file: .*relative path"),
        ({"command": "./sim", "files": ["**.dat"]}, r"files\[0\]: there is no file"),
    ],
)
def test_a_model_that_cannot_start_is_refused(study, simulator, expected):
    with pytest.raises(grsm.StudyError, match=expected):
        check_model(study(**simulator))


@pytest.mark.parametrize(
    ("simulator", "files"),
    [
        ({"python": "exploding.py:simulate", "args": {"periods": 2}}, ["exploding.py"]),
        ({"python": "alias.py:run"}, ["alias.py"]),
        ({"python": "star.py:simulate"}, ["star.py"]),
        ({"python": "wrapped.py:simulate"}, ["wrapped.py"]),
        ({"python": "package.inner:simulate"}, ["package/inner.py"]),
        ({"python": "package\\inner.py:simulate"}, ["package/inner.py"]),
        ({"python": "grsm_tasks.models.inventory:simulate"}, []),
        ({"python": problem_t.simulate}, []),
        ({"command": "sim --in=deck.txt {a}"}, ["sim", "deck.txt"]),
        ({"command": "sh -c './sim < deck.txt | cat' '|'"}, ["deck.txt", "sim"]),
        ({"command": "sh model.py", "files": ["pack*"]}, ["model.py", "package"]),
    ],
)
def test_a_sound_model_passes_without_being_run(study, tmp_path, simulator, files):
    check_model(study(**simulator))
    assert model_files(study(**simulator)) == [tmp_path / name for name in files]


def test_only_a_run_needs_a_simulator():
    with pytest.raises(grsm.StudyError, match="simulator: this key is missing"):
        model_spec(grsm.Study.from_dict(problem_t.settings()))
