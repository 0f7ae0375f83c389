"""``grsm submit``."""

from pathlib import Path
from typing import Any

import click

from grsm.cli import job_options, options
from grsm.errors import StudyError


@click.command()
@options.study_file
@job_options.address
@click.option("--id", "job_id", metavar="ID", help="[default: the study's name and a hash]")
@options.together(
    job_options.storage, options.effort, options.seed, options.method, options.workers
)
@options.together(
    options.wait_for_nodes,
    options.grace,
    options.tracking_uri,
    options.amend,
    options.allow_changes,
)
def submit(
    study_file: Path,
    address: str,
    job_id: str | None,
    seed: int | None,
    method: str | None,
    **rest: Any,
) -> None:
    """Run a study as a job on a Ray cluster.

    Prints the job's ID. Submitting the same study again continues it.
    """
    from grsm.runtime.jobs.protocol import Request
    from grsm.runtime.jobs.submission import default_id
    from grsm.runtime.session import first_record
    from grsm.tracking.store import store_path, tracking_uri_for

    if rest["amend"] and not job_id:
        raise StudyError("--amend needs --id, with the ID that the first grsm submit printed")
    overrides = {"seed": seed, "method": method, **options.taken_effort(rest)}
    study = options.load_study(study_file, **overrides)
    first_record(study, None)
    uri = rest.pop("tracking_uri")
    if uri and store_path(tracking_uri_for(uri, Path())) and not uri.startswith("sqlite:////"):
        raise StudyError(f"{uri} would be lost with the job: give a server, or sqlite:////PATH")
    # As with a new budget, a new --tolerance continues the job.
    job_id = job_id or default_id(options.load_study(study_file, **overrides | {"tolerance": None}))
    jobs = job_options.jobs_at(address)
    jobs.submit(study, Request(job_id, overrides=overrides, **rest), uri)
    follow = job_options.command_for("logs", job_id, jobs)
    click.echo(f"Submitted to {jobs.address}. Follow it with: {follow} --follow", err=True)
    click.echo(job_id)
