"""How many replications a cluster can run at once, and on which nodes."""

import math
import time
from collections.abc import Collection
from typing import Any

from grsm.runtime.cluster import head
from grsm.runtime.cluster.connection import Connection
from grsm.runtime.cluster.demand import Demand
from grsm.runtime.cluster.faults import Node, NodeHealth
from grsm.runtime.cluster.installation import Installation
from grsm.runtime.wording import log
from grsm.study.study import Study

_REFRESH_SECONDS = 2.0
_POLL_SECONDS = 0.1
_MOST_SLOTS = 10_000
_SPARE_TASKS = 16
"""Beyond one for each slot: so that a small cluster, too, has work queued, and can grow fast."""


class Capacity:
    """Follows the cluster as nodes come and go. `workers` caps the share that the study takes.

    With `only`, the cluster is that one node.
    """

    def __init__(
        self,
        study: Study,
        workers: int | None,
        wait_for_nodes: bool,
        connection: Connection,
        only: Node | None = None,
    ) -> None:
        assert study.simulator is not None
        wanted = study.simulator.resources
        request = {"CPU": wanted.cpus, "GPU": wanted.gpus, "memory": wanted.memory, **wanted.custom}
        self._request = {name: amount for name, amount in request.items() if amount}
        resources: dict[str, Any] = {
            "num_cpus": wanted.cpus,
            "num_gpus": wanted.gpus,
            "memory": int(wanted.memory or 0),
            "resources": dict(wanted.custom),
        }
        self._installation = Installation(study, connection, resources)
        self.task_options: dict[str, Any] = resources | {
            "runtime_env": self._installation.runtime_env
        }
        self.health = NodeHealth()
        self._demand = Demand(resources)
        self._only = only
        self._workers = workers
        self._standing_demand = (workers or 0) if study.overlaps else 0
        self._nodes: dict[str, Node] = {}
        """Every node seen so far, by ID."""
        self._live: dict[str, dict[str, float]] = {}
        """The resources of the live ones."""
        self._counted_at = self._demanded_at = -math.inf
        self._was_stuck = False
        self.recount()
        if not wait_for_nodes and not any(node.slots for node in self.nodes):
            raise study.error(
                ("simulator", "resources"),
                f"{self._shortage()} If nodes start on demand, add --wait-for-nodes.",
            )

    @property
    def nodes(self) -> list[Node]:
        """The live ones."""
        if time.monotonic() > self._counted_at + _REFRESH_SECONDS:
            self.recount()
        return [node for i in self._live if self._only in (None, node := self._nodes[i])]

    @property
    def installing(self) -> Collection[Node]:
        """The nodes that are still busy with the study's requirements."""
        return self._installation.pending

    @property
    def room(self) -> dict[Node, int]:
        """The nodes that may run replications now, and how many each."""
        ready = self._installation.ready_among([node for node in self.nodes if node.slots])
        room = {node: runs for node in ready if (runs := self.health.allowance(node))}
        stuck = not (room or self.installing) and all(map(self.health.is_shunned, ready))
        if stuck and not self._was_stuck:
            log.warning("Waiting for a node: %s", self._shortage())
        self._was_stuck = stuck
        return room

    @property
    def slots(self) -> int:
        """The replications that can run at once; at least 1."""
        return max(1, min(sum(self.room.values()), self._workers or _MOST_SLOTS))

    @property
    def most_in_flight(self) -> int:
        """Enough tasks that no worker waits for the driver, unless they could exceed `workers`."""
        slots = self.slots
        return slots if slots < sum(self.room.values()) else 2 * slots + _SPARE_TASKS

    def admits_any_node(self, nodes: frozenset[Node]) -> bool:
        """Whether a task that is meant for `nodes` may go wherever Ray likes, to a new node too."""
        is_free = self._workers is None and self._installation.runtime_env is None
        return is_free and nodes == {node for node in self.nodes if node.slots}

    def wait_for_requirements(self) -> None:
        """Until one node has them, so that a fault in them shows before the study begins."""
        if self._installation.runtime_env is not None:
            log.info("Installing the requirements.")
            while not self.room and self.installing:
                time.sleep(_POLL_SECONDS)

    def node(self, node_id: str) -> Node:
        if node_id not in self._nodes:
            self.recount()
        return self._nodes[node_id]

    def recount(self) -> None:
        entries, self._live = head.nodes(), {}
        for entry in entries:
            node_id, resources = entry["NodeID"], entry["Resources"]
            if node_id not in self._nodes:
                self._nodes[node_id] = Node(node_id, _name(entry), self._slots_in(resources))
            if entry["Alive"]:
                self._live[node_id] = resources
        self._counted_at = time.monotonic()

    def ask_for_room(self, runs: int, all_busy: bool = False) -> None:
        """Tell an autoscaler, if there is one, of this many runs that have no worker.

        Overlapping rounds queue hardly any, but would use all their `workers` if they had them.
        """
        runs = max(runs, self._standing_demand if all_busy else 0)
        if not runs or self._only:
            self._demand.show(0, self._live)
        elif time.monotonic() > self._demanded_at + _REFRESH_SECONDS:
            coming = sum(node.slots for node in self.installing)
            slots = sum(self.room.values()) + coming
            most = min(slots + _SPARE_TASKS, (self._workers or _MOST_SLOTS) - slots)
            self._demand.show(max(0, min(runs - coming, most)), self._live)
            self._demanded_at = time.monotonic()

    def _slots_in(self, resources: dict[str, float]) -> int:
        return min(
            (int(resources.get(name, 0) / amount + 1e-9) for name, amount in self._request.items()),
            default=int(resources.get("CPU", 1)),
        )

    def _shortage(self) -> str:
        if any(node.slots for node in self.nodes):
            return "those that are left cannot run the model."
        nodes = self._live.values()
        most = {name: max((n.get(name, 0) for n in nodes), default=0) for name in self._request}
        return (
            f"no node has the {_amounts(self._request)} that a replication needs; "
            f"the most on any node is {_amounts(most)}."
        )


def _name(entry: dict[str, Any]) -> str:
    """Several nodes may share a host and an address, so the start of Ray's ID is part of it."""
    address, given = entry["NodeManagerAddress"], entry["NodeName"]
    name = entry["NodeManagerHostname"] if given in ("", address) else given
    return f"{name} ({address}, ID {entry['NodeID'][:8]})"


def _amounts(resources: dict[str, float]) -> str:
    return " and ".join(
        f"{amount / 2**30:.3g} GiB of memory" if name == "memory" else f"{amount:g} {name}"
        for name, amount in resources.items()
    )
