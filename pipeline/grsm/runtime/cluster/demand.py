"""Showing an autoscaler the runs that wait, without starting any."""

from collections.abc import Collection
from typing import Any

import ray

from grsm_tasks.task import do_nothing

NODE_LABEL = "ray.io/node-id"


class Demand:
    """Empty tasks that need what a run needs, and that no present node may take.

    Unlike Ray's `request_resources`, they overrule no other job, and they end with the driver.
    """

    def __init__(self, resource_options: dict[str, Any]) -> None:
        self._remote: Any = ray.remote(**resource_options, max_retries=0)(do_nothing)
        self._pending: list[Any] = []
        self._present: set[str] = set()

    def show(self, runs: int, present: Collection[str]) -> None:
        """Ask for room for this many runs, beyond the nodes with these IDs."""
        keep = runs if self._present == set(present) else 0
        self._present = set(present)
        while len(self._pending) > keep:
            ray.cancel(self._pending.pop())
        if missing := runs - len(self._pending):
            elsewhere = self._remote.options(
                label_selector={NODE_LABEL: f"!in({','.join(sorted(present))})"}
            )
            self._pending += [elsewhere.remote() for _ in range(missing)]
