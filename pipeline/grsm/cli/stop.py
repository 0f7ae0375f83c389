"""``grsm stop``."""

import click

from grsm.cli import job_options


@click.command()
@job_options.job
def stop(job_id: str, address: str) -> None:
    """Stop a job, keeping its finished runs."""
    if job_options.jobs_at(address).stop(job_id):
        click.echo(f"Stopped {job_id}. Submit it again to continue.", err=True)
    else:
        click.echo(f"{job_id} had already ended.", err=True)
