"""The command line and the wheel."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

from tests.support.deployment import Deployment, free_port
from tests.support.shared import ROOT


def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    (tmp_path / "source").mkdir()
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path / "source"]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = (tmp_path / "source").iterdir()
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    shutil.rmtree(tmp_path / "source")

    def python(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert python("-c", "import outlive; print(outlive.__file__)").startswith(str(tmp_path))
    output = python("-m", "outlive", "demo")
    figures = re.findall(r"(\d+\.\d+)  \(95% interval (\S+) to (\S+)\)", output)
    assert len(figures) == 10
    assert all(float(low) < float(mid) < float(high) for mid, low, high in figures)
    assert 81.5 < float(figures[0][0]) < 83  # Danish females reached 82 in 2012
    report = tmp_path / "outlive-report.html"
    assert output.endswith(f"{report}\n")
    assert "{} (95% interval {} to {})".format(*figures[4]) in report.read_text()  # the annuity
    assert set(tmp_path.iterdir()) == {report, tmp_path / "site"}


def test_mistakes_get_a_sentence_and_no_traceback(tmp_path):
    nobody = f"postgresql://user:secret@127.0.0.1:{free_port()}/db"
    for settings, arguments, remedy in (
        ({}, ["keys", "create", "acme"], "Run `outlive migrate`"),
        ({"database_url": nobody}, ["migrate"], "Check OUTLIVE_DATABASE_URL"),
    ):
        done = Deployment(tmp_path, **settings).command(*arguments)
        assert (done.returncode, done.stdout) == (1, "")
        assert remedy in done.stderr
        assert "Traceback" not in done.stderr
        assert "secret" not in done.stderr


def test_the_readmes_curl_commands_work(embedded):
    (script,) = re.findall(r"```sh\n(curl.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    local = script.replace("localhost:8000", f"localhost:{embedded.port}")
    environment = {**os.environ, "no_proxy": "localhost"}
    done = subprocess.run(
        ["sh", "-ec", local], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    assert "year,central,lower_80,upper_80,lower_95,upper_95\n2013,20." in done.stdout
    assert 13 < json.loads(done.stdout.splitlines()[-1])["central"] < 15
