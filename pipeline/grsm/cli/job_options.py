"""What the commands for jobs share."""

import functools
import shlex
from typing import TYPE_CHECKING

import click

from grsm.cli import options

if TYPE_CHECKING:
    from grsm.runtime.jobs.submission import Jobs


def _absolute(_ctx: click.Context, _param: click.Parameter, storage: str | None) -> str | None:
    if storage is not None and not storage.startswith(("/", "~")):
        raise click.BadParameter("it is a folder on the cluster's head, so start it with / or ~")
    return storage


_address = functools.partial(
    click.option,
    "--address",
    metavar="URL",
    envvar="RAY_API_SERVER_ADDRESS",
    help="The cluster's dashboard, such as http://127.0.0.1:8265.",
)
address, optional_address = _address(required=True), _address()
job = options.together(click.argument("job_id", metavar="ID"), address)
storage = click.option(
    "--storage",
    metavar="DIR",
    callback=_absolute,
    help="Where the head keeps study folders. [default: its GRSM_STORAGE, or ~/grsm-studies]",
)


def jobs_at(address: str) -> "Jobs":
    from grsm.runtime.jobs.submission import Jobs

    return Jobs(address)


def command_for(name: str, job_id: str, jobs: "Jobs") -> str:
    return shlex.join(["grsm", name, job_id, "--address", jobs.address])
