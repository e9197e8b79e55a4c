"""What the charts of a forecast hold, for every model and kind of data."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from outlive.forecasting import views
from outlive.models.catalogue import catalogue
from tests.reports.pages import page_of
from tests.support.simulated import denmark, grouped, run, run_lee_carter, surface

SMALL = {"paths": 20, "horizon": 3}
MALES = denmark()["male"].select((60, 89), (1974, 2012))


def plots_of(made, populations):
    return {name: chart.plot() for name, chart in page_of(made, populations).charts.items()}


@pytest.mark.parametrize(
    "entry", [e for e in catalogue() if "ages" in e.needs], ids=lambda e: e.type
)
def test_every_model_shows_all_its_factors_and_its_own_fit(entry):
    sexes = ["female", "male"] if "several_populations" in entry.needs else ["female"]
    ages = (0, 89) if entry.type == "heligman_pollard" else (60, 89)
    populations = {sex: denmark()[sex].select(ages, (1974, 2012)) for sex in sexes}
    made = run(populations, model={"type": entry.type}, **SMALL)
    plots, fit = plots_of(made, populations), made.fits["female"]
    yearly = set(fit.parameters) - {*fit.by_age, *fit.by_cohort}
    assert yearly <= {plot.y_label.replace(" ", "_") for plot in plots.values()}
    assert ("cohort-effect" in plots) == ("gc" in fit.parameters)

    year, (_, fitted) = plots["age-curves"].lines.popitem()
    model = made.settings.model
    expected = model.fitted(next(model.fit_all(populations)), populations["female"])
    assert_allclose(fitted, 1000 * np.exp(expected[:, fit.years.index(int(year))]), rtol=1e-3)


@pytest.mark.parametrize(
    "data",
    [grouped(MALES, [60, 65, 70, 75, 80, 85]), replace(MALES, deaths=None, exposures=None)],
    ids=["grouped", "rates alone"],
)
def test_age_curves_are_of_the_data_as_given(data):
    made = run(data, model={"type": "lee_carter", "method": "svd"}, **SMALL)
    curves, fit = plots_of(made, {"p": data})["age-curves"], made.fits["p"]
    a, b, k = (np.array(fit.parameters[name]) for name in ("ax", "bx", "kt"))
    assert_allclose(curves.dots["1974"][1], 1000 * data.rates[: len(a), 0])
    assert_allclose(curves.lines["1974"][1], 1000 * np.exp(a + b * k[0]), rtol=1e-4)


def test_fans_are_the_views_bands():
    made = run_lee_carter(MALES, **SMALL)
    plots, projection = plots_of(made, {"p": MALES}), made.projections["p"]
    expectancy, rates = views.expectancy(projection, [0.95]), views.rates(projection, [0.95])
    assert_allclose(plots["life-expectancy"].band.intervals[1].upper, expectancy.intervals[0].upper)
    fan = plots["rates-at-65"]
    assert_allclose(fan.band.intervals[1].lower, 1000 * np.array(rates.intervals[0].lower[5]))
    assert fan.history.years == MALES.years.tolist()
    assert_allclose(fan.history.values, 1000 * MALES.rates[5])


def test_rates_that_fall_by_two_percent_a_year_show_that_improvement(rng):
    rates = np.outer(np.geomspace(0.01, 0.1, 20), 0.98 ** np.arange(20))
    data = surface(rates, first_age=60, exposure=1e9, rng=rng)
    shown = plots_of(run_lee_carter(data, **SMALL), {"p": data})["improvements"]
    assert_allclose(np.delete(shown.values, shown.columns.index(1990), axis=1), 2, atol=0.05)


def test_charts_drawn_at_once_are_those_drawn_in_turn():
    charts = list(page_of(run_lee_carter(MALES, **SMALL), {"p": MALES}).charts.values())[:4]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda each: each.image(), charts)) == [c.image() for c in charts]


def test_the_api_starts_without_matplotlib():
    script = "import sys, outlive.api.app; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
