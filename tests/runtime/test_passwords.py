"""A password in a URL or in a simulator's settings reaches nothing that grsm stores or shows."""

import json
import random
import shlex
import string
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import grsm
from grsm_tasks.passwords import (
    hiding,
    lacks_a_password,
    secrets_of,
    without_password,
    without_passwords,
)
from tests import problem_t
from tests.fixtures import call_grsm, free_port

KEY = "Sk9zz4711TopSecret"
MODEL = """
def simulate(x, seed, source, more):
    if seed % 3 == 0:
        raise ConnectionError(f"cannot reach {source}")
    return {"cost": (x["a"] - 1) ** 2 + seed % 7 / 100, "load": x["b"]}
"""
PROGRAM = """
[ $(($2 % 3)) = 0 ] && { cat deck; echo "error: cannot reach $1" >&2; exit 1; }
echo "cost = $3"; echo "load = 1"
"""


def url_with(rng):
    """A password, with marks that a URL allows there, and a URL that holds it."""
    secret = "".join(rng.choices(string.ascii_letters, k=12))
    password = secret + rng.choice(["", "1", "%40x", "!*", "_-.~", ":x"])
    form = rng.choice(
        [
            "https://ann:{}@example.invalid/simple",
            "postgresql+psycopg://ann:{}@example.invalid:5432/db",
            "https://{}@example.invalid/a",
            "postgresql://example.invalid/db?user=ann&password={}",
        ]
    )
    return secret, form.format(password)


def everything_in(folder):
    """The text of every file below it, tables included."""
    files = [path for path in Path(folder).rglob("*") if path.is_file()]
    tables = [str(pq.read_table(path).to_pydict()) for path in files if path.suffix == ".parquet"]
    return "".join([*tables, *(path.read_bytes().decode(errors="replace") for path in files)])


def write_study(url, kind, **simulator):
    Path("model.py").write_text(MODEL)
    Path("model.sh").write_text(PROGRAM)
    Path("deck.in").write_text("source = {source}\n")
    models = {
        "python": {
            "python": "model.py:simulate",
            "args": {"source": url, "more": [{"at": url, "api_key": KEY}]},
        },
        "command": {
            "command": ["sh", "model.sh", url, "{seed}", "{a}"],
            "templates": {"deck": "deck.in"},
            "args": {"source": url, "api_key": KEY},
        },
    }
    simulator = models[kind] | {"requirements": [f"--extra-index-url {url}"]} | simulator
    settings = problem_t.settings(simulator=simulator, budget=12, description=f"See {url} too.")
    Path("study.yaml").write_text(json.dumps(settings))


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "kind"), [(0, "python"), (1, "command")])
def test_a_whole_study_and_its_resumption(seed, kind, tracking_uri, caplog):
    rng = random.Random(seed)
    (first, url), (second, changed) = url_with(rng), url_with(rng)
    write_study(url, kind)
    flags = ["--backend", "serial", "--tracking-uri", tracking_uri]
    calls = [call_grsm("check", "study.yaml"), call_grsm("run", "study.yaml", "--out", "a", *flags)]
    assert grsm.Result.load("a").failed > 0
    write_study(url, kind, requirements=[f"--extra-index-url {changed}"])
    calls += [
        call_grsm("resume", "a", "--budget", 16, "--json", *flags),
        call_grsm("status", "a", "--json"),
    ]
    assert grsm.Result.load("a").runs == 16
    shown = "".join(call.output for call in calls) + caplog.text
    stored = everything_in("a") + everything_in(
        Path(tracking_uri.removeprefix("sqlite:///")).parent
    )
    assert "example.invalid" in shown and "example.invalid" in stored
    assert not any(secret in shown + stored for secret in (first, second, KEY))


@pytest.mark.parametrize("seed", range(8))
def test_the_errors_of_every_command(seed):
    secret, url = url_with(random.Random(seed))
    here = f"http://ann:{secret}@127.0.0.1:{free_port()}"
    write_study(url, "python")
    settings = json.loads(Path("study.yaml").read_text())
    faulty = [
        {"data": url},
        {"budget": url},
        {"minimize": "cost", "subject_to": [url]},
        {"inputs": {"a": url}},
        {"inputs": settings["inputs"] | {"db": {"choices": [url, "none"]}}},
        {"simulator": {"python": url}},
        {"simulator": {"python": "model.py:simulate", "requirements": url}},
        {"simulator": {"python": "model.py:simulate", "requirements": [f"-r {url}"]}},
        {"simulator": {"command": "sh model.sh", "files": [url]}},
    ]
    calls = [call_grsm(command, url) for command in ("run", "resume", "status", "report", "ask")]
    for changes in faulty:
        Path("study.yaml").write_text(json.dumps(settings | changes))
        calls.append(call_grsm("run", "study.yaml", "--backend", "serial"))
    Path("study.yaml").write_text(f"inputs: [{url}\nbudget: }}")
    calls += [call_grsm("check", "study.yaml"), call_grsm("ui", ".", "--tracking-uri", here)]
    for call in calls:
        assert call.exit_code and secret not in call.output, call.output


def test_a_study_without_its_file_asks_for_it_and_makes_no_run_without_the_password(no_report):
    write_study("https://ann:secret@example.invalid", "python")
    study = grsm.Study.from_dict(json.loads(Path("study.yaml").read_text()))
    grsm.optimize(study, backend="serial", out="a")
    with pytest.raises(grsm.StudyError, match="needs a password"):
        grsm.resume("a", budget=16, backend="serial")
    assert grsm.resume("a", study=study, budget=16, backend="serial").runs == 16


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("http://ann:p@ss@host:5000/a", "http://host:5000/a"),
        ("postgresql://ann:p/s@host/db", "postgresql://host/db"),
        ("redis://:pass@host", "redis://host"),
        ("mysql://host/db?password=x&ssl=1", "mysql://host/db?password=&ssl=1"),
        ("https://h/a?X-Amz-Date=1&X-Amz-Signature=x", "https://h/a?X-Amz-Date=1&X-Amz-Signature="),
        ("'https://h?client_secret=x'y&api-key=z'", "'https://h?client_secret=&api-key='"),
        ("mssql+pyodbc:///?odbc_connect=PWD%3Dx%3B", "mssql+pyodbc:///?odbc_connect="),
        (f"https://aws:{'x' * 1200}/y@host", "https://host"),
        (f"https://{'x' * 1200}@host", "https://host"),
        ("not 'https://ann:0123456789abcdef here", "not 'https://… here"),
        *(
            (text, text)
            for text in (
                "http://host:5000/ann@lab",
                "sqlite:////home/ann@lab/mlflow.db",
                "git+ssh://git@host/solver.git@v1",
                "https://ann:${TOKEN}@host/simple",
                "databricks://scope:key-prefix",
                "docker://ubuntu:22.04@sha256:0123 docker://ubuntu:bookworm",
                '{"at":"http://host:80","by":"ann@lab"}',
                "('http://host:8265'), http://{host}:{port}, ray://HOST:PORT http://[::1]:8265",
            )
        ),
    ],
)
def test_only_the_password_is_left_out(text, shown):
    assert without_password(text) == shown


@pytest.mark.parametrize("key", ["requirements", "args", "timeout", None])
def test_a_message_that_quotes_the_start_of_a_long_url(key):
    url = f"https://__token__:pypi-{'Secret' * 20}@example.invalid/simple"
    write_study(url, "python", **{key or "retries": url if key else 0})
    if key is None:
        Path("study.yaml").write_text(f"simulator: [{url} : a : b\nbudget: 1")
    checked = call_grsm("check", "study.yaml")
    assert checked.exit_code == 2 and "Secret" not in checked.output, checked.output


@pytest.mark.parametrize("url", ["https://h?api-key=x", 'curl "https://h?X-Amz-Signature=x"'])
def test_any_hidden_password_is_missed(url):
    assert lacks_a_password(without_passwords([url]))


NAMED = [
    {"args": {"api_key": "SECRET"}},
    {"args": {"db": {"user": "ann", "Password": "SECRET"}, "hosts": [{"authToken": "SECRET"}]}},
    {
        "args": {
            "odbc": "Server=db;Uid=ann;Pwd=SECRET;",
            "headers": {"Authorization": "Bearer SECRET"},
        }
    },
    {"command": ["sh", "model.sh", "--api-key", "SECRET"]},
    {"command": "sh model.sh --password 'SECRET' -H 'X-Api-Key: SECRET'"},
    {"command": "env LICENSE_KEY=SECRET sh model.sh --client-secret=SECRET"},
    {"command": """sh model.sh -d '{"user": "ann", "password": "SECRET"}' -H X-Api-Key:SECRET"""},
    {"command": "sh model.sh --password {pw}", "args": {"pw": "SECRET"}},
    {"command": "sh model.sh --password {db}", "args": {"db": "SECRET"}},
    {"args": {"mlflow_pass": "SECRET"}},
    {"command": "sh model.sh -H 'Authorization: SSWS SECRET'"},
    {"args": {"headers": {"Authorization": "Token SECRET"}}},
]


@pytest.mark.parametrize("simulator", NAMED)
def test_a_secret_that_only_its_name_gives_away(simulator, no_plots, caplog):
    """The models say it again, with nothing around it that would mark it."""
    Path("model.py").write_text(
        "import re\n"
        "def simulate(x, seed, **args):\n"
        "    assert seed % 3, 'refused ' + re.search(r'Sk\\w+', str(args))[0]\n"
        "    return {'cost': x['a'], 'load': 1}\n"
    )
    Path("model.sh").write_text(
        'said=$(echo "$*" | grep -o "Sk[A-Za-z0-9]*" | head -1); echo "$said" > deck\n'
        '[ $(($(cat seed) % 3)) = 0 ] && { echo "refused $said" >&2; exit 1; }\n'
        'echo "cost = 1"; echo "load = 1"; echo "$said = 5"\n'
    )
    Path("seed.in").write_text("{seed}")
    own = (
        {"python": "model.py:simulate"}
        if "command" not in simulator
        else {"templates": {"seed": "seed.in"}}
    )
    settings = problem_t.settings(simulator=simulator | own, budget=12)
    Path("study.yaml").write_text(json.dumps(settings).replace("SECRET", KEY))
    grsm.optimize(grsm.Study.load("study.yaml"), backend="serial", out="a")
    result = grsm.resume("a", budget=16, backend="serial")
    [cause] = result.failures
    assert cause.endswith("refused ***") and result.runs == 16
    shown = call_grsm("check", "study.yaml").output + caplog.text + str(result)
    assert "TopSecret" not in shown + everything_in("a")
    Path("study.yaml").unlink()
    with pytest.raises(grsm.StudyError, match="needs a password"):
        grsm.resume("a", budget=20, backend="serial")


def test_what_only_looks_like_a_secret_stays():
    args = {"token": "red", "max_token": 123456789, "key": "arrival_time", "password_file": "a.txt"}
    args |= {"high_pass": "butterworth2", "low_pass": "chebyshev4"}
    command = "sim --ask-password --fast --password {word} --token ${TOKEN} rule='***'"
    command += " --cost-per-token 0.000002 --token ethereum --no-password deck.in pwd=/scratch"
    command += " --mode basic deck0001 --second-pass refine01.cfg"
    command += " --first-pass coarse_mesh_2 --mac Token ring_16mbps"
    settings = {
        "simulator": {"args": args | {"use_password": True, "line": "***"}, "command": command},
        "subject_to": ["token=123456789"],
        "plans": {"today": {"password": "required"}},
    }
    assert without_passwords(settings) == settings
    assert not lacks_a_password(settings["simulator"])


@pytest.mark.parametrize("secret", ["a;b&TopSecret", "it's TopSecret", "a\\TopSecret"])
def test_a_password_with_marks_in_it_is_hidden_whole_and_however_it_is_quoted(secret):
    simulator = {"command": f"sim --db.password={json.dumps(secret)}"}
    assert "TopSecret" not in str(without_passwords({"simulator": simulator}))
    with hiding(secrets_of({"command": ["sim", "--password", secret]})):
        assert "TopSecret" not in without_password(f"{secret} {secret!r} {shlex.quote(secret)}")
