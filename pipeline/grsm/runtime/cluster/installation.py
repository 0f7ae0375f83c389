"""A study's requirements on each node, through Ray's runtime environments."""

import atexit
import hashlib
import os
import re
import shutil
import textwrap
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import ray
from ray import exceptions

from grsm.runtime.cluster.connection import Connection
from grsm.runtime.cluster.demand import NODE_LABEL
from grsm.runtime.cluster.faults import Node
from grsm.runtime.model_files import is_clutter
from grsm.runtime.wording import log
from grsm.study.model.requirements import KEY, Line, are_installed, read_requirements
from grsm.study.study import Study
from grsm_tasks.task import python_prefix

_WORKING_DIR = "${RAY_RUNTIME_ENV_CREATE_WORKING_DIR}"  # as Ray names it to pip
_SECONDS_TO_INSTALL = 3600
"""Ray's ten minutes are too few for a large library, or one that must be compiled."""
_LINES_SHOWN = 12


class Installation:
    """Has each node install the requirements before it gets a run. Without any, all are ready."""

    def __init__(
        self, study: Study, connection: Connection, resources: Mapping[str, Any] | None = None
    ) -> None:
        """`resources` are Ray's options for what a run takes."""
        self._study, self._resources = study, resources or {}
        self._holders: dict[Node, Any] = {}
        self._embedded = bool(connection.user_environment)
        lines = read_requirements(study)
        is_needed = not (are_installed(lines) if self._embedded else _names_nothing(lines))
        self.runtime_env = _runtime_env(lines, study, connection) if is_needed else None
        self._pending: dict[Any, Node] = {}
        self._ready: set[Node] = set()
        self._failed: dict[Node, str] = {}
        self._named: set[Node] = set()

    @property
    def pending(self) -> Collection[Node]:
        return self._pending.values()

    def ready_among(self, nodes: list[Node]) -> list[Node]:
        """Sets new nodes to work. Raises `StudyError` if all have tried, and none ever could."""
        if self.runtime_env is None:
            return nodes
        for node in set(nodes).difference(self._ready, self._failed, self.pending):
            self._pending[self._install_on(node)] = node
        if handles := list(self._pending):
            for handle in ray.wait(handles, num_returns=len(handles), timeout=0)[0]:
                self._receive(handle)
        failed = [node for node in nodes if node in self._failed]
        if failed and not (self._ready or self._pending):
            raise self._study.error(KEY, self._complaint(failed[0]))
        for node in set(failed) - self._named if self._ready else ():
            self._named.add(node)
            log.warning("This node gets no runs: %s", self._complaint(node))
        return [node for node in nodes if node in self._ready]

    def _install_on(self, node: Node) -> Any:
        """The task takes no resources, so it starts even where other jobs hold them all.

        A second waits for the same environment with a run's resources. Without it, an autoscaler
        would take the node for idle, and remove it.
        """
        remote: Any = ray.remote(python_prefix)
        options = {"label_selector": {NODE_LABEL: node.id}, "runtime_env": self.runtime_env}
        self._holders[node] = remote.options(**self._resources, **options).remote()
        return remote.options(num_cpus=0, **options).remote()

    def _receive(self, handle: Any) -> None:
        node = self._pending.pop(handle)
        ray.cancel(self._holders.pop(node))
        try:
            prefix = Path(ray.get(handle))
        except (exceptions.NodeDiedError, exceptions.TaskUnschedulableError):
            return
        except exceptions.RayError as error:
            self._failed[node] = _reason(str(error))
            return
        self._ready.add(node)
        # It is a copy of this Python's whole environment, which no later Ray would use or remove.
        if self._embedded and "runtime_resources" in prefix.parts:
            atexit.register(shutil.rmtree, prefix, ignore_errors=True)

    def _complaint(self, node: Node) -> str:
        reason = textwrap.indent(self._failed[node], "  ")
        return f"node {node.name} cannot install the requirements:\n{reason}"


def _names_nothing(lines: list[Line]) -> bool:
    return all(line.text.startswith("-") for line in lines)


def _runtime_env(lines: list[Line], study: Study, connection: Connection) -> dict[str, Any]:
    packages = [_for_pip(line, study, connection.model_folder) for line in lines]
    # Ray reuses an environment whose lines are the same, even if a wheel has been built anew.
    packages.append(f"# {_digest([path for line in lines for path in line.files])}")
    home = dict(connection.user_environment).get("HOME")  # where pip finds the user's settings
    return {
        "pip": packages,
        "env_vars": {"HOME": home} if home else {},
        "config": {"setup_timeout_seconds": _SECONDS_TO_INSTALL},
    }


def _for_pip(line: Line, study: Study, model_folder: str | None) -> str:
    if line.path is None:
        return line.text
    root, path = "", os.path.normpath(line.path)
    if model_folder is not None:
        root = f"{_WORKING_DIR}/"
        path = os.path.normpath(Path(model_folder, os.path.relpath(path, study.folder)))
    # A URL may hold any character, but no extras may follow it.
    where = root + path if line.rest.startswith("[") else f"file://{root}{quote(path)}"
    return line.text + where + line.rest


def _digest(paths: list[Path]) -> str:
    digest, unread = hashlib.sha256(), list(paths)
    while unread:
        if (path := unread.pop()).is_dir():
            inside = (p for p in path.iterdir() if not (is_clutter(p) or p.is_symlink()))
            unread += sorted(inside) if os.access(path, os.R_OK) else []
        elif path.is_file() and os.access(path, os.R_OK):
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _reason(error: str) -> str:
    """What pip said, or else the last exception, without the traceback of Ray's agent."""
    _, found, said = error.partition(" lines of stdout:\n")
    last_exception = re.split(r"(?m)^(?=[\w.]+(?:Error|Exception)\b)", error)[-1]
    lines = textwrap.dedent(said if found else last_exception).strip().splitlines()
    return "\n".join(lines[-_LINES_SHOWN:])
