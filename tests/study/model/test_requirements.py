"""`simulator.requirements`, as far as no installation is needed."""

import json

import pytest

import grsm
from grsm.study.model.requirements import Line, are_installed, read_requirements, requirement_files
from grsm.study.model.spec import check_model
from tests import problem_t


@pytest.fixture
def load(tmp_path):
    def study(requirements, files=None, **simulator):
        for name, contents in (files or {}).items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            is_text = isinstance(contents, str)
            (tmp_path / name).write_bytes(contents.encode() if is_text else contents)
        simulator = (simulator or {"python": "solver:solve"}) | {"requirements": requirements}
        settings = problem_t.settings(simulator=simulator)
        (tmp_path / "study.yaml").write_text(json.dumps(settings, indent=2))
        return grsm.Study.load(tmp_path / "study.yaml")

    return study


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_pip_tools_or_powershell_write_it(load, encoding):
    text = "# für uns\r\nsimpy==4.1.1 \\\r\n    --hash=sha256:00\r\n\r\n\tpandas >= 2  # tables\r\n"
    assert read_requirements(load("r.txt", {"r.txt": text.encode(encoding)})) == [
        Line("simpy==4.1.1 --hash=sha256:00"),
        Line("pandas >= 2"),
    ]


@pytest.mark.parametrize(
    "line",
    [
        "solver[fast]>=1,<2 ; python_version > '3'",
        "solver @ https://example.invalid/solver.whl",
        "git+https://example.invalid/solver.git@v1#egg=solver",
        "--index-url https://${TOKEN}@example.invalid/simple",
        "--no-index",
    ],
)
def test_what_pip_reads_is_passed_on(load, line):
    assert read_requirements(load([line])) == [Line(line)]


def test_included_files_and_local_packages_are_found(load, tmp_path):
    files = {
        "r.txt": "-r more/r.txt\n-f wheels\n-e ./lib[fast]\n/opt/a b.whl",
        "more/r.txt": ".\\x.whl ; os_name == 'posix'\n-c pins.txt",
    }
    files |= dict.fromkeys(["more/x.whl", "more/pins.txt", "wheels/y.whl", "lib/setup.py"], "")
    study = load("r.txt", files)
    assert read_requirements(study) == [
        Line("", tmp_path / "more/x.whl", " ; os_name == 'posix'"),
        Line("--constraint ", tmp_path / "more/pins.txt"),
        Line("--find-links ", tmp_path / "wheels"),
        Line("", tmp_path / "lib", "[fast]"),
        Line("file:///opt/a%20b.whl"),
    ]
    named = {path.relative_to(tmp_path).as_posix() for path in requirement_files(study)}
    assert named == files.keys() - {"lib/setup.py"} | {"lib", "wheels"}


@pytest.mark.parametrize(
    ("requirements", "words"),
    [
        (["simpy", "numpy=2"], r"requirements\[1\]: 'numpy=2' is not a pip requirement"),
        (["numpy scipy"], "Name one package in each"),
        ([3], r"requirements\[0\]: 3 is not a pip requirement"),
        ({"pip": ["simpy"]}, "name a requirements file, or list packages"),
        ("simpy", r"no file .*simpy\. To name packages, write a list, as in \[simpy\]"),
        ("bda.txt", "Did you mean bad.txt"),
        (["bad.txt"], "put -r before it"),
        ("bad.txt", "requirements: bad.txt, line 3: 'pandas>>2' is not"),
        ("loop.txt", "loop.txt includes itself"),
        (["--find-link wheels"], "Did you mean --find-links"),
        (["-r"], "-r needs a value"),
        (["dist/solver.whl"], "there is no file .*solver.whl"),
    ],
)
def test_nonsense_is_refused_with_its_place(load, requirements, words):
    files = {"bad.txt": "simpy\n\npandas>>2\n", "loop.txt": "-r loop.txt"}
    with pytest.raises(grsm.StudyError, match=rf"study.yaml, line \d+: simulator\..*{words}"):
        check_model(load(requirements, files))


@pytest.mark.parametrize("model", [{"python": "solver:solve"}, {"command": "solver {a} {b}"}])
def test_a_requirement_may_bring_the_model(load, model):
    check_model(load(["solver"], **model))
    with pytest.raises(grsm.StudyError, match="solver"):
        check_model(load(None, **model))


@pytest.mark.parametrize(
    ("line", "installed"),
    [
        ("numpy>=1", True),
        ("absent ; python_version < '3'", True),
        ("numpy<1", False),
        ("absent", False),
        ("ray[serve]", False),
        ("./study.yaml", False),
    ],
)
def test_whether_this_python_has_them(load, line, installed):
    assert are_installed(read_requirements(load(["--pre", line]))) == installed


@pytest.mark.parametrize(
    ("constraint", "met"), [("numpy>=1", True), ("numpy<1", False), ("absent<1", True)]
)
def test_a_constraint_that_this_python_breaks_calls_for_an_installation(load, constraint, met):
    files = {"r.txt": "-c pins/a.txt\nscipy\n", "pins/a.txt": "-c b.txt", "pins/b.txt": constraint}
    study = load("r.txt", files)
    assert are_installed(read_requirements(study)) == met
    assert {path.name for path in requirement_files(study)} == {"r.txt", "a.txt", "b.txt"}


def test_in_a_nested_file_a_package_starts_from_the_studys_folder_as_for_pip(load, tmp_path):
    files = {"sub/r.txt": "./a.whl\n-e .\n", "a.whl": "", "sub/a.whl": "", "pyproject.toml": ""}
    lines = read_requirements(load(["-r sub/r.txt"], files))
    assert [line.path for line in lines] == [tmp_path / "a.whl", tmp_path]
