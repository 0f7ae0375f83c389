"""Each section of the guide, run as it is written: it must print what the guide shows.

A block whose first line is a comment is that file, or is added to it. Numbers may differ.
"""

import csv
import io
import re
import runpy
from pathlib import Path

import pytest

from tests.fixtures import ROOT, call_grsm
from tests.test_docs import BLOCK, grsm_commands, text_of

pytestmark = pytest.mark.slow

_, *SECTIONS = text_of(ROOT / "docs" / "guide.md").split("\n## ")


def write_files(section):
    for _, _, code in BLOCK.findall(section):
        if found := re.match(r"# (add to )?(\w+\.\w+)\n", code):
            with Path(found[2]).open("a" if found[1] else "w") as file:
                file.write(code[found.end() :])


def filled_in(sheet):
    simulate, text = runpy.run_path("model.py")["simulate"], io.StringIO()
    rows = csv.DictReader(io.StringIO(sheet))
    writer = csv.DictWriter(text, rows.fieldnames)
    writer.writeheader()
    for row in rows:
        x = {name: float(row[name]) for name in ("price", "baked")}
        writer.writerow(row | simulate(x, int(row["seed"])))
    return text.getvalue()


def printed_by(section, ray):
    """With `ray`, a study runs on that; and else in this process, which is quicker."""
    write_files(SECTIONS[0])
    write_files(section)
    [script] = (code for _, kind, code in BLOCK.findall(section) if kind == "sh")
    for arguments in grsm_commands(script):
        if arguments[0] in ("run", "compare") and not ray:
            arguments += ["--backend", "serial"]
        to_a_file = arguments[-2] == ">"
        done = call_grsm(*arguments[: -2 if to_a_file else None])
        assert done.exit_code == 0, done.output
        if to_a_file:
            Path(arguments[-1]).write_text(filled_in(done.stdout))
    return done.output


def in_outline(text):
    return " ".join(re.sub(r"[-+]?\d[\d.,]*\d|[-+]?\d", "#", text).split())


def assert_prints_what_it_shows(section, ray=False):
    printed = in_outline(printed_by(section, ray))
    [shown] = (code for _, kind, code in BLOCK.findall(section) if kind == "text")
    for part in shown.split("...\n"):
        assert in_outline(part) in printed


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch, tracking_uri, no_plots):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracking_uri)


@pytest.mark.parametrize(
    "section", [s for s in SECTIONS if "overlap" not in s], ids=lambda s: s.partition("\n")[0]
)
def test_a_section_prints_what_it_shows(section):
    assert_prints_what_it_shows(section)


def test_the_section_on_clusters_runs_on_ray(local_ray):
    [section] = (section for section in SECTIONS if "overlap" in section)
    assert_prints_what_it_shows(section, ray=True)
