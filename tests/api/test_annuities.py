import io
import json
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.support.deployment import body, problem
from tests.support.simulated import codes


def test_a_quote_can_be_recomputed_from_the_scenarios(danish):
    job = danish.forecast("dk/female", paths=400)
    terms = {"year": 2015, "deferral": 2, "term": 20, "escalation": 0.02, "amount": 1000}
    quote = body(danish.quote(job, timing="arrears", **terms))

    cells = {"measure": "q", "ages": "65,86", "years": "2015,2036"}
    lines = danish.get(job["links"]["scenarios"], params=cells).text.splitlines()
    q = np.array([np.diagonal(json.loads(line)["values"]) for line in lines])
    t = np.arange(2, 22)
    values = np.cumprod(1 - q, axis=1)[:, t] @ (1000 * 1.02**t / 1.04 ** (t + 1))
    (interval,) = quote["intervals"]
    assert [interval["lower"], interval["upper"]] == pytest.approx(
        np.quantile(values, [0.025, 0.975])
    )
    assert quote["mean"] == pytest.approx(values.mean())
    assert quote["standard_deviation"] == pytest.approx(values.std(ddof=1))
    assert quote["forecast"] == job["id"]
    assert quote["assumptions"]["life"]["population"] == "dk/female"
    assert body(danish.post("/v1/annuities", json=quote["assumptions"])) == quote


def test_a_fixed_table(client):
    life = {"age": 98, "table": {"first_age": 97, "q": [0.3, 0.5, 1]}}
    quote = body(client.post("/v1/annuities", json={"life": life, "interest": 0.25}))
    assert quote["central"] == quote["mean"] == quote["intervals"][0]["lower"] == pytest.approx(1.4)
    assert (quote["standard_deviation"], quote["forecast"]) == (0, None)
    off = {"life": life | {"age": 96}, "interest": 0}
    assert "from 97 to 99" in problem(client.post("/v1/annuities", json=off))


def test_refusals(danish):
    job = danish.forecast("dk/female", "dk/male", ages=[60, 90], horizon=5)
    for terms, message in (
        ({"age": 59}, "from 60 to 120"),
        ({"year": 2012}, "from 2013 to 2017"),
        ({"population": None}, "dk/female, dk/male"),
        ({"interest": 4}, "/interest"),
        ({"frequency": 3}, "1, 2, 4, 12 or"),
        ({"forecast": None}, "needs a `table`"),
        ({"interest": {"rates": [0.02] * 30}}, "The curve ends at 30 years"),
        ({"status": "joint"}, "second_life"),
    ):
        assert message in problem(danish.quote(job, **{"population": "dk/male", **terms}))
    assert "no forecast" in problem(danish.quote({"id": "0" * 32}), 404)
    assert body(danish.quote(job, "dk/male", age=120))["central"] == 1


def test_batches_and_tables_are_single_quotes(danish):
    job = danish.forecast("dk/female", paths=200)
    one = {"forecast": job["id"], "life": {"age": 65}, "interest": 0.04}
    asked = [one, one | {"basis": "period"}, one | {"year": 2025, "interest": 0.01}]
    singles = [body(danish.post("/v1/annuities", json=each)) for each in asked]
    assert body(danish.post("/v1/annuities/batch", json={"quotes": asked}))["quotes"] == singles
    refused = danish.post("/v1/annuities/batch", json={"quotes": [one, one | {"year": 1999}]})
    assert "/quotes/1: 1999 is not a forecast year" in problem(refused)

    request = {"quote": one, "cohorts": [1948, 1960], "rates": [0.04, 0.01]}
    table = body(danish.post("/v1/annuities/table", json=request))
    assert [table["cells"][i]["mean"] for i in (0, 3)] == [singles[i]["mean"] for i in (0, 2)]
    assert body(danish.post("/v1/annuities/table", json=table["assumptions"])) == table
    ageless = {"quote": one | {"life": {}}, "ages": [60, 65]}
    text = danish.post("/v1/annuities/table", json=ageless, headers={"Accept": "text/csv"}).text
    assert text.splitlines()[2].startswith(f"65.0,2013,0.04,{singles[0]['central']},")


def test_a_stored_table_is_pinned_to_its_version(client):
    def put(text):
        return client.put("/v1/tables/own", files={"table": text}, params={"year": 2010})

    assert codes(body(put("Alter;qx\n97;0,3\n98;0,5\n"), 201)["notes"])[-1] == "table_closed"
    assert body(put("age,q\r\n97,0.3\r\n98,0.5\r\n99,1"))["version"] == 1
    quote = body(
        client.post("/v1/annuities", json={"life": {"age": 98, "table": "own"}, "interest": 0.25})
    )
    assert (quote["central"], quote["assumptions"]["life"]["table"]) == (
        pytest.approx(1.4),
        "own@1",
    )
    assert body(put("age,q\n97,0.3\n98,1\n"), 201)["version"] == 2
    assert body(client.post("/v1/annuities", json=quote["assumptions"])) == quote
    assert [each["version"] for each in client.ok("/v1/tables")["items"]] == [2]
    assert "no table" in problem(client.get("/v1/tables/own@3"), 404)
    assert "gaps" in problem(put("age,q\n97,0.3\n99,1\n"))


def test_an_instrument_repeats_from_its_assumptions(danish):
    job = danish.forecast("dk/female", paths=200)
    bond = {"type": "survivor_bond", "age": 65, "term": 25, "coupon": 50}
    request = {"forecast": job["id"], "interest": 0.04, "instrument": bond}
    found = body(danish.post("/v1/instruments", json=request))
    assert found["mean"] == pytest.approx(
        body(danish.quote(job, timing="arrears", term=25, amount=50))["mean"]
    )
    assert body(danish.post("/v1/instruments", json=found["assumptions"])) == found
    assert "forecast year" in problem(danish.post("/v1/instruments", json=request | {"year": 2000}))


def test_exports(danish):
    job = danish.forecast("dk/female", paths=300)

    def fetched(view, kind, **query):
        response = danish.get(job["links"][view], params=query, headers={"Accept": kind})
        assert response.headers["content-type"].startswith(kind), response.text
        return response.content

    alive = np.load(
        io.BytesIO(fetched("scenarios", "application/x-npy", measure="survival", ages="65,119"))
    )
    assert alive.shape == (300, 55, 50)
    assert not alive[:, -1, 1:].any()
    quote = body(danish.quote(job, interest=0, timing="arrears", term=50))
    assert alive[:, 0].sum(axis=1).mean() == pytest.approx(quote["mean"])

    q = np.array(danish.view(job, "rates", measure="q", ages="0,120")["central"])
    rows = np.loadtxt(io.BytesIO(fetched("projected_table", "text/csv")), delimiter=",", skiprows=1)
    np.testing.assert_allclose(rows[:, 1:], q)
    scale = ElementTree.fromstring(
        fetched("projected_table", "application/xml", measure="improvement")
    )
    assert scale.findtext(".//ContentType") == "Projection Scale"
    assert float(scale.findtext(".//Axis[@t='65']/Axis/Y[@t='2014']")) == pytest.approx(
        1 - q[65, 1] / q[65, 0]
    )
