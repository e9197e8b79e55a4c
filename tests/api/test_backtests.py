import csv
import io

import pytest

from outlive.forecasting.backtests.results import backtest
from outlive.forecasting.backtests.settings import BacktestSettings
from tests.support.deployment import body, problem, until
from tests.support.simulated import codes, denmark

SETTINGS = {
    "candidates": [
        {"paths": 100},
        {"model": {"type": "lee_carter"}, "paths": 100, "name": "=lc"},
        {"model": {"type": "booth_maindonald_smith"}, "paths": 100},
    ],
    "origins": [1990, 2000],
    "horizon": 5,
    "ages": [60, 89],
}
REQUEST = {"populations": ["dk/female", "dk/male"], **SETTINGS}
WAIT = {"Prefer": "wait=120"}


def test_trials_are_child_jobs_and_pool_to_what_the_library_gives(danish):
    job = body(danish.post("/v1/backtests", json=REQUEST, headers=WAIT), 201)
    populations = {f"dk/{sex}": denmark()[sex] for sex in ("female", "male")}
    expected = backtest(populations, BacktestSettings(**SETTINGS)).result()
    for got, own in zip(job["result"]["ranking"], expected.ranking, strict=True):
        assert (got["candidate"], got["verdict"]) == (own.candidate, own.verdict)
        assert got["scores"]["annuity"]["crps"] == pytest.approx(own.scores["annuity"].crps)
    assert "candidate_failed" in codes(job["warnings"])

    trials = body(danish.get(job["links"]["trials"]))["items"]
    assert sorted(each["status"] for each in trials) == ["failed"] + ["succeeded"] * 5
    assert {each["result"]["forecast"]["years"][1] for each in trials if each["result"]} == {
        1990,
        2000,
    }
    assert [each["id"] for each in body(danish.get("/v1/jobs"))["items"]] == [job["id"]]

    query = {"by": "age", "population": "dk/male"}
    table = danish.get(job["links"]["scores"], params=query, headers={"Accept": "text/csv"})
    rows = [row for row in csv.DictReader(io.StringIO(table.text)) if row["candidate"] == "'=lc"]
    assert [(row["age"], row["cells"]) for row in rows] == [(str(x), "10") for x in range(60, 90)]
    assert "dk/male" in problem(danish.get(job["links"]["scores"], params={"population": "x"}), 422)

    again = body(danish.post("/v1/backtests", json=job["spec"], headers=WAIT), 201)
    assert (again["spec"], again["result"]) == (job["spec"], job["result"])
    problem(danish.delete("/v1/datasets/dk"), 409)
    assert danish.delete(job["links"]["self"]).status_code == 204
    problem(danish.get(trials[0]["links"]["self"]), 404)


def test_cancelling_a_backtest_cancels_its_trials_and_short_jobs_do_not_wait_for_it(danish):
    request = REQUEST | {
        "origins": {"first": 1995, "last": 2010},
        "candidates": [{"paths": 20_000}],
    }
    job = body(danish.post("/v1/backtests", json=request), 202)
    assert (job["status"], job["progress"]["stage"]) == ("running", "0 of 16 parts done")
    until(lambda: body(danish.get(job["links"]["self"]))["progress"]["fraction"] > 0)
    danish.forecast("dk/male", paths=10)
    assert body(danish.post(job["links"]["cancel"]))["status"] == "cancelled"
    statuses = {each["status"] for each in body(danish.get(job["links"]["trials"]))["items"]}
    assert statuses == {"succeeded", "cancelled"}


def test_what_cannot_be_tested_is_refused_at_once(danish):
    response = danish.post("/v1/backtests", json=REQUEST | {"origins": [2015]})
    assert "there are data for 1974-2012" in problem(response, 422)
