"""``grsm submit``, ``status``, ``logs``, ``stop`` and ``fetch``."""

import dataclasses
import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from grsm.cli import options
from grsm.errors import StudyError

if TYPE_CHECKING:
    from grsm.runtime.jobs import Jobs


def _absolute(_ctx: click.Context, _param: click.Parameter, storage: str | None) -> str | None:
    if storage is not None and not storage.startswith(("/", "~")):
        raise click.BadParameter("it is a folder on the cluster's head, so start it with / or ~")
    return storage


_address = click.option(
    "--address",
    metavar="URL",
    required=True,
    envvar="RAY_API_SERVER_ADDRESS",
    help="The cluster's dashboard, such as http://127.0.0.1:8265.",
)
_job = options.together(click.argument("job_id", metavar="ID"), _address)
_storage = click.option(
    "--storage",
    metavar="DIR",
    callback=_absolute,
    help="Where the head keeps study folders. [default: its GRSM_STORAGE, or ~/grsm-studies]",
)


@click.command()
@options.study_file
@_address
@click.option("--id", "job_id", metavar="ID", help="[default: the study's name and a hash]")
@options.together(_storage, options.budget, options.seed, options.method, options.workers)
@options.together(options.wait_for_nodes, options.tracking_uri, options.allow_changes)
def submit(
    study_file: Path,
    address: str,
    job_id: str | None,
    budget: int | None,
    seed: int | None,
    method: str | None,
    **rest: Any,
) -> None:
    """Run a study as a job on a Ray cluster.

    Prints the job's ID. Submitting the same study again continues it.
    """
    from grsm.runtime.job_protocol import Request
    from grsm.runtime.jobs import default_id
    from grsm.runtime.session import first_record
    from grsm.tracking.store import store_path, tracking_uri_for

    overrides = {"budget": budget, "seed": seed, "method": method}
    study = options.load_study(study_file, **overrides)
    first_record(study, None)
    uri = rest["tracking_uri"]
    if uri and store_path(tracking_uri_for(uri, Path())) and not uri.startswith("sqlite:////"):
        raise StudyError(f"{uri} would be lost with the job: give a server, or sqlite:////PATH")
    job_id, jobs = job_id or default_id(study), _jobs(address)
    jobs.submit(study, Request(job_id, overrides=overrides, **rest))
    follow = _command("logs", job_id, jobs)
    click.echo(f"Submitted to {jobs.address}. Follow it with: {follow} --follow", err=True)
    click.echo(job_id)


@click.command()
@_job
@options.as_json
def status(job_id: str, address: str, as_json: bool) -> None:
    """Show a job's state, and its verdict once it has one."""
    jobs = _jobs(address)
    report = jobs.status(job_id)
    if as_json:
        click.echo(json.dumps(dataclasses.asdict(report), indent=2))
        return
    finished = report.state == "finished" and report.result
    verdict = f", verdict {report.result['verdict']}" if finished and report.result else ""
    advice = {
        "finished": f"Get its files with: {_command('fetch', job_id, jobs)}",
        "stopped": "Submit it again to continue.",
        "failed": f"See why with: {_command('logs', job_id, jobs)}",
    }
    lines = (report.progress, report.error, advice.get(report.state))
    click.echo("\n".join([f"{job_id}: {report.state}{verdict}", *filter(None, lines)]))


@click.command()
@_job
@click.option("--follow", "-f", is_flag=True, help="Keep printing until the job ends.")
def logs(job_id: str, address: str, follow: bool) -> None:
    """Print a job's log."""
    _jobs(address).logs(job_id, lambda text: click.echo(text, nl=False), follow)


@click.command()
@_job
def stop(job_id: str, address: str) -> None:
    """Stop a job, keeping its finished runs."""
    if _jobs(address).stop(job_id):
        click.echo(f"Stopped {job_id}. Submit it again to continue.", err=True)
    else:
        click.echo(f"{job_id} had already ended.", err=True)


@click.command()
@_job
@click.option("--out", type=options.PATH, metavar="DIR", help="[default: runs/ID]")
@_storage
def fetch(job_id: str, address: str, out: Path | None, storage: str | None) -> None:
    """Copy a job's study folder to this machine.

    Prints where it is. The job may still be running.
    """
    from grsm.tracking.store import RUNS

    out = out or RUNS / job_id
    _jobs(address).fetch(job_id, storage, out)
    click.echo(out)


def _jobs(address: str) -> "Jobs":
    from grsm.runtime.jobs import Jobs

    return Jobs(address)


def _command(name: str, job_id: str, jobs: "Jobs") -> str:
    return shlex.join(["grsm", name, job_id, "--address", jobs.address])
