"""Further nodes for the embedded Ray. They have no CPUs, so no other test's task goes there."""

import contextlib
import tempfile
from dataclasses import dataclass

import ray
from ray._private.node import Node
from ray._private.parameter import RayParams

from grsm.runtime.cluster.embedded import head_environment
from grsm.runtime.environment import environment
from tests.fixtures import wait_until


@dataclass
class ExtraNode:
    name: str
    process: Node

    @property
    def entry(self):
        return next((node for node in ray.nodes() if node["NodeID"] == self.process.node_id), {})

    def shut_down(self):
        """As on pre-emption. Ray would take a quarter of a minute to notice a kill."""
        self.process.kill_all_processes(check_alive=False, allow_graceful=True, wait=True)
        wait_until(lambda: not self.entry["Alive"])


@contextlib.contextmanager
def extra_node(name, resources, gpus=0, **variables):
    """A node whose processes have its name in the variable NODE."""
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as temp:
        parameters = RayParams(
            gcs_address=ray.get_runtime_context().gcs_address,
            node_name=name,
            num_cpus=0,
            num_gpus=gpus,
            resources=resources,
            object_store_memory=100 * 2**20,
            temp_dir=temp,
            include_log_monitor=False,
            dashboard_agent_listen_port=None,
            node_manager_port=0,
            min_worker_port=0,
            max_worker_port=0,
        )
        with environment(head_environment() | {"NODE": name, **variables}):
            node = ExtraNode(name, Node(parameters, shutdown_at_exit=False))
        try:
            wait_until(lambda: node.entry)
            yield node
        finally:
            node.shut_down()


@contextlib.contextmanager
def held_by_another_job(resources):
    group = ray.util.placement_group([resources])
    try:
        assert group.wait(240)
        yield
    finally:
        ray.util.remove_placement_group(group)
