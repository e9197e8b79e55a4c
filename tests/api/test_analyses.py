import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.multivariate.pca import PCA
from statsmodels.tsa.stattools import adfuller, coint

from tests.support.deployment import body, problem
from tests.support.simulated import cointegrated, denmark, lee_carter_truth

BOTH = ["dk/female", "dk/male"]


def submit(client, kind, populations, **settings):
    request = {"type": kind, "populations": populations, **settings}
    return client.post("/v1/analyses", json=request, headers={"Prefer": "wait=120"})


def analyse(client, kind, populations, **settings):
    response = submit(client, kind, populations, **settings)
    job = body(response, 201)
    assert job["status"] == "succeeded", job["error"]
    assert client.ok(response.headers["location"]) == job
    return job["result"]


def upload_series(client, first_year=1950, name="s", **series):
    documents = {
        key: {"years": list(range(first_year, first_year + len(values))), "values": list(values)}
        for key, values in series.items()
    }
    body(client.put(f"/v1/datasets/{name}", json={"series": documents}), 201)
    return [f"{name}/{key}" for key in series]


def test_unit_roots_by_age_and_population(danish):
    found = analyse(danish, "unit_roots", BOTH, ages=[60, 64], adf_lags=1)
    assert found["names"][-1] == "dk/male:log_m64"
    assert sum(found["verdicts"].values()) == 10
    adf = found["series"]["dk/male:log_m64"]["tests"][3]
    expected = adfuller(
        np.log(denmark()["male"].rates[64]), 1, "ct", autolag=None, result_object=False
    )
    assert adf["statistic"] == pytest.approx(expected[0])
    assert adf["p_value"] == pytest.approx(expected[1], abs=0.005)  # from another response surface

    model = {"type": "series", "of": "standardised_rate"}
    assert analyse(danish, "unit_roots", BOTH, model=model, scale="levels")["names"] == [
        f"{name}:standardised_rate" for name in BOTH
    ]


def test_cointegration_of_tiny_series_and_of_factors(danish, rng):
    a, b = cointegrated(rng, 100).T * 1e-7
    names = upload_series(danish, a=a, b=b)
    found = analyse(danish, "cointegration", names, lags=1, deterministic="restricted_trend")
    assert (found["rank"], [test["rank"] for test in found["max_eigenvalue"]]) == (1, [0, 1])
    assert found["beta"][1] == pytest.approx([-0.5], abs=0.05)
    first = found["trace"][0]
    assert list(first["critical_values"]) == ["10%", "5%", "2.5%", "1%"]
    assert first["corrected_statistic"] == pytest.approx(first["statistic"] * 97 / 99)
    assert analyse(danish, "cointegration", BOTH)["names"] == [f"{name}:kt" for name in BOTH]


def test_lee_carter_is_adequate_for_its_own_data_and_not_for_separate_walks(client, rng):
    a, b, k = lee_carter_truth(np.arange(60, 65), 120, rng, drift=-0.1, deviation=0.3)
    logs = {
        "one": a[:, None] + np.outer(b, k) + rng.normal(0, 0.01, (5, 120)),
        "many": a[:, None] + np.cumsum(rng.normal(-0.002, 0.02, (5, 120)), axis=1),
    }
    axes = {"ages": list(range(60, 65)), "years": list(range(1950, 2070))}
    populations = {name: {**axes, "rates": np.exp(each).tolist()} for name, each in logs.items()}
    body(client.put("/v1/datasets/d", json={"populations": populations}), 201)
    one, many = analyse(client, "lee_carter_adequacy", ["d/one", "d/many"])["populations"].values()
    assert (one["verdict"], one["remedies"]) == ("adequate", [])
    assert many["verdict"] == "inadequate"
    assert any("break_year" in remedy for remedy in many["remedies"])
    for key, (y, x) in {"older_on_younger": (1, 0), "younger_on_older": (0, 1)}.items():
        assert many["pairs"][0][key]["p_value"] == pytest.approx(
            coint(logs["many"][y], logs["many"][x])[1]
        )


def test_principal_components(danish):
    found = analyse(danish, "principal_components", ["dk/male"], ages=[60, 79], share=0.8)
    logs = np.log(denmark()["male"].rates[60:80]).T
    tables = {
        "levels": logs,
        "period_differences": logs[1:] - logs[:-1],
        "cohort_differences": logs[1:, 1:] - logs[:-1, :-1],
    }
    for name, table in tables.items():
        shares = np.asarray(PCA(table).rsquare)[1:]
        assert_allclose(found[name]["cumulative_shares"], shares)
        assert found[name]["needed"] == len(found[name]["loadings"]) == (shares < 0.8).sum() + 1


def test_correlations_of_factors_and_of_residuals(danish):
    found = analyse(danish, "correlations", BOTH, ages=[60, 89])
    job = danish.forecast(*BOTH, ages=[60, 89], model={"type": "lee_carter"})
    fits = [danish.view(job, "fit", population=name)["parameters"] for name in BOTH]
    assert_allclose(found["changes"], np.corrcoef([np.diff(fit["kt"]) for fit in fits]))
    at_70 = [
        each.rates[70] / np.exp(fit["ax"][10] + fit["bx"][10] * np.array(fit["kt"]))
        for each, fit in zip(denmark().values(), fits, strict=True)
    ]
    assert_allclose(found["residuals"]["changes"][10], np.corrcoef(np.diff(at_70)))


def test_bad_series_are_refused_at_once_with_their_numbers(danish, rng):
    a, b = cointegrated(rng, 30).T
    upload_series(danish, a=a, b=b, twin=a, mix=a - 2 * b, flat=np.ones(30))
    upload_series(danish, 1990, "later", a=a)
    for kind, populations, settings, message in (
        ("cointegration", ["s/a", "s/b"], {"lags": 9}, "needs at least 31 years, and there are 30"),
        ("cointegration", ["s/a", "s/b", "s/twin"], {}, "2 series are duplicates"),
        (
            "cointegration",
            ["s/a", "s/b", "s/mix"],
            {},
            "3 series are duplicates or exact combinations",
        ),
        ("cointegration", ["s/a", "later/a"], {}, "s/a has 1950-1979, later/a has 1990-2019"),
        ("cointegration", ["dk/male"], {}, "two or more series"),
        ("cointegration", BOTH, {"model": {"type": "series", "of": "rates"}}, "at most 40 series"),
        ("unit_roots", ["s/flat"], {}, "s/flat: constant"),
        ("unit_roots", ["s/a"], {"years": [1950, 1959]}, "at least 14 years, and there are 10"),
        ("unit_roots", ["s/a"], {"scale": "logs"}, "no logarithm"),
        ("lee_carter_adequacy", ["s/a", "s/b"], {}, "compares the rates"),
        ("spectral", ["s/a"], {}, "must be one of"),
    ):
        assert message in problem(submit(danish, kind, populations, **settings)), message
    assert danish.ok("/v1/analyses")["items"] == []


def test_rates_at_chosen_ages_are_forecast_as_a_system_that_tells_its_story(danish):
    model = {"type": "series", "of": "rates", "at": [60, 75]}
    job = danish.forecast(
        *BOTH, model=model, dynamics={"type": "auto", "significance": 0.1}, horizon=10
    )
    story = danish.view(job, "dynamics")
    assert list(story["unit_roots"]) == story["names"]
    assert len(story["equations"]) == 4
    assert all(
        "10%" in each["reason"] for each in story["choices"] if "unit roots" in each["subject"]
    )
    rate = danish.view(job, "factors")["series"]["dk/male:m75"]
    assert rate["history"]["values"] == pytest.approx(denmark()["male"].rates[75])
    assert 0.6 < rate["central"][-1] / rate["history"]["values"][-1] < 1.05

    standardised = {"type": "series", "of": "standardised_rate"}
    job = danish.forecast(*BOTH, model=standardised, dynamics={"type": "vecm"})
    assert (job["spec"]["ages"], danish.view(job, "dynamics")["type"]) == ([0, 99], "vecm")
