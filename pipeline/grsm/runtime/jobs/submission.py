"""Studies as Ray jobs, through the Jobs API of a cluster's dashboard."""

import dataclasses
import hashlib
import json
import math
import os
import re
import signal
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ray.job_submission import JobDetails, JobStatus

from grsm.errors import GrsmError, StudyError
from grsm.report.summary.durations import duration
from grsm.runtime.jobs.dashboard import POLL_SECONDS, Dashboard
from grsm.runtime.jobs.fetch import unpack_folder
from grsm.runtime.jobs.packaging import pack_product, pack_study
from grsm.runtime.jobs.protocol import (
    NO_DRIVER,
    RESULT_MARK,
    Request,
    Tracking,
    from_log,
    is_job_id,
    is_whole,
    marked_lines,
)
from grsm.runtime.journal.provenance import identity
from grsm.runtime.wording import log, plain_name
from grsm.study.study import Study
from grsm.tracking.store import EXPERIMENT_VARIABLE, is_server

_SECONDS_TO_STOP = 60  # after any grace, for the closing files and MLflow
_SECONDS_TO_LET_GO = 4.0
"""Ray looks at a job once a second, and may take three looks to see that it has ended. Until then
it would mark a new job with the same ID as failed."""
_FOLLOW_SECONDS = 1.0
_FOLLOW_BYTES_A_SECOND = 100_000  # each look brings the whole log, so a long one is seen less often
_FOR_GRSM_ONLY = re.compile(rf"^({RESULT_MARK}|Running entrypoint for job ).*\n", re.MULTILINE)
_STATES = {
    JobStatus.PENDING: "pending",
    JobStatus.RUNNING: "running",
    JobStatus.STOPPED: "stopped",
    JobStatus.SUCCEEDED: "finished",
    JobStatus.FAILED: "failed",
}


@dataclass(frozen=True)
class JobReport:
    id: str
    state: str
    """pending, running, stopped, finished or failed."""
    progress: str | None
    """The line on the latest round."""
    result: dict[str, Any] | None
    error: str | None


def default_id(study: Study) -> str:
    """The same for every budget, so that submitting a study again continues it."""
    digest = hashlib.sha256(json.dumps(identity(study), sort_keys=True).encode()).hexdigest()
    return f"{plain_name(study.name)}-{digest[:8]}"


class Jobs:
    """The jobs of the cluster whose dashboard is at `address`."""

    def __init__(self, address: str) -> None:
        self._dashboard = Dashboard(address)
        self.address = self._dashboard.address

    def submit(self, study: Study, request: Request, tracking_uri: str | None) -> None:
        """Start the study, or continue it if its folder is on the head already."""
        assert study.path is not None
        earlier = self._dashboard.find(_checked(request.job_id))
        if earlier and not earlier.status.is_terminal():
            raise GrsmError(f"{request.job_id} is still running. To change it, stop it first.")
        if earlier and "grsm_storage" not in (earlier.metadata or {}):
            raise StudyError(f"{request.job_id} is the ID of a job that is not grsm's")
        with tempfile.TemporaryDirectory() as scratch:
            package = pack_study(study, Path(scratch), with_data=True)
            _tracking(tracking_uri).add_to(package.file)
            request = dataclasses.replace(
                request,
                storage=request.storage or _storage_of(earlier),
                study_file=f"{package.study_folder}/{study.path.name}",
            )
            if earlier:
                since_its_end = time.time() - (earlier.end_time or 0) / 1000
                time.sleep(min(max(_SECONDS_TO_LET_GO - since_its_end, 0), _SECONDS_TO_LET_GO))
                self._dashboard.delete(request.job_id)
            self._start(request.job_id, request, package.file)

    def status(self, job_id: str) -> JobReport:
        job, output = self._job_and_log(_checked(job_id))
        # Ray keeps one log for all submissions of an ID.
        latest = re.split(r"^Running entrypoint for job ", output, flags=re.MULTILINE)[-1]
        rounds = re.findall(r"^round +\d.*", latest, flags=re.MULTILINE)
        results = marked_lines(latest, RESULT_MARK) if job.status.is_terminal() else []
        result = json.loads(results[-1]) if results else None
        state = _state_of(job)
        failed = state == "failed" and result is None
        return JobReport(
            job_id,
            state,
            rounds[-1] if rounds else None,
            result,
            _error_in(latest, job) if failed else None,
        )

    def logs(self, job_id: str, show: Callable[[str], None], follow: bool) -> None:
        """Pass the job's log to `show`; with `follow`, as it grows, until the job ends."""
        shown = 0
        while True:
            job, output = self._job_and_log(_checked(job_id))
            goes_on = follow and not job.status.is_terminal()
            end = max(output.rfind("\n") + 1, shown) if goes_on else len(output)
            show(_FOR_GRSM_ONLY.sub("", output[shown:end]))
            if not goes_on:
                return
            shown = end
            time.sleep(_FOLLOW_SECONDS + len(output) / _FOLLOW_BYTES_A_SECOND)

    def stop(self, job_id: str, grace: float | None) -> bool:
        """Stop the job, and wait until its folder is in order. False if it had ended already.

        The runs under way may finish for `grace` seconds; by default, as the job was submitted.
        """
        job = self._dashboard.job(_checked(job_id))
        if job.status.is_terminal():
            return False
        if grace is not None and self._asks_to_stop(job_id, _storage_of(job), grace):
            job = self._dashboard.wait(job_id, grace + _SECONDS_TO_STOP)
        elif grace is None and (submitted := _grace_of(job)):
            log.info(
                "Its runs may finish for %s. With --grace 0 they end now.", duration(submitted)
            )
        if not job.status.is_terminal():
            self._dashboard.stop(job_id)
            self._dashboard.wait(job_id)
        return True

    def _asks_to_stop(self, job_id: str, storage: str | None, grace: float) -> bool:
        """Whether the job's driver was reached. One that is still starting has no runs to keep."""
        with self._errand(Request(job_id, storage, "ask_to_stop", grace=grace)) as errand:
            job = self._dashboard.wait(errand)
            if job.driver_exit_code not in (0, NO_DRIVER):
                raise _failure(job, self._dashboard.log(errand))
        if grace and job.driver_exit_code == 0:
            log.info("Waiting up to %s for its runs. With --grace 0 they end now.", duration(grace))
        return job.driver_exit_code == 0

    def fetch(self, job_id: str, storage: str | None, out: Path) -> None:
        """Copy the study's folder from the head, in the log of a second job."""
        storage = storage or _storage_of(self._dashboard.find(_checked(job_id)))
        with self._errand(Request(_checked(job_id), storage, "print_folder")) as errand:
            job, output = self._job_and_log(errand)
            while not is_whole(output):
                if job.status.is_terminal():
                    raise _failure(job, output)
                time.sleep(POLL_SECONDS)
                job, output = self._job_and_log(errand)
        unpack_folder(from_log(output), out)

    @contextmanager
    def _errand(self, request: Request) -> Iterator[str]:
        """A short job beside the study's, which is stopped and removed afterwards."""
        errand = f"{request.job_id}-{request.errand}-{uuid.uuid4().hex[:8]}"
        with tempfile.TemporaryDirectory() as scratch:
            self._start(errand, request, pack_product(Path(scratch), {}))
        try:
            yield errand
        finally:
            with suppress(GrsmError):  # it also ends by itself
                self._dashboard.stop(errand)
                self._dashboard.wait(errand)
                self._dashboard.delete(errand)

    def _start(self, submission_id: str, request: Request, package: Path) -> None:
        grace = request.grace if request.errand == "run" and request.grace else 0
        metadata = {"grsm_storage": request.storage or "", "grsm_grace": str(grace)}
        seconds = math.ceil(grace) + _SECONDS_TO_STOP
        self._dashboard.start(submission_id, request.entrypoint(), package, metadata, seconds)

    def _job_and_log(self, job_id: str) -> tuple[JobDetails, str]:
        """In this order, so that the log of a job that has ended is whole."""
        job = self._dashboard.job(job_id)
        return job, "" if job.status == JobStatus.PENDING else self._dashboard.log(job_id)


def _checked(job_id: str) -> str:
    if not is_job_id(job_id):
        raise StudyError(f"{job_id!r} is not a job ID: use letters, digits, '.', '-' and '_'")
    return job_id


def _tracking(given: str | None) -> Tracking:
    configured = os.environ.get("MLFLOW_TRACKING_URI", "")
    if configured and not (given or is_server(configured)):
        log.warning(
            "Your MLFLOW_TRACKING_URI, %s, is no server, so the job is tracked in the head's own "
            "store. If the head can reach yours, name it with --tracking-uri.",
            configured,
        )
    return Tracking(
        given, configured if is_server(configured) else None, os.environ.get(EXPERIMENT_VARIABLE)
    )


def _storage_of(job: JobDetails | None) -> str | None:
    return ((job.metadata or {}).get("grsm_storage") or None) if job else None


def _grace_of(job: JobDetails) -> float:
    return float((job.metadata or {}).get("grsm_grace", 0))


def _state_of(job: JobDetails) -> str:
    """To Ray, a job has failed if anyone but Ray sent the signal that stopped it."""
    signalled = job.driver_exit_code in (128 + signal.SIGTERM, 128 + signal.SIGINT)
    return "stopped" if signalled else _STATES[job.status]


def _failure(job: JobDetails, output: str) -> GrsmError:
    return (StudyError if job.driver_exit_code == 2 else GrsmError)(_error_in(output, job))


def _error_in(output: str, job: JobDetails) -> str:
    _, found, message = output.rpartition("\nError: ")
    if not found and (missing := re.search(r"^ModuleNotFoundError: (.*)", output, re.MULTILINE)):
        return f"the head's Python lacks what grsm needs ({missing[1]}). Install grsm on each node."
    return (message if found else job.message or "the job failed").strip()
