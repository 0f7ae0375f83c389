from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML

import grsm
from grsm.study.json_schema import study_schema
from tests import problem_t

ROOT = Path(__file__).parents[2]
STUDIES = [
    path
    for pattern in (
        "configs/*.yaml",
        "examples/*/study.yaml",
        "pipeline/grsm/cli/starters/*/*.yaml",
    )
    for path in sorted(ROOT.glob(pattern))
]
VALIDATOR = jsonschema.Draft202012Validator(study_schema())


def test_the_schema_is_valid_and_describes_each_key():
    VALIDATOR.check_schema(VALIDATOR.schema)
    assert all("description" in key for key in VALIDATOR.schema["properties"].values())


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_every_bundled_study_fits(path):
    VALIDATOR.validate(YAML(typ="safe").load(path))
    VALIDATOR.validate(grsm.Study.load(path).to_dict())


@pytest.mark.parametrize(
    ("changes", "valid"),
    [
        ({"inputs": {"a": [0, 1]}}, True),
        ({"method": "asa"}, True),
        ({"method": {"name": "asa", "allocation": "two_stage"}}, True),
        ({"subject_to": "load <= 2"}, True),
        ({"simulator": {"command": "x", "timeout": "1m", "resources": {"licence": 1}}}, True),
        ({"simulator": {"command": "x", "requirements": ["simpy"]}}, True),
        ({"simulator": {"command": "x", "requirements": "requirements.txt"}}, True),
        ({"simulator": {"command": "x", "requirements": [1]}}, False),
        ({"inputs": {"a": {"values": [1, "2k"]}, "b": {"choices": ["x", 1]}, "c": 8}}, True),
        ({"inputs": {"a": {"low": 0, "high": 4, "step": 2, "unit": "m"}}, "starts": 2}, True),
        ({"outputs": {"load": None, "total": {"formula": "2 * cost"}}, "overlap": True}, True),
        ({"budget": "10k", "tolerance": "1%", "time_limit": "8h"}, True),
        ({"tolerance": "10u"}, True),
        ({"tolerance": "-1%"}, False),
        ({"inputs": {"a": {"values": []}}}, False),
        ({"inputs": {"a": {"choices": ["x", "x"]}}}, False),
        ({"budjet": 1}, False),
        ({"batch": 0}, False),
        ({"tolerance": -1}, False),
        ({"maximize": "load"}, False),
        ({"inputs": {"a": {"low": 0}}}, False),
        ({"method": "simplex"}, False),
        ({"method": {"name": "rsm", "allocation": "equal"}}, False),
        ({"simulator": {"command": "x", "python": "m.py:f"}}, False),
    ],
)
def test_the_schema_and_the_loader_agree(changes, valid):
    settings = problem_t.settings(**changes)
    assert VALIDATOR.is_valid(settings) == valid
    if valid:
        grsm.Study.from_dict(settings)
    else:
        with pytest.raises(grsm.StudyError):
            grsm.Study.from_dict(settings)
