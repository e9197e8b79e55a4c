"""What each release stored opens whole, and gives the same answers."""

import json
import lzma
from pathlib import Path

import pytest

from outlive.store.formats import FORMAT_VERSION
from tests.support import deployment
from tests.support.deployment import body

STORED = Path(__file__).with_name("stored")


def assert_holds(found, expected, where):
    """A later release may add fields."""
    if isinstance(expected, dict):
        for key in expected.keys() - {"formula"}:
            assert_holds(found[key], expected[key], f"{where}/{key}")
    elif isinstance(expected, list):
        for one, other in zip(found, expected, strict=True):
            assert_holds(one, other, where)
    else:
        assert found == (
            pytest.approx(expected, rel=1e-9) if isinstance(expected, float) else expected
        ), where


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_database_is_migrated_and_gives_the_same_quotes(tmp_path, version):
    (tmp_path / "data").mkdir()
    packed = (STORED / f"format-{version}.sqlite.xz").read_bytes()
    (tmp_path / "data/outlive.sqlite").write_bytes(lzma.decompress(packed))
    answers = json.loads((STORED / f"format-{version}.json").read_text())
    assert sum(each["request"]["url"] == "/v1/annuities" for each in answers) >= 6
    with deployment.embedded(tmp_path) as service, service.client() as client:
        for each in answers:
            assert_holds(
                body(client.request(**each["request"])), each["answer"], each["request"]["url"]
            )
