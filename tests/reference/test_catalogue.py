"""The catalogue against R's StMoMo and demography."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from outlive.actuarial.life_table import LifeTable
from outlive.forecasting import views
from outlive.models.booth_maindonald_smith import BoothMaindonaldSmith
from outlive.models.renshaw_haberman import RenshawHaberman
from tests.support.shared import COUNTRIES, hmd, reference, shared
from tests.support.simulated import codes, run

FAMILY = {
    "LC": {"type": "lee_carter"},
    "LC by the engine": {"type": "multi_term_lee_carter", "terms": 1},
    "CBD": {"type": "cbd"},
    "APC": {"type": "apc"},
    "RH": {"type": "renshaw_haberman"},
    "M6": {"type": "m6"},
    "M7": {"type": "m7"},
    "M8": {"type": "m8"},
    "Plat": {"type": "plat"},
    "Plat_reduced": {"type": "plat", "reduced": True},
}
COHORT_DYNAMICS = {
    "forecast": {"type": "arima", "order": [1, 1, 0]},
    "forecast_gc_ar2": {"type": "arima", "order": [2, 0, 0], "drift": False},
}
REPORTED_AGES = np.array([65, 75, 85]) - 55


def english(model, clip=3, **settings):
    return run(
        hmd("GBRTENW")["male"],
        model=model | {"clip_cohorts": clip},
        **{"ages": (55, 89), "years": (1961, 2011), "horizon": 30, "paths": 1} | settings,
        jump_off="fitted",
    )


def assert_statistics(fit, expected):
    assert (fit.parameter_count, fit.cell_count) == (expected["npar"], expected["nobs"])
    assert fit.likelihood == expected["likelihood"]
    assert_allclose(fit.log_likelihood, expected["log_likelihood"], atol=0.01, rtol=0)
    for name in ("deviance", "aic", "bic"):
        assert_allclose(getattr(fit, name), expected[name], atol=0.02, rtol=0)


@pytest.mark.parametrize("name", FAMILY)
def test_fits_and_forecasts_match_stmomo(name):
    expected = reference("gapc")["models"][name.split()[0]]
    for key in COHORT_DYNAMICS.keys() & expected.keys():
        cohorts = {"cohort_dynamics": COHORT_DYNAMICS[key]} if "gc" in expected else {}
        made = english(FAMILY[name], **cohorts)
        fit, projection = made.fits["p"], made.projections["p"]
        assert_statistics(fit, expected)
        # On its ridge, R's Renshaw-Haberman parameters are settled to fewer digits than its rates.
        close = {"rtol": 0, "atol": 1e-2 if name == "RH" else 1e-5}
        assert_allclose(projection.history, expected["kt"], **close)
        assert_allclose(projection.constants["bx"].T, expected["bx"], **close)
        if cohorts:
            assert fit.cohorts[0] == expected["first_cohort"]
            assert_allclose(fit.parameters["gc"], np.array(expected["gc"], float), **close)

        fitted = np.column_stack(
            [projection.modelled_in(year, REPORTED_AGES + 55) for year in expected["fitted_years"]]
        )
        measure = expected["rate_type"]
        assert_allclose(
            -np.expm1(-fitted) if measure == "q" else fitted, expected["fitted_rates"], 1e-5
        )
        central = np.array(views.rates(projection, [0.95], measure).central)
        rates, theirs = central[np.ix_(REPORTED_AGES, [0, 9, 29])], np.array(expected[key]["rates"])
        assert_allclose(rates, theirs, 1e-3 if cohorts else 1e-5)
        assert_allclose(rates[:, 0], theirs[:, 0], 1e-5)  # no forecast cohort has reached these


def test_unclipped_cbd_matches_stmomo():
    fit = english(FAMILY["CBD"], clip=0).fits["p"]
    assert_statistics(fit, reference("gapc")["models_unclipped"]["CBD"])


def test_hunt_and_villegas_constraint_reaches_stmomos_likelihood():
    expected = reference("gapc")["models"]["RH_approxConst"]
    fit = english(FAMILY["RH"] | {"cohort_trend": "none"}).fits["p"]
    assert fit.log_likelihood >= expected["log_likelihood"]
    assert fit.parameter_count == expected["npar"]
    effects = np.array(fit.parameters["gc"])[3:-3]
    assert_allclose(np.polyfit(np.arange(len(effects)), effects, 1), 0, atol=1e-10)


@pytest.mark.parametrize("country", COUNTRIES)
def test_renshaw_haberman_converges_unaided_and_does_not_explode(country):
    for sex in ("female", "male"):
        made = run(hmd(country)[sex], model=FAMILY["RH"], paths=1)
        rates = np.array(views.rates(made.projections["p"], [0.95]).central)
        yearly = np.log(rates[:, -1] / rates[:, 0]) / 49
        assert yearly.min() > -0.06
        assert yearly.max() < 0.01


def test_trends_that_cancel_are_held_or_warned_of():
    """At the peak for these males, the period trend is -14% a year and the cohort trend +12%."""
    males = hmd("AUS")["male"].select((55, 89), (1961, 2011))
    free, held = (
        RenshawHaberman(clip_cohorts=3, cohort_trend=trend).fit(males) for trend in ("free", "auto")
    )
    assert free.estimates["cohort_trend"] > 0.1
    assert "cancelling_trends" in codes(free.warnings)
    assert held.estimates["cohort_trend"] == 0
    assert "cohort_trend_held" in codes(held.warnings)


@pytest.mark.parametrize("case", range(4))
def test_booth_maindonald_smith_chooses_demographys_period(case):
    document = json.loads(shared("reference/lee_carter_svd.json").read_text())
    expected = document["values"]["bms"]["cases"][case]
    ages, years = ((expected[each]["min"], expected[each]["max"]) for each in ("ages", "years"))
    fit = BoothMaindonaldSmith().fit(hmd("AUS")[expected["sex"]].select(ages, years))
    start = expected["chosen_start_year"]
    assert fit.estimates["first_year"] == start
    assert_allclose(fit.estimates["deviance_ratio"], expected["ratio"][start - years[0]], 1e-6)
    assert_allclose(fit.by_age["bx"], expected["bx"], atol=1e-8)
    assert_allclose(fit.factors[0, start - years[0] :], expected["kt"], atol=1e-6)


def americans(sexes, model, **settings):
    return run(
        {sex: hmd("USA")[sex] for sex in sexes},
        model=model | {"smooth": False},
        **{"ages": (0, 100), "years": (1950, 2010), "horizon": 20, "paths": 1} | settings,
        jump_off="fitted",
    )


def central_rates(projection):
    return np.array(views.rates(projection, [0.95]).central)


def test_hyndman_ullah_matches_demography():
    """R interpolates onto 500 ages first, which reference/README.md says moves rates this far."""
    expected = reference("hyndman_ullah")
    ages, fdm = expected["forecast_ages"], expected["fdm"]
    made = americans(["female"], {"type": "hyndman_ullah"}, dynamics={"type": "random_walk"})
    projection = made.projections["female"]
    assert_allclose(projection.constants["ax"], fdm["mean"], atol=1e-3)
    fitted = projection.model.log_rates(projection.constants, projection.history, np.array(ages))
    assert_allclose(fitted, fdm["fitted_log_rates"], atol=0.03)
    theirs = np.log(fdm["forecast_rwdrift"]["rates"])
    assert_allclose(np.log(central_rates(projection)[ages]), theirs, atol=0.02)


def test_product_ratio_is_near_demography():
    """R's ratios follow ARFIMA, and its components are of 500 ages, so this is only near."""
    expected = reference("hyndman_ullah")
    dynamics = {"type": "arima", "max_differences": 2}  # as auto.arima has it
    made = americans(["female", "male"], {"type": "product_ratio"}, dynamics=dynamics)
    for sex, projection in made.projections.items():
        rates, theirs = central_rates(projection), expected["product_ratio"][sex]
        first = np.array(theirs["rates"])[:, 0]
        assert_allclose(np.log(rates[expected["forecast_ages"], 0] / first), 0, atol=0.03)
        expectancy = LifeTable.abridged(rates, np.arange(101), sex).ex[0]
        assert_allclose(expectancy, theirs["e0"], atol=0.5)
