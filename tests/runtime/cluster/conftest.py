import contextlib
import site
import sys
import venv

import pytest

from tests.runtime.cluster.nodes import extra_node


@pytest.fixture(scope="session")
def two_nodes(local_ray, tmp_path_factory):
    """`left` and `right`, with one `seat` each. `left` also has two `desk`s and two GPUs.

    Ray copies a node's virtual environment to install requirements, so theirs only points at ours.
    """
    folder = tmp_path_factory.mktemp("venv")
    venv.create(folder, symlinks=True)
    pointers = (f"import site; site.addsitedir({path!r})\n" for path in site.getsitepackages())
    (next(folder.glob("lib/*/site-packages")) / "ours.pth").write_text("".join(pointers))
    pip = {"PIP_NO_INDEX": "1", "RUNTIME_ENV_RETRY_TIMES": "1"}
    with contextlib.ExitStack() as nodes:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sys, "executable", str(folder / "bin" / "python"))
            left = {"seat": 1, "desk": 2}
            nodes.enter_context(extra_node("left", left, 2, CUDA_VISIBLE_DEVICES=None, **pip))
            nodes.enter_context(extra_node("right", {"seat": 1}, **pip))
        yield
