"""The public surface of the code at hand, as facts: ``KIND SUBJECT: what holds of it``.

A later release keeps every fact, and may add others. Facts that start with "requires" work the
other way round: it may drop them, and may not add one to a subject that has been released.
"""

import inspect
import json
import signal
from importlib import import_module

import click
import pydantic

import grsm
from grsm.cli.main import main
from tests.fixtures import call_grsm
from tests.releases.studies import (
    BEFORE_AMENDMENT,
    LABORATORY,
    METHODS,
    VERIFIED_POINT,
    write_model_and_data,
    write_study,
)

TRACKED = (*METHODS, "race")
"""The studies whose columns and MLflow names are pinned."""

MODELS = {
    "grsm_tasks.models.inventory:simulate": {"s": 1000, "q": 100},
    "grsm_tasks.models.thesis:problem_3_14": {"a": 1, "b": 1},
    "grsm_tasks.models.thesis:problem_4_22": {"a": 1, "b": 1},
}
"""Each bundled model, and a point to call it at."""


def breaches(released, present):
    """What a user of the `released` facts would trip over, given the `present` ones."""
    released, present = set(released), set(present)
    subjects = {fact.partition(": ")[0] for fact in released}
    gone = [fact for fact in released - present if ": requires " not in fact]
    demanded = [
        fact
        for fact in present - released
        if ": requires " in fact and fact.partition(": ")[0] in subjects
    ]
    return sorted([f"gone: {fact}" for fact in gone] + [f"new: {fact}" for fact in demanded])


def python_facts():
    yield f"python grsm.__version__: is a {type(grsm.__version__).__name__}"
    for name in grsm.__all__:
        subject, value = f"python grsm.{name}", getattr(grsm, name)
        if inspect.isclass(value):
            yield from _class_facts(subject, value)
        else:
            yield from _call_facts(subject, value)


def _class_facts(subject, cls):
    yield f"{subject}: is a class"
    members = {*dir(cls), *(name for base in cls.__mro__ for name in inspect.get_annotations(base))}
    if issubclass(cls, Exception):
        members -= set(dir(Exception))
        for base in cls.__mro__[1:-2]:
            yield f"{subject}: derives from {base.__name__}"
    elif issubclass(cls, pydantic.BaseModel):
        members -= {*dir(pydantic.BaseModel), *inspect.get_annotations(pydantic.BaseModel)}
    else:
        yield from _call_facts(subject, cls)
    if cls is grsm.Optimizer:  # which sets its attributes when it is made
        study = grsm.Study.from_dict({"inputs": {"a": [0, 1]}, "minimize": "y", "budget": 20})
        members |= set(vars(cls(study)))
    for name in members:
        if name.startswith("_"):
            continue
        member = getattr(cls, name, None)
        if inspect.ismethod(member):
            yield f"{subject}.{name}: is a class method"
            yield from _call_facts(f"{subject}.{name}", member)
        elif inspect.isfunction(member):
            yield from _call_facts(f"{subject}.{name}", member.__get__(object()))
        else:
            yield f"{subject}.{name}: is an attribute"


def _call_facts(subject, function):
    yield f"{subject}: can be called"
    for position, (name, argument) in enumerate(inspect.signature(function).parameters.items()):
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            yield f"{subject}: takes {argument.kind.description} arguments"
            continue
        if argument.kind != argument.KEYWORD_ONLY:
            yield f"{subject}: takes {name} at position {position}"
        if argument.kind != argument.POSITIONAL_ONLY:
            yield f"{subject}: takes {name} by keyword"
        if argument.default is argument.empty:
            yield f"{subject}: requires {name}"
        else:
            yield f"{subject}: takes {name} with the default {argument.default!r}"


def model_facts():
    for reference, x in MODELS.items():
        module, name = reference.split(":")
        model = getattr(import_module(module), name)
        yield from _call_facts(f"model {reference}", model)
        yield from (f"model {reference}: returns {output}" for output in model(x, 0))


def command_facts():
    yield from _command_facts("command grsm", main, None)


def _command_facts(subject, command, parent):
    context = click.Context(command, parent, **command.context_settings)
    yield f"{subject}: exists"
    position = 0
    for parameter in command.get_params(context):
        about = parameter.to_info_dict()
        if isinstance(parameter, click.Argument):
            position += 1
            names = [f"argument {position}"]
        else:
            names = [*parameter.opts, *parameter.secondary_opts]
        for name in names:
            if about.get("is_flag"):
                yield f"{subject}: takes {name} without a value"
                continue
            yield f"{subject}: takes {name}"
            if about["multiple"]:
                yield f"{subject}: takes {name} many times"
            if about["envvar"]:
                yield f"{subject}: takes {name} from ${about['envvar']}"
            for choice in about["type"].get("choices", ()):
                yield f"{subject}: takes {name} {choice}"
            if isinstance(about["default"], str | int | float):
                yield f"{subject}: takes {name} with the default {about['default']!r}"
            if not about["required"]:
                yield f"{subject}: runs without {name}"
        if about["required"]:
            yield f"{subject}: requires {names[0]}"
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            inner = command.get_command(context, name)
            yield from _command_facts(f"{subject} {name}", inner, context)


def study_facts():
    for path, node in _places(json.loads(call_grsm("schema").stdout), "study"):
        subject = f"key {path}"
        yield f"{subject}: exists"
        yield from (f"{subject}: requires {key}" for key in node.get("required", ()))
        yield from (f"{subject}: may be {json.dumps(value)}" for value in _values(node))
        types = node.get("type", [])
        for kind in [types] if isinstance(types, str) else types:
            yield f"{subject}: may be of type {kind}"
            if kind == "number":
                yield f"{subject}: may be of type integer"
        if isinstance(node.get("default"), str | int | float):
            yield f"{subject}: has the default {json.dumps(node['default'])}"


def result_facts():
    for path, node in _places(grsm.Result.model_json_schema(mode="serialization"), "result"):
        yield f"field {path}: exists"
        yield from (f"field {path}: may be {json.dumps(value)}" for value in _values(node))


def _places(schema, path, node=None):
    """Each part of a JSON Schema with its place: ``*`` is any name, and ``[]`` any item."""
    node = schema if node is None else node
    if "$ref" in node:
        node = schema["$defs"][node["$ref"].rpartition("/")[2]]
    properties = node.get("properties", {})
    if method := properties.get("name", {}).get("const"):
        path = f"{path}({method})"
    yield path, node
    inner = [(f"{path}.{key}", value) for key, value in properties.items()]
    inner += [(f"{path}.*", node.get("additionalProperties")), (f"{path}[]", node.get("items"))]
    # The choices of an object with keys of its own only say which of them exclude each other.
    if not properties:
        inner += [(path, choice) for choice in [*node.get("anyOf", ()), *node.get("oneOf", ())]]
    for place, value in inner:
        if isinstance(value, dict) or value is True:  # True allows any value
            yield from _places(schema, place, {} if value is True else value)


def _values(node):
    return [node["const"]] if "const" in node else node.get("enum", [])


def run_facts(method, project, tracking_uri):
    """What a tracked study leaves behind, and its exit status."""
    from mlflow import MlflowClient

    write_model_and_data(project)
    simulator = {"python": "model.py:simulate", "args": {"fails_one_in": 20}, "timeout": 60}
    changes = {"simulator": simulator, "budget": 160, "batch": 16, "tolerance": 0.01}
    study = write_study(project / f"{method}.json", method, **changes)
    if method == "race":
        status = _amended_status(study, project / method, tracking_uri, changes)
    else:
        status = _status(study, project / method, tracking_uri)
    result = grsm.Result.load(project / method)
    client = MlflowClient(tracking_uri)
    run = client.get_run(result.mlflow_run_id)

    subject = f"run {method}"
    yield f"{subject}: exits with {status}"
    for column in result.replications().schema:
        yield f"{subject}: has the column {column.name} of type {column.type}"
    yield from (f"{subject}: logs the metric {name}" for name in run.data.metrics)
    yield from (f"{subject}: logs the parameter {name}" for name in run.data.params)
    yield from (f"{subject}: logs the tag {name}" for name in run.data.tags)
    for folder in (None, "tables"):
        for file in client.list_artifacts(run.info.run_id, folder):
            if not file.is_dir:
                yield f"{subject}: logs the artifact {file.path}"


def _amended_status(study, out, tracking_uri, changes):
    """Begin the race; then amend it, and let it overlap."""
    write_study(study, "race", **changes | BEFORE_AMENDMENT)
    _status(study, out, tracking_uri)
    write_study(study, "race", **changes, overlap=True)
    return call_grsm("resume", out, "--amend", "--backend", "serial").exit_code


def printed_facts(project, tracking_uri):
    """What ``ask`` and ``status --json`` print for other programs to read."""
    study, out = project / "laboratory.json", project / "laboratory"
    study.write_text(json.dumps(LABORATORY))
    asked = call_grsm("ask", study, "--out", out, "--tracking-uri", tracking_uri).stdout
    yield from (f"printed ask: has the column {name}" for name in asked.splitlines()[0].split(","))
    status = json.loads(call_grsm("status", out, "--json").stdout)
    yield from (f"printed status: has the field {name}" for name in status)
    yield from (f"printed status: has the field workers.{name}" for name in status["workers"])


def _with_arguments(**args):
    return {"simulator": {"python": "model.py:simulate", "args": args}}


ENDINGS = {
    "no-feasible-point": {"subject_to": ["load <= -20"], "budget": 16},
    "verify-infeasible-point": {"subject_to": ["load <= -20"], "budget": 24},
    "bad-study": {"budget": "plenty"},
    "no-run-succeeds": _with_arguments(fails_one_in=1),
    "ctrl-c": _with_arguments(stop_signal=int(signal.SIGINT)),
    "sigterm": _with_arguments(stop_signal=int(signal.SIGTERM)),
}
"""The changes to the study that end it otherwise than with a feasible answer."""


def exit_facts(ending, project, tracking_uri):
    write_model_and_data(project)
    study = write_study(project / f"{ending}.json", "adaptive", **ENDINGS[ending])
    yield f"exit {ending}: exits with {_status(study, project / ending, tracking_uri)}"


def _status(study, out, tracking_uri):
    """Run the study, or verify a point if its file's name says so."""
    command = ["run", study]
    if study.name.startswith("verify"):
        command = ["verify", study, *(f"--at={name}={v}" for name, v in VERIFIED_POINT.items())]
    options = ["--backend", "serial", "--out", out, "--tracking-uri", tracking_uri]
    return call_grsm(*command, *options).exit_code


DECLARED = {
    "python": python_facts,
    "model": model_facts,
    "command": command_facts,
    "key": study_facts,
    "field": result_facts,
}
"""By kind, the facts that need no study to be run."""


def all_facts(project, tracking_uri):
    groups = [facts() for facts in DECLARED.values()]
    groups += [run_facts(method, project, tracking_uri) for method in TRACKED]
    groups += [printed_facts(project, tracking_uri)]
    groups += [exit_facts(ending, project, tracking_uri) for ending in ENDINGS]
    return [fact for group in groups for fact in sorted(set(group), key=lambda f: f.split(": "))]
