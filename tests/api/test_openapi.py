"""What a generated client needs of openapi.json."""

import json
import re

import jsonschema
import pytest

from outlive.api import examples
from tests.support.shared import ROOT

TEXT = (ROOT / "openapi.json").read_text()
DOCUMENT = json.loads(TEXT)
SCHEMAS = DOCUMENT["components"]["schemas"]
OPERATIONS = {
    each["operationId"]: each for path in DOCUMENT["paths"].values() for each in path.values()
}
UNIONS = {name: each for name, each in SCHEMAS.items() if "discriminator" in each}


def resolved(schema):
    return SCHEMAS[schema["$ref"].rpartition("/")[2]]


def test_schemas_have_names_fit_for_types_and_every_reference_has_one():
    assert [name for name in SCHEMAS if not re.fullmatch("[A-Z][A-Za-z0-9]+", name)] == []
    assert set(re.findall('"#/components/schemas/([^"]+)"', TEXT)) == set(SCHEMAS)


def test_a_default_is_optional_in_a_request_and_certain_in_an_answer():
    assert SCHEMAS["ForecastSpec"]["required"] == ["populations"]
    assert set(SCHEMAS["AnnuityRequest"]["required"]) == {"interest", "life"}
    for name in ("Problem", "AnnuityQuote", "PopulationResult", "DryRun"):
        assert set(SCHEMAS[name]["required"]) == set(SCHEMAS[name]["properties"])


def test_each_union_is_named_and_its_members_require_their_tag():
    assert TEXT.count('"discriminator"') == len(UNIONS), "name the new one in api/openapi.py"
    for union in UNIONS.values():
        for member in union["oneOf"]:
            assert "type" in resolved(member)["required"]
            # Outside its union the service would take it untagged, and the schema would not.
            assert TEXT.count(f'"$ref": "{member["$ref"]}"') == 1
    assert resolved(SCHEMAS["ForecastSpec"]["properties"]["model"]) is UNIONS["AnyModel"]


@pytest.mark.parametrize("name", ["ages", "years", "levels"])
def test_ranges_and_levels_in_a_query_are_lists_joined_by_commas(name):
    (found,) = [each for each in OPERATIONS["get_rates"]["parameters"] if each["name"] == name]
    assert (found["schema"]["type"], found["explode"]) == ("array", False)
    jsonschema.validate(found["example"], found["schema"])


def test_no_parameter_is_nullable():
    parameters = [each for op in OPERATIONS.values() for each in op.get("parameters", [])]
    assert [each["name"] for each in parameters if "type" not in each["schema"]] == []


@pytest.mark.parametrize(
    ("operation", "name", "required"),
    [
        ("put_dataset", "DatasetFiles", []),
        ("put_table", "TableFiles", ["table"]),
        ("create_valuation", "ValuationFiles", ["policies", "request"]),
    ],
)
def test_file_parts_have_a_named_schema(operation, name, required):
    form = OPERATIONS[operation]["requestBody"]["content"]["multipart/form-data"]["schema"]
    assert resolved(form) is SCHEMAS[name]
    assert SCHEMAS[name]["required"] == required
    assert {part["format"] for part in SCHEMAS[name]["properties"].values()} == {"binary"}


def test_a_numpy_array_is_binary():
    paths = OPERATIONS["stream_scenarios"]["responses"]["200"]["content"]
    assert paths["application/x-npy"]["schema"]["format"] == "binary"


def test_a_books_policies_have_a_type():
    schema = jsonschema.Draft202012Validator(SCHEMAS["ValuationRequest"] | DOCUMENT)
    book = examples.VALUATION_BODY
    assert schema.is_valid(book)
    assert schema.is_valid(book | {"policies": [{"life": {"age": 70, "sex": "male"}}]})
    assert not schema.is_valid(book | {"policies": [{"life": {"age": 70}, "amuont": 1}]})
