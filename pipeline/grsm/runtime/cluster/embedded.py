"""A Ray of this process's own, which listens on loopback only and contacts nothing else."""

import functools
import os
import re
import secrets
import site
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    # Despite its name, this is what binds every Ray service to 127.0.0.1, on Linux too.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
}
_AGENT = re.compile(r"^ray::\w+Agent|/ray/.*/agent(/main)?\.py$")
_LONGEST_TEMP_DIR = 35  # Ray adds some 70 characters, and a socket's path may have 107


def head_environment() -> dict[str, str]:
    """The variables under which a Ray head reports no usage and probes no cloud metadata."""
    temp_dir = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    return {
        **QUIET,
        **_token_variable(),
        "HOME": _private_home().name,
        "PYTHONUSERBASE": site.getuserbase(),  # else found from HOME
        "RAY_TMPDIR": temp_dir if len(temp_dir) <= _LONGEST_TEMP_DIR else "/tmp",
    }


@contextmanager
def agents_tied_to_driver(raylets: Iterable[psutil.Process]) -> Iterator[None]:
    """Should this process be killed in the block, a shell kills the agents of these raylets.

    They would otherwise spend a minute trying to report the death to a cluster that is gone. The
    shell also removes the private home, as this process would have done on its way out.
    """
    agents = []
    for child in (child for raylet in raylets for child in raylet.children()):
        with suppress(psutil.Error):
            agents += [str(child.pid)] if any(map(_AGENT.search, child.cmdline())) else []
    script = 'read _; kill -s KILL "$@" 2>/dev/null; rm -rf -- "$0"'
    command = ["/bin/sh", "-c", script, _private_home().name, *agents]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as shell:
        try:
            yield
        finally:
            shell.kill()


def own_raylets() -> set[psutil.Process]:
    found = set()
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            found |= {child} if child.name() == "raylet" else set()
    return found


@functools.cache
def _private_home() -> tempfile.TemporaryDirectory[str]:
    """A head asks AWS, Azure and GCP where it is unless its home holds a cluster's config.

    No switch turns that off, and the file would mislead other Ray tools in the user's real home.
    """
    home = tempfile.TemporaryDirectory(prefix="grsm-home-")
    Path(home.name, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    return home


def _token_variable() -> dict[str, str]:
    """Ray reads its token once a process, so the head takes the one that any other Ray would."""
    if os.environ.keys() & {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"}:
        return {}
    token = Path.home() / ".ray" / "auth_token"
    if not os.access(token, os.F_OK):
        with suppress(OSError):  # a home that cannot be written: Ray then uses the private one
            token.parent.mkdir(mode=0o700, exist_ok=True)
            with tempfile.NamedTemporaryFile("w", dir=token.parent) as draft:
                draft.write(secrets.token_hex(32))
                draft.flush()
                token.hardlink_to(draft.name)  # fails if another study was quicker
    return {"RAY_AUTH_TOKEN_PATH": str(token)} if os.access(token, os.R_OK) else {}
