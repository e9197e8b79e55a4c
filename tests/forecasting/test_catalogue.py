"""What holds for every model in the catalogue, and for those of several populations."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from outlive.errors import FitError, InvalidInputError
from outlive.forecasting import views
from outlive.forecasting.plan import resolve
from outlive.forecasting.settings import ForecastSettings
from outlive.models.catalogue import catalogue
from outlive.pricing.capital import a_year_on
from outlive.store.formats import pack_projection, unpack_projection
from tests.support.simulated import codes, denmark, grouped, run, surface, thinned

ENTRIES = {entry.type: entry for entry in catalogue() if "ages" in entry.needs}
SEXES = {sex: denmark()[sex] for sex in ("female", "male")}


def needing(need):
    return [name for name, entry in ENTRIES.items() if need in entry.needs]


@pytest.mark.parametrize("model", sorted(ENTRIES.keys() - {"heligman_pollard"}))
def test_refits_spread_about_the_forecast_and_are_stored_with_it(model):
    settings = {"model": {"type": model}, "ages": (60, 89), "horizon": 10, "paths": 8}
    made = run(SEXES, **settings, uncertainty=["bootstrap"], replicates=8)
    assert resolve(made.settings, SEXES)[0] == made.settings
    projection = made.projections["male"]
    revised = a_year_on(made.settings, SEXES, made.projections, 8, 1, lambda *_: None)["male"]
    central = np.log(projection.cohort_rates(60, 2013, central=True)[:20])
    for each in (projection, revised):
        logs = np.log(each.cohort_rates(60, 2013)[:20])
        assert_allclose(logs.mean(axis=1), central[:, 0], atol=0.005)
        assert 0.002 < logs.std(axis=1).mean() < 0.1
    stored = unpack_projection(pack_projection(projection))
    assert_array_equal(stored.cohort_rates(60, 2020), projection.cohort_rates(60, 2020))


def diverging(rng):
    """The second population has been improving by 0.6% a year less than the first."""
    ages, years = np.arange(55, 90)[:, None], np.arange(50)
    level = np.cumsum(rng.normal(-0.02, 0.015, 50))
    return {
        name: surface(
            np.exp(-10 + 0.1 * ages + level + lag * years + rng.normal(0, 0.01, 50)),
            first_age=55,
            exposure=size,
            rng=rng,
        )
        for name, lag, size in (("large", 0, 1e6), ("small", 0.006, 1e5))
    }


@pytest.mark.parametrize(
    ("model", "dynamics", "coherent"),
    [
        ({"type": "li_lee"}, None, True),
        ({"type": "li_lee", "augmented": False}, None, True),
        ({"type": "product_ratio"}, None, True),
        ({"type": "stratified_lee_carter"}, None, True),
        ({"type": "common_age_effect"}, {"type": "gravity"}, True),
        ({"type": "apc", "clip_cohorts": 3}, {"type": "gravity"}, True),
        ({"type": "lee_carter"}, None, False),
        ({"type": "three_way_lee_carter"}, None, False),
    ],
)
def test_coherent_populations_do_not_drift_apart_in_a_century(model, dynamics, coherent, rng):
    made = run(diverging(rng), model=model, dynamics=dynamics, horizon=100, paths=400)
    large, small = (
        np.log(each.on_paths()(slice(0, 100), np.array([70]))[0])
        for each in made.projections.values()
    )
    gap = small - large
    late_move = np.median(gap[99] - gap[74])
    assert (abs(late_move) < 0.04) == coherent  # it was 0.15 in any 25 years of the data
    if coherent:
        assert gap[99].std() < 0.6 * large[99].std()


def test_cohort_effects_follow_their_cohorts_and_go_on_to_those_not_yet_seen(rng):
    """With one cohort 30% above the rest, its later ages are too, and no other's are."""
    ages, years = np.arange(60, 90)[:, None], np.arange(1970, 2020)
    logs = -10 + 0.1 * ages - 0.02 * (years - 1970) + 0.3 * (years - ages == 1950)
    data = surface(np.exp(logs), first_age=60, exposure=1e8, rng=rng)
    model = {"type": "m6", "likelihood": "poisson"}
    made = run(data, model=model, horizon=30, paths=500, years=(1970, 2019), final_outliers="keep")
    band = views.rates(made.projections["p"], [0.95], ages=(80, 80))
    excess = np.log(band.central[0]) - (-2 - 0.02 * (np.array(band.years) - 1970))
    assert_allclose(excess, 0.3 * (np.array(band.years) == 2030), atol=0.04)
    widths = np.log(np.divide(band.intervals[0].upper[0], band.intervals[0].lower[0]))
    assert widths[:20].max() < 0.01  # born by 1959, and so seen at 60
    assert widths[20:].min() > 0.1
    effects = views.cohort_effects(made.projections["p"], [0.95])["gc"]
    assert (effects.history.years[-1], effects.years[0]) == (1959, 1960)
    assert made.dynamics.cohorts.series["p:gc"].order == (2, 0, 0)


@pytest.mark.parametrize("dynamics", ["random_walk", "gravity"])
def test_a_book_with_fewer_cohorts_leaves_its_countrys_alone(dynamics, rng):
    country = SEXES["male"].select((50, 89), (1974, 2012))
    both = {"country": country, "book": thinned(country, 0.01, rng)}
    made = run(both, model={"type": "apc"}, ages=(50, 89), dynamics={"type": dynamics}, paths=50)
    estimated = np.array(made.fits["country"].parameters["gc"])
    assert np.isnan(made.fits["book"].parameters["gc"][-5:]).all()
    on_paths = made.projections["country"].cohorts.at(np.arange(1955, 1963), slice(None))
    assert_allclose(on_paths, np.tile(estimated[-8:, None], 50), atol=1e-7)
    assert made.projections["book"].cohorts.at(np.array([1962]), slice(None)).std() > 0.01


def test_a_hole_in_one_population_is_no_common_trend():
    ages, years = np.arange(60, 90)[:, None], np.arange(40)
    low, high = (surface(np.exp(a + 0.1 * ages - 0.02 * years), 60) for a in (-10.5, -10))
    hole = np.where((ages >= 80) & (years >= 30), np.nan, 1)
    low = low.from_counts(low.ages, low.widths, low.years, low.deaths * hole, low.exposures * hole)
    made = run({"low": low, "high": high}, model={"type": "li_lee", "augmented": False}, paths=1)
    assert_allclose(made.fits["high"].parameters["Bx"], 1 / 30, 1e-6)


def test_an_index_that_follows_one_thin_age_is_not_taken_for_a_trend(rng):
    ages, years = np.arange(60, 90)[:, None], np.arange(45)
    rates = np.exp(-10 + 0.1 * ages + np.cumsum(rng.normal(-0.007, 0.01, 45)))
    data = surface(rates, 60, exposure=np.where(ages + 0 * years == 89, 9, 1e5), rng=rng)
    recent = run(
        data, model={"type": "lee_carter", "method": "svd"}, ages=(60, 89), years=(1994, 2014)
    )
    assert "noise_fitted" in codes(recent.warnings)
    with pytest.raises(FitError, match="follows the noise"):
        run(
            data.select((60, 89), (1990, 2014)),
            model={"type": "booth_maindonald_smith"},
            ages=(60, 89),
        )


def test_a_cohort_effect_that_stands_in_for_a_curve_in_age_is_warned_of():
    ages, years = np.arange(55, 90)[:, None], np.arange(40)
    for curve, warned in ((0, False), (0.001, True)):
        data = surface(np.exp(-10 + 0.1 * ages + curve * (ages - 72) ** 2 - 0.02 * years), 55)
        made = run(data, model={"type": "m6", "likelihood": "poisson"}, paths=1, horizon=1)
        assert ("cohort_wave" in codes(made.warnings)) == warned


def test_residuals_are_reported_by_age_year_and_cohort():
    ages, years = np.arange(60, 90)[:, None], np.arange(1970, 2020)
    logs = -10 + 0.1 * ages - 0.02 * (years - 1970) + 0.2 * (years - ages == 1920)
    data = surface(np.exp(logs), first_age=60)
    fit = run(data, model={"type": "lee_carter"}, paths=1).fits["p"]
    cells = np.array(fit.residuals.cells)
    assert fit.cohorts[np.argmax(fit.residuals.by_cohort)] == 1920
    assert np.square(cells).sum() == pytest.approx(fit.deviance, rel=1e-5)
    assert_allclose(fit.residuals.by_age, cells.mean(axis=1), atol=1e-5)
    assert_allclose(fit.residuals.by_year, cells.mean(axis=0), atol=1e-5)
    assert fit.residuals.by_cohort[0] == pytest.approx(cells[-1, 0], abs=1e-5)


UNFIT = {
    "single_ages": {name: grouped(each, range(0, 100, 5)) for name, each in SEXES.items()},
    "exposures": {name: replace(each, deaths=None, exposures=None) for name, each in SEXES.items()},
    "several_populations": {"male": SEXES["male"]},
}


@pytest.mark.parametrize(("need", "model"), [(n, model) for n in UNFIT for model in needing(n)])
def test_data_that_cannot_support_a_model_are_refused_with_one_that_works(need, model):
    with pytest.raises(InvalidInputError) as refusal:
        resolve(ForecastSettings(model={"type": model}), UNFIT[need])
    named = "hyndman_ullah" if need == "exposures" else "lee_carter"
    assert (named in refusal.value.detail, refusal.value.pointer) == (True, "/model/type")
    resolve(ForecastSettings(model={"type": named}), UNFIT[need])


@pytest.mark.parametrize("need", ["single_ages", "exposures"])
def test_a_model_runs_on_whatever_it_does_not_say_it_needs(need):
    for model in ENTRIES.keys() - {*needing(need), "lee_carter", "heligman_pollard"}:
        made = run(UNFIT[need], model={"type": model}, horizon=1, paths=1)
        assert 16 < made.headlines["male"][-1].central < 18.5, model  # it was 17.3 at 65 in 2012


def test_cbd_keeps_to_older_ages_unless_told_and_then_warns():
    usual = run(SEXES["male"], model={"type": "cbd"}, paths=1)
    young = run(SEXES["male"], model={"type": "cbd"}, ages=(0, 89), paths=1)
    assert usual.settings.ages == (55, 89)
    assert ["unsuited_ages" in codes(each.warnings) for each in (usual, young)] == [False, True]


def test_a_pace_that_the_data_never_showed_is_warned_of():
    """Renshaw-Haberman carries strong young cohorts to 85, where rates then fall 3.9% a year."""
    warned = [
        "unprecedented_improvement" in codes(run(SEXES["male"], model={"type": model}).warnings)
        for model in ("renshaw_haberman", "lee_carter")
    ]
    assert warned == [True, False]


@pytest.mark.parametrize("model", ["p_splines", "de_jong_tickle"])
def test_smoothing_a_small_book_does_not_smooth_away_its_uncertainty(model, rng):
    book = thinned(SEXES["male"].select((60, 89), (1980, 2012)), 0.03, rng)
    (interval,) = run(book, model={"type": model}, levels=[0.95]).headlines["p"][-1].intervals
    assert interval.upper - interval.lower > 2


@pytest.mark.parametrize(
    ("settings", "message", "pointer"),
    [
        ({"cohort_dynamics": {"type": "arima"}}, "has no cohorts", "/cohort_dynamics"),
        ({"spread_dynamics": {"type": "arima"}}, "has no spreads", "/spread_dynamics"),
        ({"dynamics": {"type": "gravity", "leader": "x"}}, "no population 'x'", "/dynamics/leader"),
        (
            {"model": {"type": "apc"}, "cohort_dynamics": {"type": "vecm", "rank": 3}},
            "cannot have rank 3",
            "/cohort_dynamics/rank",
        ),
        ({"model": {"type": "apc", "clip_cohorts": 40}}, "a whole age or year", "/model"),
        (
            {"fading_excess": {"half_life": 2, "from_year": 2020}},
            "does not end the fitted years",
            "/fading_excess/from_year",
        ),
        ({"model": {"type": "m7"}, "ages": (70, 72)}, "5 or more ages", "/ages"),
        ({"model": {"type": "hyndman_ullah"}, "ages": (70, 75)}, "room for 5", "/model/components"),
        (
            {"model": {"type": "booth_maindonald_smith"}, "years": (2000, 2012)},
            "none to choose",
            "/model/shortest_period",
        ),
    ],
)
def test_settings_that_do_not_suit_the_model(settings, message, pointer):
    with pytest.raises(InvalidInputError, match=message) as refusal:
        resolve(ForecastSettings(**{"model": {"type": "lee_carter"}} | settings), SEXES)
    assert refusal.value.pointer == pointer
