"""``grsm status``."""

import dataclasses
import json
import os
from pathlib import Path

import click
from click.core import ParameterSource

from grsm.cli import job_options, options
from grsm.errors import GrsmError, StudyError
from grsm.runtime.jobs.protocol import is_job_id


@click.command()
@click.argument("study", metavar="DIR|ID")
@job_options.optional_address
@options.as_json
@click.pass_context
def status(context: click.Context, study: str, address: str | None, as_json: bool) -> None:
    """Show how a study stands, in a folder or as a job.

    Give the folder DIR, or with --address the job ID.

    It changes nothing, and the study may be running.
    """
    is_typed = context.get_parameter_source("address") == ParameterSource.COMMANDLINE
    is_folder = os.path.isdir(study)  # noqa: PTH112 (Path.is_dir raises where access is denied)
    if address and (is_typed or is_job_id(study)):
        try:
            return _show_job(study, address, as_json)
        except GrsmError as error:
            if not is_folder:
                raise
            if is_typed or not isinstance(error, StudyError):
                advice = "For a folder, give a path with a / in it, and leave out --address."
                raise type(error)(f"{error}\n{advice}") from None
    elif is_job_id(study) and not os.path.lexists(study):
        raise StudyError(
            f"there is no folder {study}. If it is a job, name its cluster with --address URL."
        )
    _show_folder(Path(study), as_json)


def _show_folder(folder: Path, as_json: bool) -> None:
    from grsm.cli import folder_status
    from grsm.runtime.journal.status import read_status

    found = read_status(folder)
    click.echo(
        json.dumps(folder_status.as_dict(found), indent=2)
        if as_json
        else folder_status.as_text(found)
    )


def _show_job(job_id: str, address: str, as_json: bool) -> None:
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
