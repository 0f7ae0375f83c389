"""From a study's `simulator:` to what the workers run, and checks that need no run."""

import shlex

from grsm.study.schema import Study
from grsm_tasks.spec import Command, ModelSpec


def model_spec(study: Study) -> ModelSpec:
    simulator = study.simulator
    if simulator is None:
        raise study.error(("simulator",), "is missing")
    words = simulator.command
    words = shlex.split(words) if isinstance(words, str) else words
    return ModelSpec(
        str(study.folder),
        tuple(study.outputs),
        simulator.python,
        Command(tuple(words)) if words else None,
        simulator.args,
        simulator.timeout,
        simulator.retries,
    )


def check_model(study: Study) -> None:
    model_spec(study)
