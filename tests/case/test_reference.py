"""The reference page and the JSON Schema say what the reader does."""

import json
import subprocess
import sys

import pytest
import tomli
from jsonschema import Draft7Validator

from tests.case.samples import CASES, ROOT, edited

SCHEMA = json.loads((ROOT / "docs/case.schema.json").read_text())


def test_they_are_up_to_date():
    subprocess.run([sys.executable, ROOT / "scripts/make_case_reference", "--check"], check=True)


def test_the_schema_accepts_the_shipped_cases():
    Draft7Validator.check_schema(SCHEMA)
    for path in CASES:
        Draft7Validator(SCHEMA).validate(tomli.loads(path.read_text()))


@pytest.mark.parametrize(
    ("old", "new"),
    [("order =", "ordr ="), ("= 4", "= 13"), ("outflow", "out"), ("1.4", "1"), ("end = 0.2", "")],
)
def test_the_schema_marks_mistakes(old, new):
    assert not Draft7Validator(SCHEMA).is_valid(tomli.loads(edited(old, new)))
