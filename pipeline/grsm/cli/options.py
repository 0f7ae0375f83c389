"""The options that several commands share."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from grsm.errors import StudyError

if TYPE_CHECKING:
    from grsm.study.study import Study

F = TypeVar("F", bound=Callable[..., Any])


def together(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


class _Count(click.ParamType):  # type: ignore[type-arg]
    """A whole number, which may be written 2e3 as in a study file."""

    name = "N"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            if (number := float(value)).is_integer() and number >= 1:
                return int(number)
        except ValueError:
            pass
        self.fail(f"{value} is not a whole number of at least 1", param, ctx)


def _not_a_file(_ctx: click.Context, _param: click.Parameter, folder: Path) -> Path:
    if os.path.isfile(folder):  # noqa: PTH113 (Path.is_file raises where access is denied)
        raise StudyError(
            f"{folder} is a file. Name the folder that grsm run made, by default under runs/."
        )
    return folder


def _grace(_ctx: click.Context, _param: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    from grsm.runtime.placement import grace_seconds

    return grace_seconds(text)


COUNT = _Count()
PATH = click.Path(path_type=Path)

study_file = click.argument("study_file", metavar="STUDY", type=PATH)
study_folder = click.argument("folder", metavar="DIR", type=PATH, callback=_not_a_file)
budget = click.option("--budget", type=COUNT, help="Runs in all, in place of the study's budget.")
time_limit = click.option(
    "--time-limit", metavar="TIME", help="The longest running time in all, such as 8h."
)
overlap = click.option(
    "--overlap/--no-overlap",
    default=None,
    help="Keep every worker busy; the answer then depends on timing.",
)
tolerance = click.option(
    "--tolerance", metavar="GAP", help="Stop once provably this near the optimum, such as 2 or 1%."
)
effort = together(budget, time_limit, overlap, tolerance)
grace = click.option(
    "--grace",
    metavar="TIME",
    callback=_grace,
    help="How long the runs under way may go on after a signal, such as 10m.",
)
seed = click.option("--seed", type=int, metavar="N", help="In place of the study's seed.")
method = click.option("--method", metavar="NAME", help="adaptive, compare, grsm, asa or rsm.")
workers = click.option("--workers", type=COUNT, help="The most replications to run at once.")
tracking_uri = click.option("--tracking-uri", metavar="URI", help="The MLflow server or store.")
wait_for_nodes = click.option(
    "--wait-for-nodes", is_flag=True, help="Wait for nodes that start on demand."
)
allow_changes = click.option(
    "--allow-changes", is_flag=True, help="Continue although the model or study file has changed."
)
amend = click.option(
    "--amend", is_flag=True, help="Take the study file's changes, and keep the runs that apply."
)
as_json = click.option(
    "--json", "as_json", is_flag=True, help="Print JSON, and only that, to stdout."
)
out = click.option(
    "--out",
    type=PATH,
    metavar="DIR",
    help="The study's folder. [default: new, under runs/]",
)
placement = together(
    workers,
    click.option("--address", metavar="HOST:PORT", help="An existing Ray cluster, or auto."),
    wait_for_nodes,
    grace,
    click.option(
        "--backend",
        type=click.Choice(["ray", "serial"]),
        default="ray",
        help="serial runs the model in this process, as for a debugger.",
    ),
    tracking_uri,
    as_json,
)


def load_study(path: Path, **overrides: Any) -> "Study":
    """The study in the file, with the values of those flags that were given."""
    from grsm.study.study import Study

    study = Study.load(path)
    given = {key: value for key, value in overrides.items() if value is not None}
    if given.get("method") == study.method.name:
        del given["method"]  # which keeps the file's options for it
    return study.replace(**given) if given else study


def taken_effort(flags: dict[str, Any]) -> dict[str, Any]:
    """Remove the values of the `effort` options from `flags`."""
    return {key: flags.pop(key) for key in ("budget", "time_limit", "overlap", "tolerance")}
