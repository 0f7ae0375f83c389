import json

import pytest
from click.testing import CliRunner

from grsm.cli.main import main
from tests.fixtures import run_grsm


@pytest.mark.parametrize("flags", [[], ["--command"]], ids=["python", "command"])
@pytest.mark.slow
def test_a_starter_is_checked_and_run_unedited(tmp_path, tracking_uri, flags):
    assert run_grsm("init", *flags, cwd=tmp_path).returncode == 0
    checked = run_grsm("check", "study.yaml", cwd=tmp_path)
    assert checked.returncode == 0, checked.stderr
    assert "Warning" not in checked.stdout
    env = {"MLFLOW_TRACKING_URI": tracking_uri}
    ran = run_grsm("run", "study.yaml", "--json", cwd=tmp_path, env=env)
    assert ran.returncode == 0, ran.stderr
    said = [ran.stderr.index(words) for words in ("Starting Ray", "round  1", "Writing the report")]
    assert said == sorted(said)
    result = json.loads(ran.stdout)
    assert result["failed"] == 0
    assert result["outputs"]["profit"]["mean"] > 200  # from about 170 at the start


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "model.py").write_text("mine")
    ran = CliRunner().invoke(main, ["init", str(tmp_path)])
    assert (ran.exit_code, "would overwrite" in ran.stderr) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_starter_points_to_the_schema_that_the_command_prints(tmp_path):
    folder = tmp_path / "new" / "folder"
    CliRunner().invoke(main, ["init", str(folder)])
    name = (folder / "study.yaml").read_text().splitlines()[0].partition("$schema=")[2]
    assert (folder / name).read_text() == CliRunner().invoke(main, ["schema"]).stdout
