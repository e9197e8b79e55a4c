import csv
import json

import numpy as np
import pytest

from outlive.data.sample import sample_csv
from outlive.forecasting import views
from tests.support.deployment import body, problem, until
from tests.support.simulated import denmark, run

E0 = {
    "years": list(range(2000, 2012)),
    "values": [70, 70.3, 70.4, 70.8, 71, 71.1, 71.5, 71.6, 71.9, 72, 72.3, 72.2],
}


def as_csv(client, job, view, **query):
    response = client.get(
        f"{job['links']['self']}/{view}", params=query, headers={"Accept": "text/csv"}
    )
    assert response.headers["content-type"].startswith("text/csv"), response.text
    return list(csv.DictReader(response.text.splitlines()))


def test_a_job_is_accepted_followed_and_resolved(danish):
    response = danish.submit("dk/female")
    accepted = body(response, 202)
    assert (accepted["status"], accepted["result"]) == ("queued", None)
    with danish.stream("GET", accepted["links"]["events"]) as stream:
        events = [json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:")]
    assert events[-1]["progress"] == {"fraction": 1, "stage": "succeeded"}

    job = danish.ok(response.headers["location"])
    assert job == events[-1] == danish.ok("/v1/jobs")["items"][0]
    assert job["spec"] == {
        "populations": ["dk/female"],
        "versions": {"dk": 1},
        "ages": [0, 98],
        "years": [1974, 2012],
        "exclude_years": [],
        "year_weights": {},
        "model": {"type": "auto", "borrow": 0.3},
        "dynamics": {"type": "calibrated"},
        **dict.fromkeys(["cohort_dynamics", "spread_dynamics", "fading_excess", "long_term"]),
        "horizon": 50,
        "levels": [0.8, 0.95],
        "paths": 2000,
        "seed": 1,
        "jump_off": "smoothed",
        "final_outliers": "exclude",
        "uncertainty": ["process", "parameter"],
        "shocks": "gaussian",
        "bootstrap": "poisson",
        "replicates": 100,
        "cause_scales": {},
    }
    headline = job["result"]["populations"]["dk/female"]["headlines"][-1]
    assert headline["central"] == pytest.approx(danish.view(job, "life-expectancy")["central"][-1])
    assert "already succeeded" in problem(danish.post(f"/v1/jobs/{job['id']}/cancel"), 409)


def test_the_views_are_those_of_the_library(danish):
    job = danish.forecast("dk/female", "dk@1/male", dynamics={"type": "vecm"}, horizon=20)
    made = run(denmark(), dynamics={"type": "vecm"}, horizon=20)
    male, levels = made.projections["male"], [0.8, 0.95]
    for name, query, expected in (
        ("fit", {}, made.fits["male"]),
        ("rates", {"measure": "q", "ages": "65,120"}, views.rates(male, levels, "q", (65, 120))),
        ("life-expectancy", {"basis": "cohort"}, views.expectancy(male, levels, 65, "cohort")),
        ("life-table", {"year": 2020}, views.period_table(male, 2020)),
        ("life-table", {"cohort": 1950}, views.cohort_table(male, 1950)),
    ):
        assert danish.view(job, name, population="dk@1/male", **query) == expected.model_dump(
            mode="json"
        )
    assert list(danish.view(job, "factors")["series"]) == ["dk/female:kt", "dk@1/male:kt"]
    assert danish.view(job, "dynamics")["covariance"] == made.dynamics.covariance
    assert danish.view(job, "fit", population="dk/male") == danish.view(
        job, "fit", population="dk@1/male"
    )


def test_tables_come_as_csv_and_scenarios_are_the_paths_behind_the_bands(danish):
    job = danish.forecast("dk/male", paths=401, horizon=3, model={"type": "heligman_pollard"})
    rates = danish.view(job, "rates", ages="70,71")
    rows = as_csv(danish, job, "rates", ages="70,71")
    assert list(rows[0]) == [
        "year",
        "age",
        "central",
        "lower_80",
        "upper_80",
        "lower_95",
        "upper_95",
    ]
    assert (rows[3]["year"], rows[3]["age"]) == ("2014", "71")
    assert float(rows[3]["upper_95"]) == rates["intervals"][1]["upper"][1][1]
    lengths = {"fit": 8 * 39, "factors": 8 * 3, "life-expectancy": 3, "life-table": 121}
    assert {view: len(as_csv(danish, job, view)) for view in lengths} == lengths

    lines = danish.get(job["links"]["scenarios"], params={"ages": "70,71"}).text.splitlines()
    paths = np.array([json.loads(line)["values"] for line in lines])
    assert paths.shape == (401, 2, 3)
    np.testing.assert_allclose(np.quantile(paths, 0.975, axis=0), rates["intervals"][1]["upper"])
    rows = as_csv(danish, job, "scenarios", ages="70,71", paths=5)
    assert (len(rows), float(rows[-1]["2015"])) == (10, paths[4, 1, 2])


def test_a_forecast_keeps_the_version_that_it_was_made_on(danish):
    first = danish.forecast("dk/male", paths=400)
    danish.upload(
        "dk", table=b"\n".join(r for r in sample_csv().splitlines() if not r.startswith(b"2012"))
    )
    assert danish.forecast("dk/male")["spec"]["years"] == [1974, 2011]
    again = danish.forecast(*first["spec"].pop("populations"), **first["spec"])
    assert again["result"] == first["result"]


def test_series_from_several_datasets(client):
    for name in "ab":
        body(client.put(f"/v1/datasets/{name}", json={"series": {"=1+1": E0}}), 201)
    job = client.forecast("a/=1+1", "b/=1+1", horizon=10)
    assert job["spec"]["model"]["type"] == "series"
    assert client.view(job, "factors")["series"]["a/=1+1"]["central"][-1] == pytest.approx(74.2)
    assert client.view(job, "dynamics")["series"]["b/=1+1"]["drift"] == pytest.approx(0.2)
    assert len(as_csv(client, job, "scenarios", population="a/=1+1", paths=3)) == 3
    assert "/factors" in problem(client.get(job["links"]["rates"], params={"population": "a/=1+1"}))
    assert "/factors" in problem(client.quote(job, "a/=1+1"))

    assert "duplicates" in problem(client.submit("a/=1+1", "b/=1+1", dynamics={"type": "vecm"}))


def test_a_fit_that_fails_ends_its_job_with_the_reason(danish):
    danish.upload("twin", table=sample_csv())
    failed = body(danish.submit("dk/male", "twin/male", dynamics={"type": "vecm"}, wait=60), 201)
    assert (failed["status"], failed["result"]) == ("failed", None)
    assert "duplicates" in failed["error"]["detail"]
    assert "duplicates" in problem(danish.get(f"{failed['links']['self']}/factors"), 409)
    listed = danish.ok("/v1/forecasts", status="failed")["items"]
    assert [each["id"] for each in listed] == [failed["id"]]


def test_a_running_job_can_be_cancelled(danish):
    slow = {"model": {"type": "heligman_pollard"}, "dynamics": {"type": "arima"}}
    job = body(danish.submit("dk/male", **slow), 202)
    until(lambda: danish.ok(job["links"]["self"])["status"] == "running")
    assert body(danish.post(job["links"]["cancel"]))["status"] == "cancelled"
    assert "cancelled" in problem(danish.quote(job), 409)


def test_what_can_be_checked_is_refused_at_once(danish):
    for request, status, pointer, message in (
        ({"dynamics": {"type": "vecm"}}, 422, "/dynamics/type", "Use random_walk or arima"),
        ({"dynamics": {"type": "var", "lags": 0}}, 422, "/dynamics/lags", "'auto'; or"),
        ({"model": {"type": "lee_carter", "metod": "svd"}}, 422, "/model/metod", "unknown"),
        ({"model": {"type": "m9"}}, 422, "/model", "lee_carter"),
        ({"model": {"method": "svd"}}, 422, "/model", "`type`"),
        ({"levels": [95]}, 422, "/levels/0", "less than 1"),
        ({"levels": [float("nan")]}, 422, "/levels/0", "finite"),
        ({"years": [2012, 1974]}, 422, "/years", "[1974, 2012]"),
        ({"years": [1900, 2012]}, 422, "/years", "[1974, 2012]"),
        ({"populations": []}, 422, "/populations", "at least 1"),
        ({"populations": ["dk"]}, 422, "/populations", "dataset/population"),
        ({"populations": ["dk/male", "dk/Male"]}, 422, "/populations", "twice"),
        ({"populations": ["dk/men"]}, 422, "/populations/0", "female, male"),
        ({"populations": ["dk/male", "se/male"]}, 404, "/populations/1", "no dataset se"),
        ({"populations": ["dk@2/male"]}, 404, "/populations/0", "latest is 1"),
        ({"\ud800": 1}, 422, "", "unicode"),
    ):
        response = danish.post(
            "/v1/forecasts",
            content=json.dumps({"populations": ["dk/male"], **request}),
            headers={"Content-Type": "application/json"},
        )
        assert message in problem(response, status), request
        assert [error["pointer"] for error in response.json()["errors"]] == [pointer]
    assert "Content-Type" in problem(danish.post("/v1/forecasts", data={"populations": "x"}))
    assert danish.ok("/v1/jobs")["items"] == []


def test_views_refuse_what_the_forecast_does_not_hold(danish):
    job = danish.forecast("dk/female", "dk/male", ages=[60, 90], horizon=5)
    for view, query, message in (
        ("rates", {"population": None}, "dk/female, dk/male"),
        ("rates", {"ages": "50,70"}, "from 60 to 120"),
        ("rates", {"ages": "70,60"}, "first,last"),
        ("rates", {"years": "2012,2015"}, "from 2013 to 2017"),
        ("life-expectancy", {"age": 121}, "from 60 to 120"),
        ("life-expectancy", {"bassis": "cohort"}, "unknown"),
        ("life-expectancy", {"levels": "95"}, "between 0 and 1"),
        ("life-table", {"year": 2015, "cohort": 1950}, "not both"),
        ("life-table", {"cohort": 1960}, "from 1893 to 1957"),
        ("scenarios", {"ages": "0"}, "from 60 to 120"),
    ):
        query = {k: v for k, v in {"population": "dk/male", **query}.items() if v}
        assert message in problem(danish.get(f"{job['links']['self']}/{view}", params=query))
    assert "no forecast" in problem(danish.get("/v1/forecasts/%00/rates"), 404)
