"""What holds for every test, and how the tests are shared out among pytest's processes."""

import compileall
import os
import runpy
import signal
from pathlib import Path

import pytest

# Neither Ray nor MLflow may report usage or look beyond loopback.
os.environ.update(
    RAY_USAGE_STATS_ENABLED="0",
    RAY_USAGE_STATS_REPORT_URL="http://127.0.0.1:9/",
    RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
    MLFLOW_DISABLE_TELEMETRY="true",
    MLFLOW_MODEL_CATALOG_URI="",
)
# Nor may a test reach the developer's own cluster or tracking server.
for name in ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS", "MLFLOW_TRACKING_URI"):
    os.environ.pop(name, None)
os.environ.pop("MLFLOW_EXPERIMENT_NAME", None)
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

ROOT = Path(__file__).parents[1]
STARTUP = ROOT / "tests" / "startup"
runpy.run_path(str(STARTUP / "sitecustomize.py"))
if "PYTEST_XDIST_WORKER" not in os.environ:
    os.environ["PYTHONPATH"] = os.pathsep.join(
        filter(None, [str(STARTUP), os.getenv("PYTHONPATH")])
    )
    # Where Python may not write bytecode, each process would compile the package again.
    for source in ("pipeline", "tasks"):
        compileall.compile_dir(ROOT / source, quiet=2)

# A background job ignores Ctrl-C, and so would the drivers to which the tests send it.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

pytest_plugins = ["tests.fixtures"]

GROUPS = {"cluster": "server", "mlflow_server": "server", "browser": "browser", "local_ray": "ray"}
"""The tests of a fixture that is slow to start run in one process, in their order.

All but those of the embedded Ray belong to the slow tier.
"""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if groups := [group for fixture, group in GROUPS.items() if fixture in item.fixturenames]:
            item.add_marker(pytest.mark.xdist_group(groups[0]))
            if groups[0] != "ray":
                item.add_marker(pytest.mark.slow)
