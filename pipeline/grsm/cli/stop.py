"""``grsm stop``."""

import click

from grsm.cli import job_options, options


@click.command()
@job_options.job
@options.grace
def stop(job_id: str, address: str, grace: float | None) -> None:
    """Stop a job, keeping its finished runs.

    Without --grace, the runs under way get the grace that the job was submitted with.
    """
    if job_options.jobs_at(address).stop(job_id, grace):
        click.echo(f"Stopped {job_id}. Submit it again to continue.", err=True)
    else:
        click.echo(f"{job_id} had already ended.", err=True)
