"""``grsm ui``: the MLflow UI on this project's runs."""

import signal
import sys
from pathlib import Path

import click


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
    """Serve the MLflow UI on this project's runs, and print a link to them.

    With DIR, the link leads to the run of the study in that folder. Ctrl-C stops the server.
    """
    from grsm.tracking.ui import find_runs, serve

    with serve(find_runs(folder, tracking_uri), port) as (link, server):
        signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
        click.echo(link)
        if launch:
            click.launch(link)
