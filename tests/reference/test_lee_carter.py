"""Against demography's lca (lee_carter_svd.json) and StMoMo (gapc.json)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from outlive.actuarial.life_table import LifeTable
from outlive.forecasting import views
from tests.support.shared import hmd, reference
from tests.support.simulated import run, run_lee_carter

ADJUST = {"none": "none", "dt": "total_deaths", "dxt": "deaths_by_age", "e0": "life_expectancy"}


def us_females(adjust, **settings):
    model = {"type": "lee_carter", "method": "svd", "adjust": ADJUST[adjust]}
    window = {"ages": (0, 100), "years": (1950, 2010), "horizon": 20}
    return run(hmd("USA")["female"], model=model, **window, **settings)


@pytest.mark.parametrize("adjust", ADJUST)
def test_svd_parameters(adjust):
    expected = reference("lee_carter_svd")["adjust"][adjust]
    found = us_females(adjust).fits["p"].parameters
    assert_allclose(found["ax"], expected["ax"], rtol=0, atol=1e-8)
    assert_allclose(found["bx"], expected["bx"], rtol=0, atol=1e-8)
    assert_allclose(found["kt"], expected["kt"], 0, 2e-4 if adjust in ("dt", "e0") else 1e-8)


@pytest.mark.parametrize("adjust", ADJUST)
@pytest.mark.parametrize(("jump_off", "choice"), [("fitted", "fit"), ("observed", "actual")])
@pytest.mark.parametrize(
    ("uncertainty", "interval"),
    [(["process"], "interval95_innovonly"), (["process", "parameter"], "interval95_innovdrift")],
)
def test_svd_forecasts(adjust, jump_off, choice, uncertainty, interval):
    values = reference("lee_carter_svd")
    expected = values["adjust"][adjust]["forecast"][choice]
    projection = us_females(adjust, jump_off=jump_off, uncertainty=uncertainty).projections["p"]
    tolerance, rows = 1e-4 if adjust in ("dt", "e0") else 1e-8, values["forecast_ages"]

    rates = views.rates(projection, [0.95])
    ends = np.sort([expected[interval][f"rates_at_kt_{end}"] for end in ("lower", "upper")], 0)
    assert_allclose(np.array(rates.central)[rows], expected["rates"], tolerance)
    assert_allclose(np.array(rates.intervals[0].lower)[rows], ends[0], tolerance)
    assert_allclose(np.array(rates.intervals[0].upper)[rows], ends[1], tolerance)

    # Convention: demography gives kt relative to its last fitted value.
    kt = views.factors(projection, [0.95])["kt"]
    lower = np.array(kt.intervals[0].lower) - kt.history.values[-1]
    assert_allclose(lower, expected[interval]["kt_lower"], tolerance)

    # Convention: demography closes its table at 100 with L = l / m, and the service goes on to 120.
    closed_at_100 = LifeTable.abridged(np.array(rates.central), np.arange(101), "female")
    assert_allclose(closed_at_100.ex[0], expected["e"], tolerance)
    assert_allclose(views.expectancy(projection, [0.95], 0).central, expected["e"], atol=0.05)


@pytest.mark.parametrize("ages", [(55, 89), (0, 100)])
def test_poisson(ages):
    values = reference("gapc")
    expected = values["LC_ages_0_100"] if ages[0] == 0 else values["models_unclipped"]["LC"]
    males, window = hmd("GBRTENW")["male"], {"ages": ages, "years": (1961, 2011)}
    made = run_lee_carter(males, jump_off="fitted", **window)
    fit = made.fits["p"]
    assert fit.log_likelihood == pytest.approx(expected["log_likelihood"], abs=0.01)
    for ours, theirs in (("deviance", "deviance"), ("aic", "aic"), ("bic", "bic")):
        assert getattr(fit, ours) == pytest.approx(expected[theirs], abs=0.02)
    assert (fit.parameter_count, fit.cell_count) == (expected["npar"], expected["nobs"])
    assert_allclose(fit.parameters["ax"], expected["ax"], 1e-5)
    assert_allclose(fit.parameters["bx"], expected["bx"][0], 1e-5, 1e-8)
    assert_allclose(fit.parameters["kt"], expected["kt"][0], 1e-5, 1e-5)

    cells = np.ix_(np.array(expected["report_ages"]) - ages[0], np.array(expected["horizons"]) - 1)
    for key, each in (
        ("rates", made),
        ("rates_jump_actual", run_lee_carter(males, jump_off="observed", **window)),
    ):
        central = np.array(views.rates(each.projections["p"], [0.95]).central)
        assert_allclose(central[cells], expected["forecast"][key], 1e-5)
