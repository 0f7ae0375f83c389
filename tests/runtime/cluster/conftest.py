import pytest

from tests.runtime.cluster.nodes import extra_node


@pytest.fixture(scope="session")
def two_nodes(local_ray):
    """`left` and `right`, with one `seat` each. `left` also has two `desk`s and two GPUs."""
    with (
        extra_node("left", {"seat": 1, "desk": 2}, gpus=2, CUDA_VISIBLE_DEVICES=None),
        extra_node("right", {"seat": 1}),
    ):
        yield
