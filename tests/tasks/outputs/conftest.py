import pytest

import grsm
from grsm.study.model.spec import check_model, model_spec
from grsm_tasks.replicate import replicate


class Program:
    """A program that prints a given text and writes given files."""

    def __init__(self, folder):
        self.folder = folder

    def spec(self, outputs=None, **settings):
        (self.folder / "made").mkdir(exist_ok=True)
        script = f"cp -r '{self.folder}'/made/. .; cat printed; rm printed"
        settings = {
            "simulator": {"command": ["sh", "-c", script], **settings.pop("simulator", {})},
            "inputs": {"a": [0, 1]},
            "outputs": outputs,
            "minimize": "y",
            "budget": 9,
        } | settings
        study = grsm.Study.from_dict(settings, self.folder)
        check_model(study)
        return model_spec(study)

    def run(self, spec, printed="", files=None):
        for name, contents in {"printed": printed, **(files or {})}.items():
            data = contents.encode() if isinstance(contents, str) else contents
            (self.folder / "made" / name).write_bytes(data)
        return replicate(spec, 0, {"a": 0.5}, 1)

    def read(self, contents, **source):
        """The outcome, with y read from a file."""
        return self.run(self.spec({"y": {"file": "out", **source}}), files={"out": contents})


@pytest.fixture
def program(tmp_path):
    return Program(tmp_path)
