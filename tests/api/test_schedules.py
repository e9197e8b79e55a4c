from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sqlalchemy import update

from outlive.store import keys, tables
from outlive.store.database import Clock
from tests.support.deployment import body, problem, until

NIGHTLY = "/v1/schedules/nightly"
AGES, YEARS = np.arange(60, 100), np.arange(1990, 2021)


def upload(client, last_year=2019, level=1.0):
    """Rates that fall by about 2% a year."""
    years = YEARS[: last_year - 1989]
    wobble = 0.003 * np.sin(years) * (abs(years - 2003) < 10)  # the ends stay on the trend
    rates = level * np.exp(-10 + 0.09 * AGES[:, None] - 0.02 * (years - 1990) + wobble)
    cells = {"deaths": (1e6 * rates).tolist(), "exposures": np.full(rates.shape, 1e6).tolist()}
    population = {"ages": AGES.tolist(), "years": years.tolist(), **cells}
    body(client.put("/v1/datasets/book", json={"populations": {"all": population}}), 201)


def put(client, forecast=(), **fields):
    spec = {
        "cron": "0 0 29 2 *",
        "forecast": {"populations": ["book/all"], "paths": 100, **dict(forecast)},
        "annuities": [{"life": {"age": 65}, "interest": 0.03}],
    }
    return client.put(NIGHTLY, json=spec | fields)


def run(client, **headers):
    return body(client.post(f"{NIGHTLY}/runs", headers={"Prefer": "wait=200", **headers}), 201)


def in_use(client):
    quote = body(client.quote({"id": "schedule:nightly"}))
    assert quote["assumptions"]["forecast"] == quote["forecast"]
    return quote["run"]["number"], quote["forecast"]


def test_runs_are_reused_published_held_and_taken_back(client):
    upload(client)
    body(put(client), 201)
    assert "published no run" in problem(client.quote({"id": "schedule:nightly"}), 409)
    first = run(client, **{"Idempotency-Key": "a"})
    assert (first["status"], in_use(client)) == ("published", (1, first["forecast"]))
    assert run(client, **{"Idempotency-Key": "a"}) == first
    direct = client.forecast("book/all", paths=100)
    assert client.ok(f"/v1/forecasts/{first['forecast']}")["result"] == direct["result"]

    second = run(client)
    assert (second["reused"], in_use(client)) == (True, (2, first["forecast"]))

    upload(client, 2020)  # one more year, as expected: a year's improvement is no change
    third = run(client)
    assert (third["reused"], third["status"], third["compared_with"]) == (False, "published", 2)
    figures = {each["quantity"]: each for each in third["changes"]}
    then = body(client.quote({"id": first["forecast"]}, year=2021, interest=0.03))["central"]
    assert figures["annuities/0 in 2021"]["before"] == then
    assert figures["annuities/0 in 2021"]["after"] == pytest.approx(then, rel=0.001)

    upload(client, 2020, level=1.1)
    fourth = run(client)
    assert (fourth["status"], in_use(client)[0]) == ("held", 3)
    assert "life expectancy at 65 in 2021 moves" in " ".join(fourth["reasons"])
    assert "annuities/0 in 2021 moves" in " ".join(fourth["reasons"])
    body(client.post(f"{NIGHTLY}/runs/4/publish"))
    assert in_use(client) == (4, fourth["forecast"])

    # Once it is rolled back, nothing new is published until a person does it.
    body(client.post(f"{NIGHTLY}/runs/3/publish"))
    for seed in (1, 2):
        body(put(client, {"seed": seed}, tolerance={"life_expectancy": 9, "annuity": 9}))
        assert ["rolled back" in each for each in run(client)["reasons"]] == [True]
    assert client.ok("/v1/forecasts/schedule:nightly")["id"] == third["forecast"]
    sixth = body(client.post(f"{NIGHTLY}/runs/6/publish"))
    body(
        put(
            client,
            {"dynamics": {"type": "arima", "order": [1, 1, 0]}},
            tolerance={"life_expectancy": 9, "annuity": 9},
        )
    )
    (reason,) = run(client)["reasons"]
    assert reason.startswith("model moves from auto, calibrated to lee_carter, arima")
    upload(client, 2019, level=1.1)
    body(put(client))
    assert "The first forecast year moves from 2021 to 2020." in run(client)["reasons"]
    assert in_use(client) == (6, sixth["forecast"])


def test_runs_that_overlap_share_a_job_and_none_is_held(client):
    upload(client)
    put(client)
    with ThreadPoolExecutor(4) as pool:
        runs = list(pool.map(lambda _: run(client), range(4)))
    assert {(each["status"], each["forecast"]) for each in runs} == {
        ("published", in_use(client)[1])
    }
    assert in_use(client)[0] == 4


def test_pruning_keeps_what_is_in_use_pinned_or_needed(client):
    upload(client)
    runs = []
    for seed in range(1, 7):
        put(client, {"seed": seed}, keep=1)
        runs.append(run(client))
        if seed == 1:
            body(client.patch(f"{NIGHTLY}/runs/1", json={"pinned": True}))
        if seed == 2:
            book = {
                "forecast": "schedule:nightly",
                "interest": 0,
                "policies": [{"life": {"age": 70}}],
            }
            valuation = body(
                client.post("/v1/valuations", json=book, headers={"Prefer": "wait=200"}), 201
            )
        if seed == 5:
            upload(client, level=1.2)  # so that the next is held
    assert [each["number"] for each in client.ok(f"{NIGHTLY}/runs")["items"]] == [6, 5, 4, 1]
    jobs = [f"/v1/forecasts/{each['forecast']}" for each in runs]
    assert [client.get(each).status_code for each in jobs] == [200, 200, 404, 200, 200, 200]

    assert "schedule nightly depends" in problem(client.delete(jobs[0]), 409)
    assert valuation["id"] in problem(client.delete(jobs[1]), 409)
    assert "depends on this" in problem(client.delete("/v1/datasets/book"), 409)
    for path in (NIGHTLY, valuation["links"]["self"], *jobs[:2], *jobs[3:], "/v1/datasets/book"):
        assert client.delete(path).status_code == 204
    upload(client)
    assert client.ok("/v1/datasets/book")["version"] == 3  # book@1 never means anything else


def test_the_clock_fires_it_and_a_failed_run_is_never_published(service, client):
    def fired(number):
        overdue = update(tables.schedules).filter_by(tenant=tenant)
        with service.engine.begin() as connection:
            assert connection.execute(overdue.values(next_at=Clock(-1))).rowcount == 1
        until(
            lambda: (
                client.get(f"{NIGHTLY}/runs/{number}").json()["status"] in ("published", "failed")
            )
        )
        return client.ok(f"{NIGHTLY}/runs/{number}")

    upload(client)
    body(put(client), 201)
    with service.engine.connect() as connection:
        tenant = keys.find(connection, client.headers["authorization"].split()[1]).tenant
    assert (fired(1)["trigger"], in_use(client)[0]) == ("cron", 1)
    body(
        client.put(
            "/v1/datasets/book", files={"table": "year,age,sex,deaths,exposure\n2000,60,f,1,99"}
        ),
        201,
    )
    assert "has no 'all'" in fired(2)["error"]["detail"]
    assert "is failed" in problem(client.post(f"{NIGHTLY}/runs/2/publish"), 409)
    assert in_use(client)[0] == 1
    assert body(client.patch(NIGHTLY, json={"paused": True}))["next_at"] is None
    assert body(client.patch(NIGHTLY, json={"paused": False}))["next_at"][4:] == "-02-29T00:00:00Z"


def test_refusals(client):
    assert "no dataset" in problem(put(client), 404)
    upload(client)
    for fields, message in (
        ({"cron": "61 * * * *"}, "Bad minute"),
        ({"cron": "* * * * * *"}, "number of fields"),
        ({"cron": "0 0 30 2 *"}, "day-of-month"),
        ({"timezone": "Mars"}, "IANA"),
        ({"forecast": {"versions": {"book": 1}}}, "newest data"),
        ({"forecast": {"populations": ["book@1/all"]}}, "newest data"),
        ({"annuities": [{"life": {"age": 65, "population": "x"}, "interest": 0}]}, "/annuities/0"),
    ):
        assert message in problem(put(client, **fields))
