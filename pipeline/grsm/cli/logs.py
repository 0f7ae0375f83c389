"""``grsm logs``."""

import click

from grsm.cli import job_options


@click.command()
@job_options.job
@click.option("--follow", "-f", is_flag=True, help="Keep printing until the job ends.")
def logs(job_id: str, address: str, follow: bool) -> None:
    """Print a job's log."""
    job_options.jobs_at(address).logs(job_id, lambda text: click.echo(text, nl=False), follow)
