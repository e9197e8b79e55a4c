"""The manual's examples, run as they are written. test_commands.py runs the README's curl."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.shared import ROOT, hmd_files

FOLLOW_THE_TUTORIAL = [
    "recipe-pricing-system.md",
    "recipe-longevity-bond.md",
    "recipe-nightly.md",
    "python.md",
    "command-line.md",
]


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [block for block in found if not block.startswith(("make ", "curl "))]


def run(page, folder, tenant):
    """What the page's shell examples print, and then its Python ones."""
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "OUTLIVE_URL": str(tenant.base_url),
        "OUTLIVE_KEY": tenant.headers["authorization"].split()[1],
    }
    printed = []
    for language, program in (("sh", ["sh", "-ec"]), ("python", [sys.executable, "-c"])):
        script = "".join(blocks(page, language))
        done = subprocess.run(
            [*program, script], cwd=folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        printed.append(done.stdout)
    return printed


def figures(text):
    return [float(each.replace(",", "")) for each in re.findall(r"[\d,]+\.\d+", text)]


@pytest.fixture
def tenant(embedded):
    with embedded.new_tenant() as new:
        yield new


@pytest.fixture
def downloads(tmp_path):
    for part, content in hmd_files("USA").items():
        (tmp_path / f"{part.title()}_1x1.txt").write_bytes(content)
    return tmp_path


def test_the_readme_gives_one_price_both_ways(tenant):
    shell, python = run(ROOT / "README.md", ROOT, tenant)
    assert figures(python)[-3:] == figures(shell)[-4:-1]


def test_the_tutorial_prints_what_it_shows(tenant, downloads):
    page = ROOT / "docs/tutorial.md"
    shell, python = run(page, downloads, tenant)
    assert figures(shell) == pytest.approx(figures("".join(blocks(page, "text"))), rel=0.01)
    assert figures(python)[-3:] == figures(shell)[-4:-1]
    assert "usa/female" in (downloads / "usa.html").read_text()


@pytest.mark.parametrize("name", FOLLOW_THE_TUTORIAL)
def test_the_other_pages_examples_run(name, tenant, downloads):
    tenant.upload("usa", **hmd_files("USA"))
    assert any(run(ROOT / "docs" / name, downloads, tenant))
