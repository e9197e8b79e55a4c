"""The real data and R's reference values, which are not part of the repository."""

import json
import os
from functools import cache
from pathlib import Path

import pytest

from outlive.data.dataset import assemble
from outlive.data.reading.files import read_files

ROOT = Path(__file__).parents[2]
COUNTRIES = ["AUS", "FRATNP", "GBRTENW", "JPN", "NOR", "SWE", "USA"]


def unavailable(reason):
    """Skip on a developer's machine; fail in CI, where everything must run."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def shared(path):
    folder = ROOT / os.environ.get("OUTLIVE_REFERENCE_DIR", "../shared")
    if not (folder / "reference").is_dir():
        unavailable(f"no reference data in {folder}; set OUTLIVE_REFERENCE_DIR")
    return folder / path


@cache
def reference(name):
    return json.loads(shared(f"reference/{name}.json").read_text())["values"]


def hmd_files(country):
    return {
        part: shared(f"data/hmd/{country}/{part.title()}_1x1.txt").read_bytes()
        for part in ("deaths", "exposures")
    }


@cache
def hmd(country):
    """A country's surfaces by sex."""
    return assemble(read_files(hmd_files(country))).populations
