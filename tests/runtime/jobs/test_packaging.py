"""What travels to a cluster, and what comes back."""

import os
import zipfile

import pytest

import grsm
from grsm.runtime.jobs import packaging
from grsm.runtime.jobs.fetch import pack_folder, unpack_folder
from grsm.runtime.jobs.protocol import as_log_lines, from_log
from grsm.runtime.jobs.submission import default_id
from grsm.runtime.journal.storage import JOURNAL
from tests import problem_t

MODEL = "def simulate(x, seed): ...\n"


def project(root, files, simulator=None, folder=".", **changes):
    for name, text in {"model.py": MODEL, **files}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    simulator = simulator or {"python": "model.py:simulate"}
    return grsm.Study.from_dict(problem_t.settings(simulator=simulator, **changes), root / folder)


@pytest.fixture
def shipped(tmp_path_factory):
    def names(study, **options):
        package = packaging.pack_study(study, tmp_path_factory.mktemp("package"), **options)
        entries = zipfile.ZipFile(package.file).namelist()
        assert {"grsm/engine/optimizer.py", "grsm_tasks/task.py"} <= set(entries)
        theirs = [name for name in entries if not name.startswith("grsm") and name[-1] != "/"]
        return {os.path.relpath(name, package.study_folder) for name in theirs}

    return names


def test_secrets_tools_and_studies_stay_behind(tmp_path, shipped):
    stay = [".env", "sub/.env.local", "prod.env", ".aws/config", "tls.pem", "credentials.json"]
    stay += [".git/HEAD", "env/pyvenv.cfg", f"runs/old/{JOURNAL}", "runs/mlflow.db"]
    files = dict.fromkeys([*stay, "sub/table.csv"], "") | {"model.py": f"{MODEL}'.env'"}
    assert shipped(project(tmp_path, files)) == {"model.py", "sub/table.csv"}


def test_git_ignored_files_travel_only_if_the_model_names_them(tmp_path, shipped, caplog):
    files = dict.fromkeys(["data/2024.csv", "prices.csv", "dump.csv"], "")
    files |= {".gitignore": "*.csv\ndata/\n", "model.py": f"{MODEL}glob('data/*'), 'prices.csv'"}
    with caplog.at_level("INFO", "grsm"):
        names = shipped(project(tmp_path, files))
    assert names == {".gitignore", "model.py", "data/2024.csv", "prices.csv"}
    assert "dump.csv" in caplog.text


def test_rayignore_has_the_last_word(tmp_path, shipped):
    files = {".rayignore": "big/\n!licence.key\n", "big/a": "", "licence.key": ""}
    assert shipped(project(tmp_path, files)) == {".rayignore", "model.py", "licence.key"}


def test_a_model_outside_the_studys_folder_brings_what_it_names(tmp_path, shipped):
    files = {"model.py": f"import helpers\n{MODEL}", "configs/a.txt": ""}
    files |= dict.fromkeys(["helpers.py", "private.txt", "old.csv"], "")
    study = project(
        tmp_path, files, {"python": "../model.py:simulate"}, "configs", data="../old.csv"
    )
    assert shipped(study) == {"a.txt", "../model.py", "../helpers.py"}
    assert "../old.csv" in shipped(study, with_data=True)


def test_a_folder_that_a_program_needs_travels_without_its_secrets(tmp_path, shipped):
    files = dict.fromkeys(["deck/mesh", "deck/.env", "study/car.key"], "")
    simulator = {"command": "cat car.key ../deck {a} {b}"}
    assert shipped(project(tmp_path, files, simulator, "study")) == {"car.key", "../deck/mesh"}


def test_a_program_stays_executable_and_a_link_loop_ends(tmp_path):
    study = project(tmp_path / "p", {"sim": "#!/bin/sh\n"}, {"command": "./sim {a} {b}"})
    (study.folder / "sim").chmod(0o755)
    (study.folder / "loop").symlink_to(study.folder)
    package = packaging.pack_study(study, tmp_path)
    assert zipfile.ZipFile(package.file).getinfo("study-files/sim").external_attr >> 16 & 0o100


def test_too_large_a_folder_is_refused_with_its_largest_file(tmp_path, shipped, monkeypatch):
    monkeypatch.setattr(packaging, "MOST_BYTES", 2**20)
    study = project(tmp_path, {})
    (tmp_path / "mesh.bin").write_bytes(os.urandom(2 * 2**20))
    with pytest.raises(grsm.StudyError, match=r"mesh.bin \(2 MiB\).*\.rayignore"):
        shipped(study)


def test_a_jobs_id_follows_the_study_but_not_its_budget(tmp_path):
    study = project(tmp_path, {}, name="my study")
    assert default_id(study).startswith("my-study-")
    assert default_id(study) == default_id(study.replace(budget=7000))
    assert default_id(study) != default_id(study.replace(seed=1))


def test_a_folder_comes_back_through_a_log_and_overwrites_no_run(tmp_path):
    remote, local = tmp_path / "remote", tmp_path / "local"
    (remote / "failures").mkdir(parents=True)
    (remote / "failures" / "core").write_bytes(noise := os.urandom(200_000))
    (remote / JOURNAL).write_text("1\n2\n")
    lines = ["a line of Ray's", *as_log_lines(pack_folder(remote))]
    unpack_folder(from_log("\n".join(lines)), local)
    assert (local / "failures" / "core").read_bytes() == noise
    with pytest.raises(grsm.GrsmError, match="incomplete"):
        from_log("\n".join(lines[2:]))

    (local / JOURNAL).write_text("1\n2\nmade here\n")
    with pytest.raises(grsm.StudyError, match="runs that the cluster does not have"):
        unpack_folder(pack_folder(remote), local)
    assert "made here" in (local / JOURNAL).read_text()
