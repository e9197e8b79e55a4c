"""The bootstrap, age residuals, and each source's share of an interval."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from outlive.data.surface import Series
from outlive.errors import InvalidInputError
from outlive.forecasting import views
from outlive.forecasting.bootstrap import deaths_with, deviance_residuals
from outlive.store.formats import pack_projection, unpack_projection
from tests.support.pricing import quoted
from tests.support.simulated import denmark, grouped, lee_carter_truth, run, run_lee_carter, surface

AGES = np.arange(60, 90)
EVERY_SOURCE = ["process", "parameter", "bootstrap", "age_residuals"]


def true_logs(rng, years=40):
    a, b, k = lee_carter_truth(AGES, years, rng)
    return a[:, None] + np.outer(b, k)


def logs_on_paths(made, step, name="p"):
    return np.log(made.projections[name].on_paths()(slice(step, step + 1), AGES)[:, 0])


def test_deviance_residuals_invert(rng):
    expected = np.exp(rng.uniform(-3, 10, 500))
    deaths = 1.0 * rng.poisson(expected)
    assert_allclose(deaths_with(deviance_residuals(deaths, expected), expected), deaths, atol=1e-4)
    assert deaths_with(np.array([-5.0]), np.array([2.0])) == 0


@pytest.mark.parametrize("jump_off", ["fitted", "smoothed"])
@pytest.mark.parametrize("method", ["poisson", "residual"])
def test_the_bootstrap_has_the_spread_of_true_repetitions(rng, method, jump_off):
    rates, settings = (
        np.exp(true_logs(rng)),
        {"jump_off": jump_off, "horizon": 20, "final_outliers": "keep"},
    )
    repeats = [
        run_lee_carter(surface(rates, 60, rng=rng), uncertainty=[], paths=1, **settings)
        for _ in range(100)
    ]
    spread = np.hstack([logs_on_paths(each, 19) for each in repeats]).std(axis=1)
    made = run_lee_carter(
        surface(rates, 60, rng=rng),
        uncertainty=["bootstrap"],
        bootstrap=method,
        replicates=200,
        paths=200,
        **settings,
    )
    assert np.mean(logs_on_paths(made, 19).std(axis=1) / spread) == pytest.approx(1, abs=0.12)


def test_age_residuals_keep_what_lasts_and_not_the_poisson_noise(rng):
    def spreads(walk_size):
        logs = true_logs(rng, 120)
        bend = np.cos(np.linspace(0, 2 * np.pi, 30))  # unlike b(x), so the model cannot take it up
        logs += np.outer(bend, np.cumsum(rng.normal(0, walk_size, 120)))
        pair = {name: surface(np.exp(logs), 60, exposure=5e4, rng=rng) for name in "pq"}
        made = run_lee_carter(pair, uncertainty=["age_residuals"], paths=1000)
        first, second = (logs_on_paths(made, 24, name)[-1] for name in pair)
        return first.std() / 5, np.corrcoef(first, second)[0, 1] if first.std() > 1e-9 else 0

    # With the noise left in, a year's step at these ages would be about 0.02 in both.
    assert np.mean([spreads(0)[0] for _ in range(5)]) < 0.002
    size, correlation = np.mean([spreads(0.01) for _ in range(5)], axis=0)
    assert size == pytest.approx(0.01, rel=0.35)
    assert correlation > 0.8


def test_shares_follow_the_variances_of_a_random_walk(rng):
    walk = Series(np.arange(1970, 2011), np.cumsum(rng.normal(size=41)))
    first, last = run(walk, horizon=20, final_outliers="keep").headlines["p"]
    assert first.sources["parameter"].share == pytest.approx(1 / 41)
    assert last.sources["parameter"].share == pytest.approx(20 / 60)  # h^2 / 40 against h
    assert last.sources["process"].share == pytest.approx(40 / 60)


@pytest.mark.parametrize(
    ("model", "dynamics"),
    [
        ("lee_carter", "random_walk"),
        ("lee_carter", "arima"),
        ("lee_carter", "auto"),
        ("heligman_pollard", "vecm"),
    ],
)
def test_every_source_together_survives_storage(model, dynamics):
    five_year = {sex: grouped(each, list(range(50, 96, 5))) for sex, each in denmark().items()}
    settings = {
        "model": {"type": model},
        "dynamics": {"type": dynamics},
        "paths": 500,
        "replicates": 7,
    }
    plain, full = (
        run(five_year, uncertainty=each, **settings) for each in (["process"], EVERY_SOURCE)
    )

    def quote(projection):
        return quoted(projection, 65, interest=0.03, levels=[0.9])

    stored = unpack_projection(pack_projection(full.projections["male"]))
    assert quote(stored) == quote(full.projections["male"])
    assert quote(stored).central == quote(plain.projections["male"]).central
    assert quote(stored).standard_deviation > quote(plain.projections["male"]).standard_deviation
    assert all(each.width > 0 for each in full.headlines["male"][-1].sources.values())
    (interval,) = views.rates(stored, [0.9], ages=(70, 70), years=(2020, 2020)).intervals
    assert interval.upper[0][0] == pytest.approx(
        np.quantile(stored.cohort_rates(70, 2020)[0], 0.95)
    )


def test_sources_that_the_data_cannot_support_are_refused():
    males = denmark()["male"].select((40, 90), (1974, 2012))
    alone = replace(males, deaths=None, exposures=None)
    for source in ("bootstrap", "age_residuals"):
        with pytest.raises(InvalidInputError, match="has rates alone"):
            run(alone, uncertainty=[source])
        with pytest.raises(InvalidInputError, match="does not apply"):
            run(Series(males.years, males.rates[0]), uncertainty=[source])
    made = run(alone, uncertainty=["bootstrap"], bootstrap="residual", replicates=20)
    assert made.headlines["p"][-1].sources["bootstrap"].width > 0


@pytest.mark.parametrize("method", ["poisson", "residual"])
def test_the_bootstraps_band_is_centred_on_the_forecast(method):
    made = run(
        denmark()["male"], uncertainty=["bootstrap"], bootstrap=method, replicates=60, paths=600
    )
    for headline in made.headlines["p"]:
        interval = headline.intervals[0]
        assert 0.3 < (headline.central - interval.lower) / (interval.upper - interval.lower) < 0.7
