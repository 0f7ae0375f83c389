"""A user's script that has imported Ray, and runs two studies: one in a thread, one not.

Run it with none of Ray's variables set. It lets Ray start only once every guard is in place, and
prints what it saw as JSON.
"""

import json
import logging
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import ray
from ray._private import ray_constants

import grsm
import grsm.report.page

USER_ENVIRONMENT = {name: value for name, value in os.environ.items() if "RAY_" in name}
USER_HOME = os.environ["HOME"]
seen = {"starts": 0, "listening": set(), "contacted": set(), "processes": set()}


def init_if_guarded(real_init=ray.init, **options):
    assert os.environ["RAY_USAGE_STATS_ENABLED"] == "0"
    assert os.environ["RAY_USAGE_STATS_REPORT_URL"].startswith("http://127.0.0.1:")
    assert os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] == "0"
    assert not ray_constants.ENABLE_RAY_CLUSTER
    assert not ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV
    assert Path.home() != Path(USER_HOME)
    assert "type: local" in (Path.home() / "ray_bootstrap_config.yaml").read_text()
    assert (options["address"], options["include_dashboard"]) == ("local", False)
    seen["starts"] += 1
    return real_init(**options)


class SocketWatch(logging.Handler):
    """At the line of each round, looks at every socket of this process and all below it."""

    def emit(self, record):
        me = psutil.Process()
        for process in [me, *me.children(recursive=True)]:
            try:
                sockets = process.net_connections("inet")
            except psutil.Error:
                continue
            seen["processes"] |= {process.pid} - {me.pid}
            seen["listening"] |= {s.laddr.ip for s in sockets if not s.raddr}
            seen["contacted"] |= {s.raddr.ip for s in sockets if s.raddr}


def model(x, seed):
    as_the_user = os.environ["HOME"] == USER_HOME and "RAY_USAGE_STATS_ENABLED" not in os.environ
    return {"cost": (x["a"] - 1) ** 2 + seed % 100 / 1000, "as_the_user": float(as_the_user)}


def main(tracking_uri):
    ray.init = init_if_guarded
    grsm.report.page.write_report = lambda record, path: {}
    logging.getLogger("grsm").addHandler(SocketWatch())
    logging.getLogger("grsm").setLevel(logging.INFO)
    inputs = {"a": {"low": -3, "high": 3}}
    settings = {"inputs": inputs, "minimize": "cost", "budget": 24, "batch": 8, "seed": 7}
    study = grsm.Study.from_dict(settings | {"simulator": {"python": model}})

    with ThreadPoolExecutor() as thread:
        one = thread.submit(grsm.optimize, study, workers=1, tracking_uri=tracking_uri).result()
    two = grsm.optimize(study, workers=2, tracking_uri=tracking_uri)
    serial = grsm.optimize(study, backend="serial")

    timing = ["started_at", "run_seconds", "worker_id"]
    results = (serial, one, two)
    seen["tables"] = [r.replications().drop_columns(timing).to_pylist() for r in results]
    seen["answers"] = [r.to_dict() | {"folder": None, "mlflow_run_id": None} for r in results]
    seen["as_before"] = {
        "variables": {n: v for n, v in os.environ.items() if "RAY_" in n} == USER_ENVIRONMENT,
        "home": os.environ["HOME"] == USER_HOME,
        "ray": not ray.is_initialized() and ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV,
        "sigterm": signal.getsignal(signal.SIGTERM) == signal.SIG_DFL,
    }
    print(json.dumps(seen, default=sorted))


if __name__ == "__main__":
    main(sys.argv[1])
