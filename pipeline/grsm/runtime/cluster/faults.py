"""Whose fault a failure is, the model's or a node's, and how many runs a node is then given.

A failure counts as the model's only once the nodes best placed to know have seen it too. A node
whose failed runs succeed elsewhere is shunned, and one that runs out of memory gets fewer runs.
"""

import math
import time
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import IntEnum

from grsm.runtime.wording import log
from grsm_tasks.failure_folders import Packed
from grsm_tasks.outcomes import Outcome

STRIKES_TO_SHUN = 3
"""A sound node seldom has this many in a row, even if the model fails at random."""
_FIRST_BAN_SECONDS = 300.0
"""About what a licence server or a mount takes to come back. Each further ban is twice as long."""
_REST_SECONDS = 15.0
"""Between attempts on a node whose memory or disk is full. Each costs only a worker's start."""
_FIRST_PROBATION = 50
"""Successes before a node that ran out of memory gets one more run; twice as many each time.

So the attempts that a limit which is too high costs are at most 2% of the work.
"""


@dataclass(frozen=True)
class Node:
    id: str
    name: str
    """For messages."""
    slots: int
    """The replications that its resources have room for."""


class Reliability(IntEnum):
    """What a node's record says for it, from best to worst."""

    LATEST_SUCCEEDED = 0
    HAS_SUCCEEDED = 1
    UNTRIED = 2
    ONLY_FAILED = 3


@dataclass(frozen=True)
class Failure:
    """A run's failure on one node, after all its attempts there."""

    outcome: Outcome
    folder: Packed
    reliability: Reliability
    """The node's, when the run failed."""
    successes: int
    """The node's, until then."""


Failures = Mapping[Node, Failure]
"""Those of one run, in order."""


@dataclass
class _Record:
    reliability: Reliability = Reliability.UNTRIED
    successes: int = 0
    strikes: int = 0
    """Its failed runs that succeeded elsewhere, since its own last success."""
    named: bool = False
    banned_until: float = -math.inf
    ban_seconds: float = _FIRST_BAN_SECONDS
    rests_until: float | None = None
    fault: str | None = None
    """What the node has found wrong with itself, since its last success."""
    memory_limit: int | None = None
    probation: int = _FIRST_PROBATION
    probation_ends_at: int = 0
    """In successes."""


class NodeHealth:
    def __init__(self) -> None:
        self._records: defaultdict[Node, _Record] = defaultdict(_Record)
        self._lost: set[Node] = set()
        self.any_success = False

    def allowance(self, node: Node) -> int:
        """How many runs the node may have at once. After a ban, one run tries it."""
        record = self._records[node]
        if record.rests_until and time.monotonic() < record.rests_until:
            return 0
        if self.is_shunned(node):
            return int(time.monotonic() > record.banned_until)
        return min(node.slots, record.memory_limit or node.slots)

    def is_shunned(self, node: Node) -> bool:
        return self._records[node].strikes >= STRIKES_TO_SHUN

    def succeeded(self, node: Node, runs: int, earlier: Failures) -> None:
        """Note successes. The failures that such a run had `earlier` were their nodes' fault."""
        record = self._records[node]
        if self.is_shunned(node):
            log.info("Node %s works again.", node.name)
        self.any_success = True
        record.reliability, record.strikes = Reliability.LATEST_SUCCEEDED, 0
        record.rests_until = record.fault = None
        record.successes += runs
        if record.memory_limit and record.successes >= record.probation_ends_at:
            record.memory_limit += 1
            record.probation *= 2
            record.probation_ends_at = record.successes + record.probation
        for other in earlier.keys() - {node}:
            self._blame(other, earlier[other])

    def failed(self, node: Node, outcome: Outcome, folder: Packed) -> Failure | None:
        """Note a failure. None if the node is shunned, as it then says nothing of the model."""
        record = self._records[node]
        if self.is_shunned(node):
            if time.monotonic() > record.banned_until:
                self._ban(record)
            return None
        before = record.reliability
        record.reliability = (
            Reliability.HAS_SUCCEEDED if record.successes else Reliability.ONLY_FAILED
        )
        # Quick failures may try every untried node. Timeouts would take too long over it.
        if before == Reliability.UNTRIED and outcome.status != "timed_out":
            before = Reliability.ONLY_FAILED
        return Failure(outcome, folder, before, record.successes)

    def referees(self, failures: Failures, nodes: Collection[Node]) -> list[Node]:
        """Where among `nodes` to try a failed run next. With none, the failure is the model's."""
        others = [node for node in nodes if node not in failures and not self.is_shunned(node)]
        best = min((self._records[node].reliability for node in others), default=None)
        if best is None or (
            len(failures) > 1 and min(self._reliabilities(failures).values()) <= best
        ):
            return []
        return [node for node in others if self._records[node].reliability == best]

    def models_own(self, failures: Failures) -> Failure:
        """The failure to record: that on the node which is least in doubt."""
        reliabilities = self._reliabilities(failures)
        node = min(
            reversed(reliabilities), key=lambda n: (self._records[n].strikes, reliabilities[n])
        )
        return failures[node]

    def lost(self, node: Node) -> None:
        if node not in self._lost:
            self._lost.add(node)
            log.warning("Node %s is lost. Its replications run again, at no cost.", node.name)

    def ran_out_of_memory(self, node: Node, at_once: int) -> None:
        """Note that one of `at_once` runs, which are several, was killed to free memory."""
        record = self._records[node]
        record.probation_ends_at = record.successes + record.probation
        if at_once - 1 < (record.memory_limit or math.inf):
            record.memory_limit = at_once - 1
            log.warning(
                "Node %s ran out of memory with %d replications at once. The one that was killed "
                "runs again, and the node now gets at most %d. To avoid this, set "
                "simulator.resources.memory to what one replication needs.",
                *(node.name, at_once, at_once - 1),
            )

    def filled_up(self, node: Node) -> None:
        """Note that the node has no memory to spare even for one run, through no run's fault."""
        record = self._records[node]
        if record.rests_until is None:
            log.warning(
                "Other programs fill the memory of node %s, so its replications are killed. They "
                "run again elsewhere, or there once it has room.",
                node.name,
            )
        record.rests_until, record.memory_limit = time.monotonic() + _REST_SECONDS, None

    def has_fault(self, node: Node, fault: str) -> None:
        record = self._records[node]
        if record.fault is None:
            log.warning("Node %s fails its runs, as %s. They are not counted.", node.name, fault)
        record.rests_until, record.fault = time.monotonic() + _REST_SECONDS, fault

    def fault_of(self, node: Node) -> str | None:
        return self._records[node].fault

    def forget_memory_limits(self) -> None:
        """For when one run proves too large even alone, which explains the others' deaths."""
        for record in self._records.values():
            record.memory_limit = None

    def _reliabilities(self, failures: Failures) -> dict[Node, Reliability]:
        """Of the nodes at their failures. One that has succeeded since was sound all along."""
        return {
            node: Reliability.LATEST_SUCCEEDED
            if self._records[node].successes > failure.successes
            else failure.reliability
            for node, failure in failures.items()
        }

    def _blame(self, node: Node, failure: Failure) -> None:
        record, outcome = self._records[node], failure.outcome
        if not record.named:
            record.named = True
            log.warning(
                "Replication %d failed on node %s but succeeded on another, so that failure is "
                "not counted: %s",
                *(outcome.replication, node.name, outcome.cause),
            )
        if record.successes > failure.successes:
            return
        record.strikes += 1
        if record.strikes == STRIKES_TO_SHUN:
            self._ban(record)
            log.warning(
                "Node %s is shunned, as it fails the runs that other nodes finish: %s\n"
                "Now and then, one run will try it again.",
                *(node.name, outcome.cause),
            )

    @staticmethod
    def _ban(record: _Record) -> None:
        record.banned_until = time.monotonic() + record.ban_seconds
        record.ban_seconds *= 2
