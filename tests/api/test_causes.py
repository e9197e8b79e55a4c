"""Derived datasets and causes of death, over HTTP."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.deployment import body, problem
from tests.support.shared import shared
from tests.support.simulated import codes, denmark

MALES = denmark()["male"].select((60, 89), (1974, 2012))
SHARES = {"heart": 0.5, "stroke": 0.2, "other": 0.3}


def derive(client, name, source, **steps):
    return client.put(f"/v1/datasets/{name}", json={"derive": {"dataset": source, **steps}})


def data(client, name, population):
    return client.ok(f"/v1/datasets/{name}/data", population=population)


@pytest.fixture
def causes(danish):
    """Danish males' deaths in fixed shares. From 2000, a fifth of strokes count as `other`."""
    deaths, exposures = ["sex,cause,year,age,deaths"], ["sex,year,age,exposure"]
    for (row, column), total in np.ndenumerate(MALES.deaths):
        cell, moved = f"{1974 + column},{60 + row}", 0.04 * (column >= 26)
        shares = SHARES | {"stroke": 0.2 - moved, "other": 0.3 + moved}
        deaths += [f"M,{cause},{cell},{total * share}" for cause, share in shares.items()]
        exposures.append(f"M,{cell},{MALES.exposures[row, column]}")
    danish.upload("c", deaths="\n".join(deaths).encode(), exposures="\n".join(exposures).encode())
    return danish


def test_populations_are_added_and_ages_regrouped(danish):
    steps = {"add": {"Both": ["female", "male"]}, "keep": ["both"], "ages": [0, 60, 90]}
    assert body(derive(danish, "d", "dk", **steps), 201)["populations"][0]["open_age"]
    found = data(danish, "d", "both")
    assert_allclose(
        found["exposures"][1], sum(each.exposures[60:90].sum(axis=0) for each in denmark().values())
    )
    assert np.sum(found["deaths"]) == 1089275 + 1130179
    assert "no population 'men'" in problem(derive(danish, "d", "dk", add={"x": ["men"]}))
    assert "no interval starts at 61" in problem(derive(danish, "e", "d", ages=[0, 61]))
    assert "no causes" in problem(derive(danish, "e", "dk", revisions=[2000]))


def test_a_dry_run_stores_nothing_and_a_quality_report_flags_gaps(danish):
    table = b"Jahr;Alter;Tote;Bestand\n2000;60;1;50\n2000;61;2;\n2002;60;1;50\n2002;61;1;50"
    shown = body(danish.put("/v1/datasets/d", files={"table": table}, params={"dry_run": True}))
    roles = {"Jahr": "year", "Alter": "age", "Tote": "deaths", "Bestand": "population"}
    assert shown["tables"][0]["columns"].items() >= roles.items()
    assert shown["preview"]["all"]["rates"] == [[0.02], [0.02]]
    problem(danish.get("/v1/datasets/d"), 404)
    danish.upload("d", table=table)
    report = danish.ok("/v1/datasets/d/quality")
    assert (report["missing_years"], report["gaps"], report["thin_ages"]) == (
        [2001],
        {"61": [2000]},
        [60, 61],
    )
    assert codes(report["flags"]) == ["missing_years", "gaps", "thin_ages"]


def test_causes_share_exposures_and_merge(causes):
    body(
        derive(causes, "m", "c", causes={"circulatory": ["heart", "stroke"], "others": "rest"}), 201
    )
    merged = data(causes, "m", "male/circulatory")
    assert_allclose(merged["exposures"], MALES.exposures)
    assert_allclose(np.array(merged["deaths"])[:, :26], 0.7 * MALES.deaths[:, :26])
    assert merged["cause"]["share"] + data(causes, "m", "male/others")["cause"][
        "share"
    ] == pytest.approx(1)
    assert "count twice" in problem(
        derive(causes, "x", "c", add={"x": ["male/heart", "male/other"]})
    )
    assert "counted twice" in problem(
        derive(causes, "x", "c", causes={"a": ["heart"], "b": ["heart"]})
    )


@pytest.mark.parametrize(("basis", "kept"), [("first", slice(0, 26)), ("latest", slice(26, None))])
def test_comparability_ratios_bridge_a_revision(causes, basis, kept):
    body(derive(causes, "b", "c", revisions=[2000], basis=basis), 201)
    bridged, raw = data(causes, "b", "male/stroke"), data(causes, "c", "male/stroke")
    trend = MALES.rates[:, 26:28].sum(axis=1) / MALES.rates[:, 24:26].sum(axis=1)
    assert_allclose(bridged["cause"]["comparability"]["2000"], 0.8 * trend)
    rates = np.array(bridged["rates"])
    assert_allclose(rates[:, 26:28].sum(axis=1), rates[:, 24:26].sum(axis=1))
    assert_allclose(rates[:, kept], np.array(raw["rates"])[:, kept])


def test_causes_are_summed_path_by_path_and_only_the_total_is_priced(causes):
    names = [f"c/male/{cause}" for cause in SHARES]
    job = causes.forecast(*names, paths=400, cause_scales={"heart": 0.5, "stroke": 0})
    assert job["result"]["totals"] == {"c/male": dict(zip(names, [0.5, 0, 1], strict=True))}

    def paths(population):
        query = {"population": population, "years": "2030", "paths": 5}
        lines = causes.get(job["links"]["scenarios"], params=query).text.splitlines()
        return np.array([json.loads(line)["values"] for line in lines])

    assert_allclose(paths("c/male"), 0.5 * paths(names[0]) + paths(names[2]))
    assert "one cause (heart)" in problem(causes.quote(job, names[0]))
    for view, query in (("life-expectancy", {}), ("life-table", {}), ("rates", {"ages": "60,120"})):
        refused = causes.get(
            f"{job['links']['self']}/{view}", params={"population": names[0], **query}
        )
        assert "ask for their total" in problem(refused)
    assert "no fit" in problem(causes.get(job["links"]["fit"], params={"population": "c/male"}))

    # Before the revision each cause is a fixed share, so their total is the all-cause forecast.
    early = {"years": [1974, 1999], "paths": 400, "jump_off": "fitted"}
    early["model"] = {"type": "lee_carter"}
    total = body(causes.quote(causes.forecast(*names, **early), "c/male"))
    direct = body(causes.quote(causes.forecast("dk/male", ages=[60, 89], **early)))
    assert total["central"] == pytest.approx(direct["central"], rel=1e-8)
    assert total["standard_deviation"] == pytest.approx(direct["standard_deviation"], rel=0.15)


def test_some_of_the_causes_have_no_total(causes):
    job = causes.forecast("c/male/heart", "c/male/other", paths=400)
    assert (job["result"]["totals"], "causes_incomplete" in codes(job["warnings"])) == ({}, True)
    refused = causes.submit("c/male/heart", "c/male/other", cause_scales={"heart": 0})
    assert "Include every cause" in problem(refused)


def test_gaille_and_sherriss_model_on_circulatory_deaths_of_us_females(embedded):
    files = {"deaths": "USA_d_short_idr.csv", "exposures": "USA_e.csv"}
    with embedded.new_tenant() as client:
        client.upload(
            "hcd", **{k: shared(f"data/causes/hcd/{v}").read_bytes() for k, v in files.items()}
        )
        body(derive(client, "us", "hcd", causes={"circulatory": [7, 8, 9], "other": "rest"}), 201)
        model = {"type": "heligman_pollard", "parameters": 9, "fixed": {"B": 1, "F": "median"}}
        job = client.forecast(
            "us/female/circulatory", model=model, dynamics={"type": "vecm"}, horizon=20
        )
        assert len(client.view(job, "dynamics")["names"]) == 7
        last = data(client, "us", "female/circulatory")["rates"][16][-1]  # ages 75-79
        band = client.view(job, "rates", ages=77)
        assert band["central"][0][0] == pytest.approx(last, rel=0.1)
        assert 0.3 * last < band["central"][0][-1] < 1.1 * last
        assert band["intervals"][1]["upper"][0][-1] < 3 * last

        by_cause = client.forecast("us/female/circulatory", "us/female/other")
        whole = client.forecast("us/female/0")
        every = client.forecast(*(f"hcd/female/{cause}" for cause in range(1, 17)))
        now, later = np.transpose(
            [
                np.array(client.view(job, "life-expectancy", population=name)["central"])[[0, 30]]
                for job, name in (
                    (whole, "us/female/0"),
                    (by_cause, "us/female"),
                    (every, "hcd/female"),
                )
            ]
        )
        assert np.ptp(now) < 0.25
        # Causes that fall slowly or rise take over a sum, so it improves the less, the finer it is.
        assert later[0] > later[1] > later[2]
