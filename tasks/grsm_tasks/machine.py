"""What a worker can tell of the machine that it runs on."""

import functools
import os
import re
import signal
from pathlib import Path

from grsm_tasks.failures import crash_cause
from grsm_tasks.outcomes import Outcome

KERNEL_COUNTERS = "/proc/vmstat"

_GPU_DRIVER = re.compile(rb"/lib(?:cuda|amdhip64|ze_loader)\.so")
_GPU_VARIABLES = ("CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", "ONEAPI_DEVICE_SELECTOR")
_KILLED = (crash_cause(signal.SIGKILL), f"exit status {128 + signal.SIGKILL}")
_last_gpus: list[str | None] = []


@functools.cache
def node_id() -> str:
    import ray

    return str(ray.get_runtime_context().get_node_id())


def oom_kills() -> int:
    """How many processes Linux has killed for want of memory, in any cgroup. Elsewhere, 0."""
    found = re.search(rb"^oom_kill (\d+)", _contents(KERNEL_COUNTERS), re.MULTILINE)
    return int(found[1]) if found else 0


def used_memory() -> int:
    """In bytes, as Ray counts it when it decides to kill a worker; 0 if Ray no longer tells.

    That is the cgroup's count only where the cgroup has a limit. `get_used_memory` gives it anyway.
    """
    import psutil

    machine = psutil.virtual_memory()
    try:
        from ray._common.utils import get_system_memory
        from ray._private.utils import get_used_memory

        if get_system_memory() < machine.total:
            return int(get_used_memory())  # type: ignore[no-untyped-call]
    except Exception:
        return 0
    return machine.total - machine.available


def was_killed(outcome: Outcome) -> bool:
    """Whether SIGKILL ended the program, or the last one that its script started."""
    return (outcome.cause or "").startswith(_KILLED)


def is_tied_to_other_gpus() -> bool:
    """Whether this task was given other GPUs than those that the process already uses.

    A GPU's driver reads the variables only once, so the process would go on with the old ones.
    """
    gpus = [os.environ.get(name) for name in _GPU_VARIABLES]
    if _last_gpus and gpus != _last_gpus and _GPU_DRIVER.search(_contents("/proc/self/maps")):
        return True
    _last_gpus[:] = gpus
    return False


def _contents(path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError:
        return b""
