"""A SQLite store whose project was renamed or moved.

MLflow stores absolute paths for artifacts, and has no call that changes them.
"""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit

ARTIFACTS = "mlflow-artifacts"
"""The folder beside a store that holds the artifacts of the experiments that grsm made."""
OWN_LOCATION_TAG = "grsm.artifacts_beside_store"
_BUSY_SECONDS = 20.0  # as MLflow waits for another writer


def holds_run(store: Path, run_id: str) -> bool:
    with suppress(sqlite3.Error), closing(_connect(store, "ro")) as database:
        return bool(database.execute("SELECT 1 FROM runs WHERE run_uuid = ?", [run_id]).fetchone())
    return False


def follow_move(store: Path) -> None:
    """Point experiments and runs to the artifacts beside the store, if that is where they went."""
    here = store.parent / ARTIFACTS
    # MLflow itself will say what is wrong with a store that cannot be read or written.
    with suppress(sqlite3.Error), closing(_connect(store, "rw")) as database, database:
        experiments = database.execute("SELECT experiment_id, artifact_location FROM experiments")
        for experiment, location in experiments.fetchall():
            was = _local_path(location or "")
            if was is not None and was.name == ARTIFACTS and not _is_same(was, here):
                _repoint(database, experiment, was, here)


def _repoint(database: sqlite3.Connection, experiment: int, was: Path, here: Path) -> None:
    runs = database.execute("SELECT run_uuid FROM runs WHERE experiment_id = ?", [experiment])
    run_ids = [run_id for (run_id,) in runs]
    came_along = {run_id for run_id in run_ids if (here / run_id).is_dir()}
    tagged = database.execute(
        "SELECT 1 FROM experiment_tags WHERE experiment_id = ? AND key = ?",
        [experiment, OWN_LOCATION_TAG],
    ).fetchone()
    if not (came_along or tagged):
        return  # a place of the user's own choice
    database.execute(
        "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
        [here.as_uri(), experiment],
    )
    database.executemany(
        "UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?",
        [
            ((here / run_id / "artifacts").as_uri(), run_id)
            for run_id in run_ids
            if run_id in came_along or not (was / run_id).exists()
        ],
    )


def _local_path(location: str) -> Path | None:
    parts = urlsplit(location)
    return Path(unquote(parts.path)) if parts.scheme == "file" else None


def _is_same(one: Path, other: Path) -> bool:
    return one.resolve() == other.resolve()


def _connect(store: Path, mode: str) -> sqlite3.Connection:
    return sqlite3.connect(
        f"{store.absolute().as_uri()}?mode={mode}", timeout=_BUSY_SECONDS, uri=True
    )
