"""The model as it is sent to the workers."""

import dataclasses
import sys
from pathlib import Path

from ray import cloudpickle

from grsm.runtime.cluster.connection import Connection
from grsm.study.study import Study
from grsm_tasks.spec import ModelSpec
from grsm_tasks.task import Assignment


def assignment_of(spec: ModelSpec, study: Study, connection: Connection) -> Assignment:
    if connection.model_folder is not None:
        shipped = dataclasses.replace(spec, folder=connection.model_folder)
        return Assignment(pickled(shipped, study), (connection.model_folder,))
    import_paths = tuple(str(Path(path).absolute()) for path in sys.path)
    return Assignment(pickled(spec, study), import_paths, connection.user_environment)


def pickled(spec: ModelSpec, study: Study) -> bytes:
    """By value, for a function of a script or a notebook."""
    try:
        return bytes(cloudpickle.dumps(spec))  # type: ignore[no-untyped-call]
    except Exception as error:
        raise study.error(
            ("simulator", "python"),
            f"the function cannot be sent to the workers ({error}). Make what it refers to inside "
            'the function, or use backend="serial".',
        ) from error
