"""``grsm status``."""

import dataclasses
import json

import click

from grsm.cli import job_options, options


@click.command()
@job_options.job
@options.as_json
def status(job_id: str, address: str, as_json: bool) -> None:
    """Show a job's state, and its verdict once it has one."""
    jobs = job_options.jobs_at(address)
    report = jobs.status(job_id)
    if as_json:
        click.echo(json.dumps(dataclasses.asdict(report), indent=2))
        return
    finished = report.state == "finished" and report.result
    verdict = f", verdict {report.result['verdict']}" if finished and report.result else ""
    advice = {
        "finished": f"Get its files with: {job_options.command_for('fetch', job_id, jobs)}",
        "stopped": "Submit it again to continue.",
        "failed": f"See why with: {job_options.command_for('logs', job_id, jobs)}",
    }
    lines = (report.progress, report.error, advice.get(report.state))
    click.echo("\n".join([f"{job_id}: {report.state}{verdict}", *filter(None, lines)]))
