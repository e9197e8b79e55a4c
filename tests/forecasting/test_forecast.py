from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from outlive.actuarial.life_table import life_expectancy
from outlive.data.surface import Series, Surface
from outlive.forecasting import views
from outlive.forecasting.forecast import forecast
from tests.support.pricing import quoted, value
from tests.support.simulated import (
    codes,
    denmark,
    grouped,
    lee_carter_truth,
    run,
    run_lee_carter,
    surface,
    thinned,
)


def central_rates(made, **cells):
    return np.array(views.rates(made.projections["p"], [0.9], **cells).central)


def shocked(population, factors):
    """With the deaths of some years multiplied."""
    deaths = population.deaths * [factors.get(year, 1) for year in population.years]
    axes = population.ages, population.widths, population.years
    return replace(Surface.from_counts(*axes, deaths, population.exposures), sex=population.sex)


@pytest.mark.parametrize("model", ["lee_carter", "heligman_pollard", "series"])
@pytest.mark.parametrize("dynamics", ["random_walk", "arima", "var", "vecm"])
def test_every_model_goes_with_every_dynamics(model, dynamics):
    populations = denmark()
    if model == "series":
        populations = {k: Series(each.years, each.rates[70]) for k, each in populations.items()}
    options = {"order": (0, 1, 1)} if (model, dynamics) == ("heligman_pollard", "arima") else {}
    made = run(
        populations, model={"type": model}, dynamics={"type": dynamics, **options}, paths=400
    )
    assert made.dynamics.type == dynamics
    for name, projection in made.projections.items():
        if model == "series":
            band, today = views.factors(projection, [0.9])[""], populations[name].values[-1]
            assert band.at(2013).central == pytest.approx(today, rel=0.2)
        else:
            band = views.expectancy(projection, [0.9], 0)
            assert 0 < band.at(2022).central - band.history.values[-1] < 4
        for year in (2013, 2062):
            (interval,) = band.at(year).intervals
            assert interval.lower < band.at(year).central < interval.upper


def test_the_same_seed_gives_the_same_paths_and_resolved_settings_resolve_to_themselves():
    data = {"p": shocked(denmark()["male"], {2012: 1.2})}
    first = run(data, seed=5)
    again = forecast(data, first.settings)
    assert again.settings == first.settings
    paths = [each.projections["p"].paths.departures for each in (first, again, run(data, seed=6))]
    assert np.array_equal(paths[0], paths[1])
    assert not np.array_equal(paths[0], paths[2])


def test_jointly_fitted_populations_move_together():
    made = run_lee_carter(denmark())
    female, male = (each.paths.departures[0, 0] for each in made.projections.values())
    changes = [np.diff(fit.parameters["kt"]) for fit in made.fits.values()]
    assert np.corrcoef(female, male)[0, 1] == pytest.approx(np.corrcoef(changes)[0, 1], abs=0.05)


def test_the_three_jump_offs():
    males = denmark()["male"]
    starts = {}
    for kind in ("fitted", "observed", "smoothed"):
        made = run_lee_carter(males, jump_off=kind)
        fit = {name: np.array(values) for name, values in made.fits["p"].parameters.items()}
        step = fit["bx"] * made.dynamics.series["p:kt"].drift
        starts[kind] = np.log(central_rates(made)[:, 0]) - step
    observed = np.log(np.maximum(males.rates[:99, -1], 1e-9))
    assert_allclose(starts["fitted"], fit["ax"] + fit["bx"] * fit["kt"][-1])
    assert_allclose(starts["observed"][20:], observed[20:])
    residuals = {kind: (start - starts["fitted"])[20:] for kind, start in starts.items()}
    assert np.diff(residuals["smoothed"], 2).std() < 0.1 * np.diff(residuals["observed"], 2).std()
    for ages in (slice(45, 65), slice(65, 85)):  # it keeps the level in each band of ages
        expected = males.exposures[ages, -1] @ np.exp(starts["smoothed"][ages])
        assert expected == pytest.approx(males.deaths[ages, -1].sum(), rel=0.01)


def test_an_observed_rate_of_zero_does_not_stay_zero(rng):
    made = run(thinned(denmark()["male"], 0.1, rng), jump_off="observed")
    assert "jump_off_smoothed" in codes(made.warnings)
    assert central_rates(made)[:, 0].min() > 1e-6


@pytest.mark.parametrize("model", ["lee_carter", "heligman_pollard"])
def test_an_excluded_year_has_no_influence(model):
    settings = {"model": {"type": model}, "exclude_years": [1990, 1991], "paths": 10}
    clean, spoiled = (run(shocked(denmark()["male"], {1990: f}), **settings) for f in (1, 3))
    assert np.array_equal(central_rates(clean), central_rates(spoiled))
    history = clean.projections["p"].history[:, 15:19]
    assert_allclose(np.diff(history, 2), 0, atol=1e-9)


def test_an_outlying_last_year_is_bridged_by_the_trend():
    males = denmark()["male"]
    pandemic = run(shocked(males, {1990: 1.2, 2012: 1.2}))
    assert pandemic.settings.exclude_years == (2012,)
    assert codes(pandemic.warnings) == ["final_years_excluded", "outlying_years"]
    assert "1990, 2012" in pandemic.warnings[1].detail

    earlier = run(shocked(males, {1990: 1.2}), years=(1974, 2011))
    ours, theirs = (
        views.rates(each.projections["p"], [0.9], years=(2013, 2050))
        for each in (pandemic, earlier)
    )
    assert ours == theirs
    assert pandemic.projections["p"].first_year == 2013


def test_the_closure_joins_smoothly_and_rises_on_every_path():
    projection = run_lee_carter(denmark()["female"], ages=(50, 89)).projections["p"]
    rates = projection.on_paths()(slice(0, 50), np.arange(80, 121))
    logits = np.log(rates / (1 - rates))
    slope = np.polyfit(np.arange(10), logits[:10].reshape(10, -1), 1)[0].reshape(50, -1)
    assert_allclose(np.diff(logits[9:], axis=0), np.broadcast_to(slope, (31, 50, 2000)), 1e-7)
    assert (slope > 0.08).all()
    assert views.rates(projection, [0.9], "q", (119, 120)).intervals[0].lower[1] == [1] * 50


def test_grouped_ages_are_spread_to_single_ones():
    single = denmark()["female"]
    made = run(grouped(single, [0, 1, *range(5, 96, 5)]), ages=(0, 95))
    assert made.settings.ages == (0, 90)
    assert codes(made.warnings) == ["open_age_left_out"]
    spread, direct = central_rates(made)[:, 10], central_rates(run(single, ages=(0, 94)))[:, 10]
    assert (np.diff(spread[40:]) > 0).all()
    assert np.abs(np.log(spread / direct)[50:]).mean() < 0.03


def test_views_agree_with_one_another():
    projection = run(denmark()["male"]).projections["p"]
    q = np.array(views.rates(projection, [0.9], "q", (0, 120)).central)
    period, cohort = views.period_table(projection, 2020), views.cohort_table(projection, 1940)
    assert_allclose(period.qx, q[:, 7])
    assert (cohort.ages[0], cohort.years[0]) == (73, 2013)
    assert_allclose(cohort.qx, q[73:].diagonal())
    assert views.expectancy(projection, [0.9], 65).at(2020).central == pytest.approx(period.ex[65])
    by_cohort = views.expectancy(projection, [0.9], 73, "cohort")
    assert by_cohort.central[0] == pytest.approx(cohort.ex[0])
    found = quoted(projection, 73, interest=0.03, levels=[0.9])
    assert found.central == pytest.approx(cohort.lx @ 1.03 ** -np.arange(48.0))
    # The youngest cohort of the last forecast year is followed to its end.
    assert views.cohort_table(projection, 2062).years[-1] == 2182


def test_exact_rate_bands_agree_with_the_paths():
    projection = run(denmark()["male"], paths=20000, ages=(60, 90)).projections["p"]
    (interval,) = views.rates(projection, [0.9], years=(2030, 2030)).intervals
    simulated = projection.on_paths()(slice(17, 18), np.arange(60, 91))
    assert_allclose(
        [interval.lower, interval.upper], np.quantile(simulated, [0.05, 0.95], axis=2), 5e-3
    )


def test_without_uncertainty_intervals_have_no_width():
    projection = run(denmark()["male"], uncertainty=[]).projections["p"]
    found = quoted(projection, 65, interest=0.03, levels=[0.95])
    assert found.intervals[0].lower == pytest.approx(found.central, abs=1e-12)
    assert found.standard_deviation < 1e-12


def test_intervals_of_life_expectancy_and_annuities_cover_a_known_truth(rng):
    """Kannisto's law closes the truth as it does the forecast; all else is simulated afresh."""
    ages, annuity, held = np.arange(65, 100), {"interest": 0.03, "term": 30}, []
    for seed in range(300):
        a, b, k = lee_carter_truth(ages, 80, rng)
        truth = np.exp(a[:, None] + np.outer(b, k))
        made = run_lee_carter(
            surface(truth[:, :50], 65, exposure=1e6, rng=rng), paths=400, horizon=30, seed=seed
        )
        projection = made.projections["p"]
        expectancy = life_expectancy(
            projection.closed(truth[:, 79], np.arange(65, 121)), 65, "total"
        )
        price = value(1 - np.exp(-truth[:, 50:].diagonal()), **annuity)
        bands = (
            views.expectancy(projection, [0.9], years=(2049, 2049)).at(2049),
            quoted(projection, 65, levels=[0.9], **annuity),
        )
        held.append(
            [
                band.intervals[0].lower < true < band.intervals[0].upper
                for band, true in zip(bands, (expectancy, price), strict=True)
            ]
        )
    assert np.mean(held, axis=0) == pytest.approx(0.9, abs=0.052)  # three standard errors


def test_a_series_in_logs_stays_positive():
    falling = Series(np.arange(2000, 2020), 100 * 0.9 ** np.arange(20.0))
    made = run(falling, model={"type": "series", "transform": "log"}, horizon=10)
    assert views.factors(made.projections["p"], [0.9])[""].central[-1] == pytest.approx(
        100 * 0.9**29
    )


@pytest.mark.parametrize(
    ("scale", "settings", "code"),
    [
        (0.01, {}, "implausible_life_expectancy"),
        (1, {"ages": (0, 60)}, "closure_from_young_age"),
        (1, {"dynamics": {"type": "arima", "order": (0, 2, 0)}}, "implausible_life_expectancy"),
        (1, {"dynamics": {"type": "arima", "order": (0, 0, 0), "drift": False}}, "jump_at_start"),
        (1, {"paths": 50}, "few_paths"),
        (1, {"exclude_years": [2020]}, "exclusion_outside_years"),
        (1, {"exclude_years": list(range(1980, 1990))}, "many_years_interpolated"),
    ],
)
def test_what_is_doubtful_is_warned_of(scale, settings, code):
    males = denmark()["male"]
    assert run(males).warnings == []
    assert code in codes(
        run(shocked(males, dict.fromkeys(males.years, scale)), **settings).warnings
    )


def test_rates_that_run_away_are_warned_of():
    males = denmark()["male"]
    assert "rising_rates" in codes(
        run_lee_carter(shocked(males, {y: 1.08 ** (y - 2012) for y in males.years})).warnings
    )


def test_after_a_break_only_the_later_trend_is_forecast():
    broken, recent = (
        run(denmark()["male"], **settings)
        for settings in (
            {"model": {"type": "lee_carter", "break_year": 1995}},
            {"years": (1995, 2012)},
        )
    )
    assert broken.dynamics.years == (1995, 2012)
    assert broken.headlines["p"][-1].central == pytest.approx(
        recent.headlines["p"][-1].central, abs=1
    )
