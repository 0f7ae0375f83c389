"""How many replications a cluster can run at once."""

import math
import time

import ray

from grsm.runtime.wording import log
from grsm.study.schema import Study

_REFRESH_SECONDS = 5.0
_MOST_SLOTS = 10_000


class Capacity:
    """Follows the cluster as nodes come and go. `workers` caps the share that the study takes."""

    def __init__(self, study: Study, workers: int | None, wait_for_nodes: bool) -> None:
        assert study.simulator is not None
        wanted = study.simulator.resources
        request = {"CPU": wanted.cpus, "GPU": wanted.gpus, "memory": wanted.memory, **wanted.custom}
        self.request = {name: amount for name, amount in request.items() if amount}
        self._workers = workers
        self._counted_at = -math.inf
        self._cluster_slots = 1
        if not wait_for_nodes and not self._count():
            raise study.error(
                ("simulator", "resources"),
                f"{self._shortage()} If nodes start on demand, add --wait-for-nodes.",
            )

    @property
    def slots(self) -> int:
        """The replications that can run at once; at least 1."""
        if time.monotonic() > self._counted_at + _REFRESH_SECONDS:
            had_room, self._cluster_slots = self._cluster_slots, self._count()
            self._counted_at = time.monotonic()
            if had_room and not self._cluster_slots:
                log.warning("Waiting for a node: %s", self._shortage())
        return max(1, min(self._cluster_slots, self._workers or _MOST_SLOTS))

    @property
    def most_in_flight(self) -> int:
        """Enough tasks that no worker waits for the driver, and that an autoscaler sees demand."""
        slots = self.slots
        capped = self._workers is not None and self._workers < self._cluster_slots
        return slots if capped else 2 * slots + 16

    def _count(self) -> int:
        return sum(
            min(
                (int(node.get(name, 0) / amount + 1e-9) for name, amount in self.request.items()),
                default=int(node.get("CPU", 1)),
            )
            for node in _live_nodes()
        )

    def _shortage(self) -> str:
        nodes = _live_nodes()
        most = {name: max((n.get(name, 0) for n in nodes), default=0) for name in self.request}
        return (
            f"no node has the {_amounts(self.request)} that a replication needs; "
            f"the most on any node is {_amounts(most)}."
        )


def _live_nodes() -> list[dict[str, float]]:
    return [node["Resources"] for node in ray.nodes() if node["Alive"]]  # type: ignore[no-untyped-call]


def _amounts(resources: dict[str, float]) -> str:
    return " and ".join(
        f"{amount / 2**30:.3g} GiB of memory" if name == "memory" else f"{amount:g} {name}"
        for name, amount in resources.items()
    )
