import json

import numpy as np
import pytest

from tests.support.deployment import body, problem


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
        ({"frequency": 3}, "1, 2, 4 or 12"),
        ({"forecast": None}, "exactly one"),
    ):
        assert message in problem(danish.quote(job, **{"population": "dk/male", **terms}))
    assert "no forecast" in problem(danish.quote({"id": "0" * 32}), 404)
    assert body(danish.quote(job, "dk/male", age=120))["central"] == 1
