"""From a study's `simulator:` to what the workers run, and the checks that need no run."""

from pathlib import Path

from grsm.study.model import command, function
from grsm.study.model.requirements import read_requirements
from grsm.study.schema.simulator import Simulator
from grsm.study.study import Study
from grsm_tasks.passwords import secrets_of
from grsm_tasks.spec import ModelSpec


def model_spec(study: Study) -> ModelSpec:
    simulator, declared = _simulator(study), study.declared_outputs
    required, *alternatives = map(tuple, study.sufficient_outputs)
    return ModelSpec(
        folder=str(study.folder),
        required=required,
        optional=tuple(study.statement.optional),
        alternatives=tuple(alternatives),
        sources=None if declared is None else {n: o.source for n, o in declared.items()},
        python=simulator.python,
        command=command.command_of(study, simulator) if simulator.command else None,
        args=simulator.args,
        secrets=frozenset(secrets_of({"args": simulator.args, "command": simulator.command})),
        timeout=simulator.timeout,
        retries=simulator.retries,
    )


def check_model(study: Study) -> None:
    """Raise `StudyError` if the model cannot start. None of the user's code is run."""
    simulator = _simulator(study)
    read_requirements(study)
    if simulator.command:
        command.check_command(study, simulator)
    else:
        _refuse_sources(study)
        function.check_function(study, simulator)


def model_files(study: Study) -> list[Path]:
    """The user's files and folders that `simulator:` names, as far as they exist."""
    simulator = study.simulator
    if simulator is None:
        return []
    if simulator.command:
        return command.command_files(study, simulator)
    return function.function_files(study, simulator)


def _refuse_sources(study: Study) -> None:
    for name, output in study.statement.declared.items():
        for key in ("file", "pattern", "prefixes"):
            if getattr(output, key):
                message = "this key is for a command; a Python model returns its outputs."
                raise study.error(("outputs", name, key), message)


def _simulator(study: Study) -> Simulator:
    if study.simulator is None:
        message = "this key is missing; name the model, as in {python: model.py:simulate}."
        raise study.error(("simulator",), message)
    return study.simulator
