"""``grsm fetch``."""

from pathlib import Path

import click

from grsm.cli import job_options, options


@click.command()
@job_options.job
@click.option("--out", type=options.PATH, metavar="DIR", help="[default: runs/ID]")
@job_options.storage
def fetch(job_id: str, address: str, out: Path | None, storage: str | None) -> None:
    """Copy a job's study folder to this machine.

    Prints where it is. The job may still be running.
    """
    from grsm.tracking.store import RUNS

    out = out or RUNS / job_id
    job_options.jobs_at(address).fetch(job_id, storage, out)
    click.echo(out)
