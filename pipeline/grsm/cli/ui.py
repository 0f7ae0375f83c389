"""``grsm ui``: the MLflow UI on this project's studies."""

import contextlib
import signal
from pathlib import Path

import click

from grsm.errors import GrsmError, StudyError


@click.command()
@click.argument(
    "folder",
    metavar="[DIR]",
    required=False,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
)
@click.option("--tracking-uri", metavar="URI", help="The MLflow store, instead of runs/mlflow.db.")
@click.option(
    "--port",
    type=click.IntRange(1, 65535),
    help="The port on 127.0.0.1. By default 5000, or a free one if that is taken.",
)
@click.option("--open", "launch", is_flag=True, help="Open the link in a browser.")
def ui(folder: Path | None, tracking_uri: str | None, port: int | None, launch: bool) -> None:
    """Serve the MLflow UI, and print a link to the studies.

    With DIR, the link leads to the MLflow run of the study in that folder. Ctrl-C stops the server.
    """
    from grsm.tracking import store
    from grsm.tracking.relocation import follow_move
    from grsm.tracking.ui import UiServer

    uri = store.tracking_uri_for(tracking_uri, store.RUNS, folder)
    run = None if folder is None else store.tracked_run(folder)
    ids = (run.experiment_id, run.run_id) if run and run.run_id and run.tracking_uri == uri else ()
    if folder is not None and not ids:
        raise StudyError(
            f"{folder} has no MLflow run in {uri}. "
            "If it is a study's folder, grsm resume logs it there."
        )
    if store.is_server(uri):
        return _show(store.page_link(uri, *ids), launch)
    if (path := store.store_path(uri)) is not None and not path.exists():
        raise StudyError(
            f"there are no MLflow runs here: {path} does not exist. "
            "Run grsm ui where you ran the study, or give it the study's folder."
        )
    if path is not None:
        follow_move(path)
    server = UiServer(uri, port)
    click.echo("Starting the MLflow UI. Ctrl-C stops it.", err=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), server.running() as process:
        _show(store.page_link(server.address, *ids) if ids else server.latest_runs_link(), launch)
        raise GrsmError(f"the MLflow UI stopped by itself, with status {process.wait()}")


def _show(link: str, launch: bool) -> None:
    click.echo(link)
    if launch:
        click.launch(link)
