import json
import random

import pytest

import grsm
from tests.saved_forms import SAVED_FORMS

CLEAN = """\
# Größe des Lagers
simulator:
  command: [./sim, "{s}"]
inputs:
  s: {low: 0.5, high: 2500}
minimize: cost
subject_to:
  - fill_rate >= 0.9
budget: 400
method: grsm
"""
TYPED_FORMS = {
    "other letter case": CLEAN.replace("budget", "Budget")
    .replace("low", "LOW")
    .replace("grsm", "GRSM"),
    "padding": CLEAN.replace(": ", "  :   "),
    "tabs": CLEAN.replace("\n  ", "\n\t").replace(": ", ":\t"),
    "no-break spaces": CLEAN.replace("\n  ", "\n\u00a0\u00a0").replace(": ", ":\u00a0"),
    "a fence": f"```yaml\n{CLEAN}```\n",
    "document marks": f"%YAML 1.2\n---\n{CLEAN}...\n",
    "quoted numbers": CLEAN.replace("400", '"400"').replace("0.5", "'0.5'"),
    "a bare placeholder": CLEAN.replace('"{s}"', "{s}"),
}


@pytest.fixture
def load(tmp_path):
    def load(contents):
        path = tmp_path / "study.yaml"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return grsm.Study.load(path)

    return load


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_saved_form_gives_the_clean_study(load, form):
    assert load(SAVED_FORMS[form](CLEAN)) == load(CLEAN)


@pytest.mark.parametrize("form", TYPED_FORMS)
def test_a_typed_form_gives_the_clean_study(load, form):
    assert load(TYPED_FORMS[form]) == load(CLEAN)


def test_json_is_a_study_file(load):
    study = load(CLEAN).replace(name="📦 Größe")
    assert load(json.dumps(study.to_dict(), indent="\t")) == study


def test_a_code_page_is_not_guessed_for_a_value(load):
    with pytest.raises(grsm.StudyError, match=r"line 6: minimize: .*Save the file as UTF-8"):
        load(CLEAN.replace("cost", "coût").encode("cp1252"))


def test_yaml_1_2_numbers_and_names(load):
    study = load("inputs:\n  no: [1e-3, 1.0e3]\n  true: [010, 1_000]\nminimize: on\nbudget: 2e3")
    assert {name: (i.low, i.high) for name, i in study.inputs.items()} == {
        "no": (0.001, 1000),
        "true": (10, 1000),
    }
    assert (study.objective, study.budget) == ("on", 2000)


def test_arguments_stay_as_they_were_typed(load):
    text = CLEAN.replace('"{s}"]', "010, 1.10, true]\n  args: {Day: 2024-03-01, at: 12:30, x: no}")
    simulator = load(text).simulator
    assert simulator.command == ["./sim", "010", "1.10", "true"]
    assert simulator.args == {"Day": "2024-03-01", "at": "12:30", "x": "no"}


def test_anchors_and_merges(load):
    ranges = "a: &box {low: 0, high: 2}\n  b: *box\n  c: {<<: *box, high: 3}"
    study = load(CLEAN.replace("s: {low: 0.5, high: 2500}", ranges))
    assert [(i.low, i.high) for i in study.inputs.values()] == [(0, 2), (0, 2), (0, 3)]


@pytest.mark.parametrize(
    "contents",
    [b"", b"- a\n", b'a: "\\U99999999"', b"\x00\x01\x02", b"PAR1\xff\x00", b"%YAML 9.9\n---"],
)
def test_what_is_no_study_is_refused(load, contents):
    with pytest.raises(grsm.StudyError, match=r"study\.yaml"):
        load(contents)


def test_a_missing_file_gets_its_near_match(load, tmp_path):
    load(CLEAN)
    with pytest.raises(grsm.StudyError, match=r"Did you mean study\.yaml"):
        grsm.Study.load(tmp_path / "study.yml")
    with pytest.raises(grsm.StudyError, match="is a folder"):
        grsm.Study.load(tmp_path)


def test_a_damaged_file_gives_a_study_or_a_clear_error(load):
    rng = random.Random(0)
    refusals = []
    for _ in range(500):
        text = list(CLEAN)
        for _ in range(rng.randint(1, 3)):
            text[rng.randrange(len(text))] = rng.choice([*"\n\t :,-[]{}&*!|>'\"%@`#?\\\0é", ""])
        try:
            load("".join(text))
        except grsm.StudyError as error:
            refusals.append(str(error))
    assert 100 < len(refusals) < 500
    assert all("study.yaml" in message for message in refusals)
