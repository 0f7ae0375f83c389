"""Studies as Ray jobs, through the Jobs API of a cluster's dashboard."""

import asyncio
import dataclasses
import hashlib
import json
import logging
import os
import re
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ray.exceptions import AuthenticationError
from ray.job_submission import JobDetails, JobStatus, JobSubmissionClient

from grsm.errors import GrsmError, StudyError
from grsm.runtime.environment import environment
from grsm.runtime.jobs.fetch import unpack_folder
from grsm.runtime.jobs.packaging import pack_product, pack_study
from grsm.runtime.jobs.protocol import RESULT_MARK, Request, from_log, marked_lines
from grsm.runtime.journal.provenance import identity
from grsm.runtime.wording import plain_name
from grsm.study.schema import Study
from grsm.tracking.store import is_server

_SECONDS_TO_STOP = 60
_POLL_SECONDS = 0.25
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
        self.address = (address if "://" in address else f"http://{address}").rstrip("/")
        if not is_server(self.address):
            raise StudyError(f"{address} is not a dashboard's address, such as http://HEAD:8265")
        for module in ("dashboard_sdk", "job.sdk"):
            logging.getLogger(f"ray.dashboard.modules.{module}").setLevel(logging.ERROR)
        logging.getLogger("ray").setLevel(logging.ERROR)
        # Ray lets these variables override the address that it is given.
        with environment({"RAY_ADDRESS": None, "RAY_API_SERVER_ADDRESS": None}), self._explained():
            self._client = JobSubmissionClient(self.address)

    def submit(self, study: Study, request: Request) -> None:
        """Start the study, or continue it if its folder is on the head already."""
        assert study.path is not None
        earlier = self._find(request.job_id)
        if earlier and not earlier.status.is_terminal():
            raise GrsmError(f"{request.job_id} is still running. To change it, stop it first.")
        if earlier and "grsm_storage" not in (earlier.metadata or {}):
            raise StudyError(f"{request.job_id} is the ID of a job that is not grsm's")
        configured = os.environ.get("MLFLOW_TRACKING_URI", "")
        with tempfile.TemporaryDirectory() as scratch, self._explained():
            package = pack_study(study, Path(scratch), with_data=True)
            request = dataclasses.replace(
                request,
                storage=request.storage or _storage_of(earlier),
                study_file=f"{package.study_folder}/{study.path.name}",
                fallback_tracking_uri=configured if is_server(configured) else None,
            )
            if earlier:
                self._client.delete_job(request.job_id)
            self._start(request.job_id, request, package.file)

    def status(self, job_id: str) -> JobReport:
        job = self._require(job_id)
        log = self._log(job_id) if job.status != JobStatus.PENDING else ""
        # Ray keeps one log for all submissions of an ID.
        latest = re.split(r"^Running entrypoint for job ", log, flags=re.MULTILINE)[-1]
        rounds = re.findall(r"^round +\d.*", latest, flags=re.MULTILINE)
        results = marked_lines(latest, RESULT_MARK) if job.status.is_terminal() else []
        result = json.loads(results[-1]) if results else None
        failed = job.status == JobStatus.FAILED and result is None
        return JobReport(
            job_id,
            _STATES[job.status],
            rounds[-1] if rounds else None,
            result,
            _error_in(latest, job) if failed else None,
        )

    def logs(self, job_id: str, show: Callable[[str], None], follow: bool) -> None:
        """Pass the job's log to `show`; with `follow`, as it grows, until the job ends."""

        def show_readable(text: str) -> None:
            show(re.sub(rf"(?m)^({RESULT_MARK}|Running entrypoint for job ).*\n", "", text))

        async def tail() -> None:
            async for text in self._client.tail_job_logs(job_id):
                show_readable(text)

        self._require(job_id)
        if follow:
            with self._explained():
                asyncio.run(tail())
        else:
            show_readable(self._log(job_id))

    def stop(self, job_id: str) -> bool:
        """Stop the job, and wait until its folder is in order. False if it had ended already."""
        self._require(job_id)
        with self._explained():
            was_running = self._client.stop_job(job_id)
        self._wait(job_id)
        return was_running

    def fetch(self, job_id: str, storage: str | None, out: Path) -> None:
        """Copy the study's folder from the head, in the log of a second job."""
        request = Request(job_id, storage or _storage_of(self._find(job_id)))
        courier = f"{job_id}-fetch-{uuid.uuid4().hex[:8]}"
        with tempfile.TemporaryDirectory() as scratch, self._explained():
            self._start(courier, request, pack_product(Path(scratch), {}))
        job = self._wait(courier)
        log = self._log(courier)
        with self._explained():
            self._client.delete_job(courier)
        if job.status != JobStatus.SUCCEEDED:
            raise (StudyError if job.driver_exit_code == 2 else GrsmError)(_error_in(log, job))
        unpack_folder(from_log(log), out)

    def _start(self, submission_id: str, request: Request, package: Path) -> None:
        self._client.submit_job(
            entrypoint=request.entrypoint(),
            submission_id=submission_id,
            metadata={"grsm_storage": request.storage or ""},
            runtime_env={
                "working_dir": str(package),
                "env_vars": {"RAY_JOB_STOP_WAIT_TIME_S": str(_SECONDS_TO_STOP)},
            },
        )

    def _find(self, job_id: str) -> JobDetails | None:
        if not re.fullmatch(r"\w[\w.-]{0,99}", job_id, flags=re.ASCII):
            raise StudyError(f"{job_id!r} is not a job ID: use letters, digits, '.', '-' and '_'")
        with self._explained():
            try:
                return self._client.get_job_info(job_id)
            except RuntimeError as error:
                if "status code 404" in str(error):
                    return None
                raise

    def _require(self, job_id: str) -> JobDetails:
        if (job := self._find(job_id)) is None:
            raise StudyError(
                f"the cluster at {self.address} has no job {job_id}. A head forgets its jobs when "
                "it restarts, but keeps their folders: `grsm submit` and `grsm fetch` still work."
            )
        return job

    def _log(self, job_id: str) -> str:
        with self._explained():
            return self._client.get_job_logs(job_id)

    def _wait(self, job_id: str) -> JobDetails:
        with self._explained():
            while not (job := self._client.get_job_info(job_id)).status.is_terminal():
                time.sleep(_POLL_SECONDS)
        return job

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except AuthenticationError:
            raise GrsmError(
                f"the cluster at {self.address} needs its token, and got none or another. Put it "
                "in RAY_AUTH_TOKEN, or in a file named by RAY_AUTH_TOKEN_PATH."
            ) from None
        except (OSError, RuntimeError) as error:
            raise GrsmError(f"the Jobs API at {self.address} failed: {error}") from error


def _storage_of(job: JobDetails | None) -> str | None:
    return ((job.metadata or {}).get("grsm_storage") or None) if job else None


def _error_in(log: str, job: JobDetails) -> str:
    _, found, message = log.rpartition("\nError: ")
    return (message if found else job.message or "the job failed").strip()
