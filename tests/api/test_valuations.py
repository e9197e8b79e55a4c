import json

import pytest

from tests.support.deployment import body, problem
from tests.support.simulated import codes

WAIT = {"Prefer": "wait=200"}
BOOK = """\
Policy No;Sex;Date of birth;Pension;Frequency;Escalation;Spouse sex;Spouse age;Status;Survivor share
=A1;M;02.07.1944;12.000,50;monthly;2%;F;63;last survivor;50%
007;F;01.01.1940;8.000,00;annual;;;;;
"""


def sent(client, job, policies, query=None, **request):
    request = {"forecast": job["id"], "interest": 0.04, **request}
    if isinstance(policies, list):
        return client.post("/v1/valuations", json=request | {"policies": policies}, headers=WAIT)
    parts = {"files": {"policies": policies}, "data": {"request": json.dumps(request)}}
    return client.post("/v1/valuations", **parts, params=query, headers=WAIT)


def valued(*arguments, **request):
    job = body(sent(*arguments, **request), 201)
    assert job["status"] == "succeeded", job["error"]
    return job


@pytest.fixture
def couples(danish):
    return danish.forecast(
        "dk/female", "dk/male", ages=[50, 98], paths=200, dynamics={"type": "random_walk"}
    )


def test_a_file_of_policies_is_worth_its_quotes(danish, couples):
    job = valued(danish, couples, BOOK, one_year={"refits": 60})
    wife = {
        "second_life": {"population": "dk/female", "age": 63},
        "status": "last_survivor",
        "survivor_share": 0.5,
    }
    quotes = [
        body(
            danish.quote(
                couples, "dk/male", 68.5, amount=12000.5, frequency=12, escalation=0.02, **wife
            )
        ),
        body(danish.quote(couples, "dk/female", 73, amount=8000)),
    ]
    result = job["result"]
    assert result["value"]["mean"] == pytest.approx(sum(each["mean"] for each in quotes))
    assert "thin_tail" in codes(job["warnings"])
    one_year, trend, chance, total = (
        result[f"{kind}_risk"]["standard_deviation"]
        for kind in ("one_year", "trend", "chance", "total")
    )
    assert 0 < one_year < trend < chance < total

    first = danish.ok(job["links"]["policies"], limit=1)
    second = danish.ok(job["links"]["policies"], limit=1, cursor=first["next_cursor"])
    found = [
        (each["line"], each["id"], each["central"]) for each in first["items"] + second["items"]
    ]
    assert found == [
        (2, "=A1", pytest.approx(quotes[0]["central"])),
        (3, "007", pytest.approx(quotes[1]["central"])),
    ]
    assert second["next_cursor"] is None
    assert "\n2,'=A1," in danish.get(job["links"]["policies"], headers={"Accept": "text/csv"}).text
    again = valued(
        danish, couples, BOOK, **{k: v for k, v in job["spec"].items() if k != "forecast"}
    )
    assert again["result"] == result

    swap = {"type": "swap", "population": "dk/female", "age": 65, "term": 35}
    hedge = body(danish.post(job["links"]["hedge"], json={"instruments": [swap]}))
    assert 0.8 < hedge["variance_removed"] < 1
    assert hedge["standard_deviation_before"] == pytest.approx(trend)


def test_bad_rows_are_named_and_never_dropped_in_silence(danish, couples):
    rows = [
        "f,70,100",
        "m,seventy,100",
        "x,70,100",
        "f,30,100",
        "f,70,",
        "f,70",
        ",70,100",
        "f,70,-1",
    ]
    book = "\n".join(["sex,age,amount", *rows])
    detail = problem(sent(danish, couples, book))
    assert detail.startswith("7 of 8 policies cannot be valued")
    for text in (
        "Line 3: age 'seventy'",
        "Line 5: Age 30 is off the table",
        "Line 6: it has no amount",
    ):
        assert text in detail
    job = valued(danish, couples, book, bad_rows="skip")
    assert [row["line"] for row in job["result"]["skipped"]] == list(range(3, 10))
    assert (job["result"]["policies"], "rows_skipped" in codes(job["warnings"])) == (1, True)


def test_refusals(danish, couples):
    her = {"life": {"sex": "female", "age": 70}}
    for policies, request, message in (
        ([], {}, "no policies"),
        ([her, 5], {}, "Policy 1: it is not an object"),
        ([her | {"amont": 1}], {}, "amont"),
        ([her], {"defaults": {"life": {"population": "dk/male"}}}, "`by_sex`"),
        ([her], {"interest": {"rates": [0.02] * 20}}, "curve ends at 20"),
        ([her], {"one_year": {}}, "a path for each"),
        ([her], {"year": 2000}, "not a forecast year"),
        ("sex,dob\nf,03/04/1940\n", {"defaults": {"amount": 1}}, "`date_order`"),
        ([her], {"defaults": {"status": "joint"}}, "no policy has a second life"),
        ("sex,years\nf,70\n", {}, "column=age:HEADER"),
    ):
        assert message in problem(sent(danish, couples, policies, **request))
    waiting = danish.submit("dk/female", paths=100_000).json()
    danish.post(waiting["links"]["cancel"])
    assert "cancelled" in problem(sent(danish, waiting, [her]), 409)


def test_total_risk_on_one_path_is_chance_risk(danish):
    job = danish.forecast("dk/female", paths=1)
    result = valued(danish, job, [{"life": {"age": 70}}])["result"]
    total, chance = (result[f"{n}_risk"]["tails"][0]["value_at_risk"] for n in ("total", "chance"))
    assert total == pytest.approx(chance)
    assert total > 5


def test_a_book_on_tables_alone(client):
    body(client.put("/v1/tables/men", json={"first_age": 97, "q": [0.5, 1]}), 201)
    by_sex = {"male": {"table": "men"}, "female": {"table": "men", "percent": 50}}
    book = "id,sex,years,amount\na,male,97,10\na,female,97,100\n"
    job = valued(client, {"id": None}, book, {"column": "age:years"}, by_sex=by_sex, interest=0)
    assert job["result"]["value"]["mean"] == pytest.approx(15 + 175)
    assert job["result"]["trend_risk"]["standard_deviation"] == 0
    assert codes(job["warnings"]) == ["repeated_ids"]
    assert "need paths" in problem(
        client.post(
            job["links"]["hedge"], json={"instruments": [{"type": "swap", "age": 65, "term": 5}]}
        )
    )
