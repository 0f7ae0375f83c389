"""The ``grsm`` command. Its modules import Ray, MLflow, SciPy and pydantic only when called."""

from importlib import import_module
from typing import Any

import click

from grsm.cli.terminal import reporting
from grsm.version import __version__

_COMMANDS = [
    *("init", "check", "run", "resume", "compare", "verify", "ask", "tell", "report", "ui"),
    *("submit", "status", "logs", "stop", "fetch", "schema"),
]
"""In the order in which a user meets them. Each has a module of its name."""


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        for name in [cmd_name] if cmd_name in _COMMANDS else _COMMANDS:  # all, to suggest one
            self.add_command(getattr(import_module(f"grsm.cli.{name}"), name), name)
        return super().get_command(ctx, cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        with reporting():
            return super().invoke(ctx)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="grsm", message="%(prog)s %(version)s")
def main() -> None:
    """Find the best settings of an expensive, noisy simulation, and say how sure that is.

    New here? In an empty folder: grsm init, then grsm run study.yaml.
    """
