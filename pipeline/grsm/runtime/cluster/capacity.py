"""How many replications a cluster can run at once, and on which nodes."""

import math
import time
from typing import Any

import ray

from grsm.runtime.cluster.demand import Demand
from grsm.runtime.cluster.faults import Node, NodeHealth
from grsm.runtime.wording import log
from grsm.study.schema import Study

_REFRESH_SECONDS = 2.0
_MOST_SLOTS = 10_000
_SPARE_TASKS = 16
"""Beyond one for each slot: so that a small cluster, too, has work queued, and can grow fast."""


class Capacity:
    """Follows the cluster as nodes come and go. `workers` caps the share that the study takes."""

    def __init__(self, study: Study, workers: int | None, wait_for_nodes: bool) -> None:
        assert study.simulator is not None
        wanted = study.simulator.resources
        request = {"CPU": wanted.cpus, "GPU": wanted.gpus, "memory": wanted.memory, **wanted.custom}
        self._request = {name: amount for name, amount in request.items() if amount}
        self.task_options: dict[str, Any] = {
            "num_cpus": wanted.cpus,
            "num_gpus": wanted.gpus,
            "memory": int(wanted.memory or 0),
            "resources": dict(wanted.custom),
        }
        self.health = NodeHealth()
        self._demand = Demand(self.task_options)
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
        return [self._nodes[node_id] for node_id in self._live]

    @property
    def room(self) -> dict[Node, int]:
        """The nodes that may run replications now, and how many each."""
        room = {node: runs for node in self.nodes if (runs := self.health.allowance(node))}
        stuck = not room and all(self.health.is_shunned(n) for n in self.nodes if n.slots)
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
        return self._workers is None and nodes == {node for node in self.nodes if node.slots}

    def node(self, node_id: str) -> Node:
        if node_id not in self._nodes:
            self.recount()
        return self._nodes[node_id]

    def recount(self) -> None:
        self._live = {}
        for entry in ray.nodes():  # type: ignore[no-untyped-call]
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
        if not runs or time.monotonic() > self._demanded_at + _REFRESH_SECONDS:
            slots = sum(self.room.values())
            most = min(slots + _SPARE_TASKS, (self._workers or _MOST_SLOTS) - slots)
            self._demand.show(max(0, min(runs, most)), self._live)
            self._demanded_at = time.monotonic() if runs else self._demanded_at

    def _slots_in(self, resources: dict[str, float]) -> int:
        return min(
            (int(resources.get(name, 0) / amount + 1e-9) for name, amount in self._request.items()),
            default=int(resources.get("CPU", 1)),
        )

    def _shortage(self) -> str:
        if any(node.slots for node in self.nodes):
            return "all that are left are shunned."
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
