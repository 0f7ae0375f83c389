"""Running a study from Python."""

import signal
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from grsm.errors import StudyError
from grsm.report.result import Result
from grsm.runtime.journal.folder import FAILURES
from grsm.runtime.placement import BackendName, Placement, grace_seconds
from grsm.runtime.session import Ending, Session
from grsm.runtime.wording import log
from grsm.study.study import Study


def optimize(
    study: Study,
    *,
    backend: BackendName = "ray",
    out: str | Path | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    wait_for_nodes: bool = False,
    grace: float | str | None = None,
) -> Result:
    """Run a study to its end, as ``grsm run`` does.

    Args:
        backend: "ray" uses the program's Ray if it has initialised one, and else starts its own.
            "serial" gives the same numbers in this process. It writes a folder only if given
            `out` or `tracking_uri`, and logs to MLflow only if given `tracking_uri`.
        out: The study's folder, which must be new or empty. By default, a new one under ``runs/``.
        workers: The most replications to run at once. By default, as many as there is room for.
        address: An existing Ray cluster: its head's ``HOST:PORT``, or "auto".
        tracking_uri: By default ``MLFLOW_TRACKING_URI``, or else ``runs/mlflow.db``.
        wait_for_nodes: Wait for a node with the simulator's resources, instead of raising.
        grace: For how long the runs under way may go on after Ctrl-C or SIGTERM, as in "10m".

    Progress goes to the ``grsm`` logger. Ctrl-C leaves a folder that `resume` continues.
    """
    return _start(
        study,
        None,
        out,
        Placement(backend, workers, address, tracking_uri, wait_for_nodes, _grace(grace)),
    )


def verify(
    study: Study,
    at: Mapping[str, Any],
    *,
    backend: BackendName = "ray",
    out: str | Path | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    wait_for_nodes: bool = False,
    grace: float | str | None = None,
) -> Result:
    """Spend the study's budget on judging the point `at`. The options are those of `optimize`."""
    return _start(
        study,
        at,
        out,
        Placement(backend, workers, address, tracking_uri, wait_for_nodes, _grace(grace)),
    )


def compare(study: Study, **options: Any) -> Result:
    """Spend the study's budget on naming the best of its plans, with `optimize`'s options."""
    return optimize(
        study.replace(method="compare") if isinstance(study, Study) else study, **options
    )


def resume(
    folder: str | Path,
    *,
    budget: int | None = None,
    time_limit: float | str | None = None,
    overlap: bool | None = None,
    tolerance: float | str | None = None,
    study: Study | None = None,
    amend: bool = False,
    allow_changes: bool = False,
    backend: BackendName = "ray",
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    wait_for_nodes: bool = False,
    grace: float | str | None = None,
) -> Result:
    """Continue the study in `folder`, as ``grsm resume`` does. No stored run is run again.

    Args:
        budget: A new total, which lets a finished study go on.
        time_limit: Likewise, for the running time.
        overlap: Whether the rounds overlap from now on.
        tolerance: A new one, such as 2 or "1%".
        study: The study, if its file has moved or its model is a function of this program.
        amend: Take the study's new limits, ranges and so on, and keep the runs that still apply.
        allow_changes: Continue although the model or the study file has changed.

    The other options are those of `optimize`. Tracking goes on where the study was tracked before.
    """
    placement = Placement(backend, workers, address, tracking_uri, wait_for_nodes, _grace(grace))
    session = Session(placement, tracked=backend == "ray")
    flags = {"budget": budget, "time_limit": time_limit, "overlap": overlap, "tolerance": tolerance}
    return _finished(session.resume(Path(folder), study, flags, allow_changes, amend))


def _grace(grace: float | str | None) -> float | None:
    return None if grace is None else grace_seconds(grace)


def _start(
    study: Study, at: Mapping[str, Any] | None, out: str | Path | None, placement: Placement
) -> Result:
    if not isinstance(study, Study):
        raise StudyError(
            f"the study is a {type(study).__name__}: make it a grsm.Study first, with "
            "grsm.Study.load(path) or grsm.Study.from_dict(settings)"
        )
    session = Session(placement, tracked=placement.backend == "ray")
    if not (session.tracked or out or placement.tracking_uri):
        return session.in_memory(study, at).result
    return _finished(session.start(study, at, Path(out) if out else None))


def _finished(ending: Ending) -> Result:
    """The result, unless a signal asked the whole program to stop."""
    if (failures := Path(ending.result.folder or "", FAILURES)).is_dir():
        log.info("The files of failed runs: %s", failures)
    if ending.tracking_note:
        log.info("%s", ending.tracking_note)
    if ending.signal == signal.SIGTERM:
        raise SystemExit(128 + signal.SIGTERM)
    if ending.signal:
        raise KeyboardInterrupt
    return ending.result
