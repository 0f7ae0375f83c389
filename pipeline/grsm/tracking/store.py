"""Where a study's MLflow run is kept. MLflow itself is imported only to create a store."""

import json
import os
import re
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path
from urllib.parse import quote, unquote

from filelock import FileLock

from grsm.files import write_atomically
from grsm.tracking.relocation import holds_run
from grsm_tasks.passwords import without_password
from grsm_tasks.paths import with_home

RUNS = Path("runs")
"""Where study folders and the MLflow store go by default."""
RUN_FILE = "mlflow.json"
STORE_FILE = "mlflow.db"
EXPERIMENT_VARIABLE = "MLFLOW_EXPERIMENT_NAME"
NO_USAGE_REPORTS = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
"""For the environment of any process that is about to import MLflow."""

_SQLITE = "sqlite:///"


@dataclass(frozen=True)
class TrackedRun:
    """The contents of a study folder's ``mlflow.json``."""

    tracking_uri: str
    key: str
    """On disk before the run exists, and a tag of the run from its creation. So the run is found
    again even if the driver died before it learnt the run's ID."""
    run_id: str | None = None
    experiment_id: str | None = None
    experiment: str | None = None
    """The name that `EXPERIMENT_VARIABLE` gave, in place of the study's."""

    def save(self, folder: Path) -> None:
        fields = asdict(self) | {"tracking_uri": without_password(self.tracking_uri)}
        write_atomically(folder / RUN_FILE, json.dumps(fields, indent=2).encode() + b"\n")


def tracked_run(folder: Path) -> TrackedRun | None:
    """The run of the study in `folder`, if it has been tracked."""
    try:
        fields = json.loads((folder / RUN_FILE).read_bytes())
        uri, key = str(fields["tracking_uri"]), str(fields["key"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    configured = os.environ.get("MLFLOW_TRACKING_URI", "")
    uri = configured if without_password(configured) == uri else uri
    run_id = fields.get("run_id")
    if run_id and (moved := _moved_store(uri, folder, str(run_id))):
        uri = sqlite_uri(moved) + "".join(uri.partition("?")[1:])
    return TrackedRun(uri, key, run_id, fields.get("experiment_id"), fields.get("experiment"))


def _moved_store(uri: str, folder: Path, run_id: str) -> Path | None:
    """Where a SQLite store that is gone has moved to, together with the study's folder."""
    if (path := store_path(uri)) is None or os.path.exists(path):  # noqa: PTH110 (never raises)
        return None
    above = folder.resolve().parents
    near = (parent / below / path.name for parent in above for below in ("", path.parent.name))
    return next((store for store in near if holds_run(store, run_id)), None)


def tracking_uri_for(given: str | None, runs: Path, folder: Path | None = None) -> str:
    """The first of these: `given`; the store of the study in `folder`, unless it is a file that is
    gone; ``MLFLOW_TRACKING_URI``; a SQLite store in the folder `runs`.
    """
    if not given and folder is not None and (run := tracked_run(folder)) is not None:
        path = store_path(run.tracking_uri)
        given = run.tracking_uri if path is None or path.exists() else None
    uri = given or os.environ.get("MLFLOW_TRACKING_URI") or sqlite_uri(runs / STORE_FILE)
    if "://" not in uri and uri.endswith((".db", ".sqlite")):
        uri = sqlite_uri(Path(uri))
    if (path := store_path(uri)) is None:
        return uri
    _, mark, options = uri.partition("?")
    return sqlite_uri(Path(with_home(path)).absolute()) + mark + options


def sqlite_uri(path: Path) -> str:
    """Only what SQLAlchemy would misread is escaped, as it decodes nothing before version 2.1."""
    return _SQLITE + re.sub(r"\?|%(?=[0-9A-Fa-f]{2})", lambda found: quote(found[0]), str(path))


def store_path(tracking_uri: str) -> Path | None:
    """The file of a SQLite store; None for any other kind."""
    if not tracking_uri.startswith(_SQLITE):
        return None
    return Path(unquote(tracking_uri.removeprefix(_SQLITE).partition("?")[0]))


def is_server(tracking_uri: str) -> bool:
    return tracking_uri.startswith(("http://", "https://"))


def page_link(server: str, experiment_id: str | None = None, run_id: str | None = None) -> str:
    """The UI's page for a run, for an experiment's runs, or for the list of experiments."""
    page = "experiments"
    if experiment_id is not None:
        page += f"/{experiment_id}/runs" + (f"/{run_id}" if run_id else "")
    # Without the workflow type, a fresh browser shows traces of language models, and no runs.
    return f"{without_password(server).rstrip('/')}/#/{page}?workflowType=machine_learning"


def create_store(path: Path) -> None:
    """Make an empty SQLite store, unless there is one.

    MLflow cannot open a store whose creation was cut short, or raced with another's. So it is built
    elsewhere and put in place whole.
    """
    if path.exists():
        return
    from mlflow import MlflowClient

    path.parent.mkdir(parents=True, exist_ok=True)
    with (
        FileLock(path.with_name(f".{path.name}.lock")),
        tempfile.TemporaryDirectory(prefix="grsm-", ignore_cleanup_errors=True) as scratch,
    ):
        if not path.exists():
            draft = Path(scratch, STORE_FILE)
            MlflowClient(sqlite_uri(draft)).search_experiments(max_results=1)
            write_atomically(path, draft.read_bytes())
