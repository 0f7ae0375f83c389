"""Serving the MLflow UI on a store, and finding the page that shows a project's runs."""

import contextlib
import http.client
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from grsm.errors import GrsmError, StudyError
from grsm.tracking.store import NO_USAGE_REPORTS, page_link
from grsm_tasks.passwords import without_password

_HOST = "127.0.0.1"
_USUAL_PORT = 5000
_SECONDS_TO_START = 180


class UiServer:
    """An MLflow server on loopback, with one worker and none of the services that delay it."""

    def __init__(self, tracking_uri: str, port: int | None) -> None:
        self._uri = tracking_uri
        self._port = _free_port(port)
        self.address = f"http://{_HOST}:{self._port}"

    @contextlib.contextmanager
    def running(self) -> Iterator[subprocess.Popen[bytes]]:
        """Yield the server's process once it answers, and stop it afterwards."""
        command = [sys.executable, "-P", "-m", "mlflow", "server", "--workers", "1"]
        command += ["--host", _HOST, "--port", str(self._port)]
        environment = os.environ | NO_USAGE_REPORTS
        environment["MLFLOW_BACKEND_STORE_URI"] = self._uri
        environment["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"
        environment.pop("MLFLOW_TRACKING_URI", None)
        with (
            # The server imports from its working directory, which must not be the user's.
            tempfile.TemporaryDirectory(prefix="grsm-") as scratch,
            Path(scratch, "log").open("w+", errors="replace") as log,
            subprocess.Popen(
                command, cwd=scratch, env=environment, stdout=log, stderr=log
            ) as server,
        ):
            try:
                if not self._answers(server):
                    log.seek(0)
                    cause = without_password(" ".join(log.read().splitlines()[-3:]))
                    raise GrsmError(f"the MLflow UI did not start: {cause or 'it never answered'}")
                yield server
            finally:
                server.terminate()

    def latest_runs_link(self) -> str:
        """The list of runs of the experiment that has the newest run."""
        experiments = self._search("experiments", max_results=1000)
        ids = [experiment["experiment_id"] for experiment in experiments]
        newest = self._search("runs", experiment_ids=ids, max_results=1)
        return page_link(self.address, newest[0]["info"]["experiment_id"] if newest else None)

    def _answers(self, server: subprocess.Popen[bytes]) -> bool:
        deadline = time.monotonic() + _SECONDS_TO_START
        while server.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(OSError):
                self._search("experiments", max_results=1)
                return True
            time.sleep(0.1)
        return False

    def _search(self, kind: str, **query: Any) -> list[Any]:
        # Not urllib, which would send the request to the proxy that the environment names.
        with contextlib.closing(http.client.HTTPConnection(_HOST, self._port, 60)) as connection:
            path = f"/api/2.0/mlflow/{kind}/search"
            connection.request(
                "POST", path, json.dumps(query), {"Content-Type": "application/json"}
            )
            response = connection.getresponse()
            return json.load(response).get(kind, []) if response.status == 200 else []


def _free_port(wanted: int | None) -> int:
    for port in [wanted] if wanted else [_USUAL_PORT, 0]:
        with contextlib.suppress(OSError), socket.create_server((_HOST, port)) as listener:
            return int(listener.getsockname()[1])
    raise StudyError(f"port {wanted} is taken or not allowed; choose another with --port")
