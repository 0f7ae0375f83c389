"""The Jobs API of a cluster's dashboard, with time limits, and with its failures in plain words."""

import logging
import math
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ray.exceptions import AuthenticationError
from ray.job_submission import JobDetails, JobSubmissionClient

from grsm.errors import GrsmError, StudyError
from grsm.runtime.environment import environment
from grsm.tracking.messages import cause_of
from grsm.tracking.store import is_server
from grsm_tasks.passwords import without_password

POLL_SECONDS = 0.25
_SECONDS_TO_ANSWER = 30
_SECONDS_TO_TAKE_A_JOB = 300  # the head stores the package before it answers
_WAY_ON = (
    "Finished runs are safe in the study's folder on the head. If only the link is cut, the job "
    "goes on; if the head has died, start it again, and `grsm submit` continues the study."
)
_WHICH_PORT = "The dashboard's port is usually 8265, not the head's 6379."


class _ImpatientClient(JobSubmissionClient):
    """Ray's own waits for ever on a head that has fallen silent."""

    def _do_request(self, method: str, endpoint: str, **options: Any) -> Any:
        seconds = _SECONDS_TO_ANSWER if method == "GET" else _SECONDS_TO_TAKE_A_JOB
        return super()._do_request(method, endpoint, **{"timeout": seconds, **options})


class Dashboard:
    def __init__(self, address: str) -> None:
        url = (address if "://" in address else f"http://{address}").rstrip("/")
        self.address = without_password(url)
        if not is_server(url):
            raise StudyError(
                f"{self.address} is not a dashboard's address, such as http://HEAD:8265"
            )
        for module in ("dashboard_sdk", "job.sdk"):
            logging.getLogger(f"ray.dashboard.modules.{module}").setLevel(logging.ERROR)
        logging.getLogger("ray").setLevel(logging.ERROR)
        self._has_answered = False
        # Ray lets these variables override the address that it is given.
        with environment({"RAY_ADDRESS": None, "RAY_API_SERVER_ADDRESS": None}), self._explained():
            self._client = _ImpatientClient(url)
        self._has_answered = True

    def start(
        self,
        job_id: str,
        entrypoint: str,
        package: Path,
        metadata: dict[str, str],
        seconds_to_stop: int,
    ) -> None:
        """When the job is stopped, it has `seconds_to_stop` between SIGTERM and SIGKILL."""
        variables = {"RAY_JOB_STOP_WAIT_TIME_S": str(seconds_to_stop)}
        with self._explained():
            self._client.submit_job(
                entrypoint=entrypoint,
                submission_id=job_id,
                metadata=metadata,
                runtime_env={"working_dir": str(package), "env_vars": variables},
            )

    def find(self, job_id: str) -> JobDetails | None:
        with self._explained():
            try:
                return self._client.get_job_info(job_id)
            except RuntimeError as error:
                if "status code 404" in str(error):
                    return None
                raise

    def job(self, job_id: str) -> JobDetails:
        if (job := self.find(job_id)) is None:
            raise StudyError(
                f"the cluster at {self.address} has no job {job_id}. A head forgets its jobs when "
                "it restarts, but keeps their folders: `grsm submit` and `grsm fetch` still work."
            )
        return job

    def log(self, job_id: str) -> str:
        with self._explained():
            return self._client.get_job_logs(job_id)

    def stop(self, job_id: str) -> bool:
        """Ask for the job's end. False if it had ended already."""
        with self._explained():
            return self._client.stop_job(job_id)

    def wait(self, job_id: str, seconds: float = math.inf) -> JobDetails:
        """The job once it has ended, or after `seconds`."""
        deadline = time.monotonic() + seconds
        while not (job := self.job(job_id)).status.is_terminal() and time.monotonic() < deadline:
            time.sleep(POLL_SECONDS)
        return job

    def delete(self, job_id: str) -> None:
        with self._explained():
            self._client.delete_job(job_id)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except AuthenticationError:
            raise GrsmError(
                f"the cluster at {self.address} needs its token, and got none or another. Put it "
                "in RAY_AUTH_TOKEN, or in a file named by RAY_AUTH_TOKEN_PATH."
            ) from None
        except OSError as error:
            raise GrsmError(self._unreachable(cause_of(error))) from None
        except RuntimeError as error:
            # The answer may be a whole traceback of the dashboard's, whose last line is its cause.
            cause = re.split(r"\n(?=\w)", without_password(str(error)).strip(". \n"))[-1]
            raise GrsmError(
                f"the Jobs API at {self.address} failed: {' '.join(cause.split())}. "
                f"{_WAY_ON if self._has_answered else _WHICH_PORT}"
            ) from None

    def _unreachable(self, cause: str) -> str:
        if self._has_answered:
            return f"the cluster at {self.address} no longer answers ({cause}). {_WAY_ON}"
        cause = cause if cause.isprintable() else "what is there does not speak HTTP"
        return f"no Ray dashboard answers at {self.address} ({cause}). {_WHICH_PORT}"
