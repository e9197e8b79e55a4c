"""The commands that use a running service."""

import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest
from typer.testing import CliRunner

from outlive.cli import app
from outlive.data.sample import sample_csv
from tests.support.deployment import free_port

SMALL = "--paths 50 --horizon 12 --ages 60,89"


@pytest.fixture
def environment(embedded):
    with embedded.new_tenant() as tenant:
        tenant.upload("dk", table=sample_csv())
        key = tenant.headers["authorization"].split()[1]
    return {"OUTLIVE_URL": embedded.url, "OUTLIVE_KEY": key}


@pytest.fixture
def outlive(environment, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, code=0, input=None):
        done = CliRunner().invoke(app, command, input, environment, catch_exceptions=False)
        assert done.exit_code == code, done.output
        return done

    return run


def test_options_overrule_the_file_and_tables_show_the_json(outlive):
    spec = json.dumps({"populations": ["dk/male"], "seed": 5, "paths": 9, "model": {"type": "cbd"}})
    options = f"{SMALL} --spec - --model lee_carter --set model.method=svd --set horizon=3 --json"
    job = json.loads(outlive(f"forecast {options}", input=spec).stdout)
    assert [job["spec"][name] for name in ("seed", "paths", "horizon")] == [5, 50, 3]
    assert job["spec"]["model"]["method"] == "svd"
    shown = outlive(f"jobs show {job['id']}")
    assert (
        f"{job['result']['populations']['dk/male']['headlines'][0]['central']:.4f}" in shown.stdout
    )
    assert "few_paths" in shown.stderr
    assert "few_paths" not in shown.stdout
    price = f"price {job['id']} --age 65 --interest 0.04 --set life.percent=90"
    quote = json.loads(outlive(f"{price} --json").stdout)
    assert quote["assumptions"]["life"]["percent"] == 90
    assert f"{quote['intervals'][0]['upper']:.4f}" in outlive(price).stdout


def test_a_report_is_saved(outlive, tmp_path):
    id = json.loads(outlive(f"forecast dk/male {SMALL} --json").stdout)["id"]
    assert outlive(f"report {id}").stdout == f"forecast-{id}.html\n"
    assert "dk/male" in (tmp_path / f"forecast-{id}.html").read_text()
    assert "cannot be used" in outlive(f"report {id} -o missing/report.html", 2).stderr


def test_each_kind_of_trouble_has_its_code_and_one_sentence(outlive, tmp_path, monkeypatch):
    (tmp_path / "dk.csv").write_bytes(sample_csv())
    outlive("upload twin --table dk.csv")
    slow = "dk/male --model heligman_pollard --dynamics arima --idempotency-key slow"

    def troubled(command, code, words):
        done = outlive(command, code)
        (line,) = done.stderr.splitlines()
        assert (done.stdout, words in line) == ("", True), line

    troubled("upload dk --table missing.csv", 2, "missing.csv cannot be read")
    troubled("forecast", 2, "/populations")
    troubled("forecast dk/men", 2, "female, male")
    troubled("forecast dk/male --ages old", 2, "FIRST,LAST")
    troubled("forecast dk/male --spec dk.csv", 2, "not valid JSON")
    troubled("forecast dk/male --set wait=1", 2, "not a field")
    troubled("forecast dk/male --paths 5 --set paths.x=1", 2, "has no fields")
    troubled("schedules put s dk/male", 2, "--cron")
    troubled(f"forecast dk/male twin/male --dynamics vecm {SMALL}", 3, "duplicates")
    troubled(f"forecast {slow} --timeout 0", 6, "goes on")
    id = outlive(f"forecast {slow} --no-wait").stdout.strip()
    outlive(f"jobs cancel {id}")
    troubled(f"jobs wait {id}", 3, "cancelled")
    outlive(f"jobs delete {id}")
    assert [job["status"] for job in json.loads(outlive("jobs list --json").stdout)] == ["failed"]
    monkeypatch.setattr("outlive.client.transport._FIRST_PAUSE", 0)
    troubled(f"jobs list --url http://127.0.0.1:{free_port()}", 4, "outlive serve")


def test_a_held_run_stays_out_of_use_until_it_is_published(outlive):
    put = "schedules put s dk/male --cron '0 0 1 1 *' --set forecast.paths=50"
    outlive(put)
    outlive("schedules run s")
    outlive(f"{put} --set forecast.model.type=lee_carter")
    held = outlive("schedules run s --json", 5)
    assert "outlive schedules publish s 2" in held.stderr
    forecast = json.loads(held.stdout)["forecast"]
    assert forecast not in outlive("jobs show schedule:s").stdout
    outlive("schedules publish s 2")
    assert forecast in outlive("jobs show schedule:s").stdout
    assert "paused" in outlive("schedules pause s").stdout
    assert "paused" not in outlive("schedules resume s").stdout
    outlive("schedules delete s")
    assert json.loads(outlive("schedules list --json").stdout) == []


def test_names_stay_text(outlive):
    name = "[/bold]:smile:\x1b[2J\x9b"
    spec = json.dumps({"candidates": [{"name": name, "paths": 20}]})
    shown = outlive("backtest dk/male --origin 2005 --ages 60,89 --spec -", input=spec).stdout
    assert shown.count(r"[/bold]:smile:\x1b[2J\x9b") == 2  # in the table and in the summary
    assert not {"\x1b", "\x9b"} & set(shown)


def test_a_terminal_gets_a_progress_bar_that_stays_out_of_the_results(environment):
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "outlive", "forecast", "dk/male", *SMALL.split(), "--json"]
    environment |= {"TERM": "xterm", "PYTHONUTF8": "1"}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=terminal) as run:
        os.close(terminal)
        drawn = b""
        with suppress(OSError):  # which is how Linux ends a terminal's output
            while more := os.read(screen, 4096):
                drawn += more
        os.close(screen)
        assert json.load(run.stdout)["status"] == "succeeded"
    assert b"100%" in drawn
