"""Weights by year, a fading excess and a long-term rate, on rates that are known exactly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from outlive.data.surface import Series
from outlive.errors import InvalidInputError
from outlive.forecasting.plan import resolve
from outlive.forecasting.settings import ForecastSettings
from outlive.store.formats import pack_projection, unpack_projection
from tests.support.simulated import codes, denmark, run, surface

AGES = np.arange(60, 90)
MODELS = [
    {"type": "lee_carter"},
    {"type": "cbd", "likelihood": "poisson"},
    {"type": "hyndman_ullah", "components": 1},
]


def trend(years):
    return -10 + 0.1 * AGES[:, None] - 0.02 * (np.asarray(years) - 1981)


def shocked(by_year):
    """1981-2020, with these added to the log rates."""
    years = np.arange(1981, 2021)
    logs = trend(years) + [by_year.get(year, 0) for year in years]
    return surface(np.exp(logs), first_age=60, first_year=1981, exposure=1e9)


def excess(made):
    """Of the stored central log rates over the trend, [age, year]."""
    projection = unpack_projection(pack_projection(made.projections["p"]))
    rates = projection.on_paths(None)(projection.steps(None), AGES)[..., 0]
    return np.log(rates) - trend(projection.years)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("from_year", [None, 2020])
def test_an_excess_halves_in_its_half_life(model, from_year):
    fading = {"half_life": 2, "from_year": from_year}
    made = run(shocked({2020: 0.2}), model=model, fading_excess=fading, paths=1)
    assert made.settings.exclude_years == (2020,)
    assert_allclose(excess(made)[:, [1, 3, 49]], np.tile([0.1, 0.05, 0], (30, 1)), atol=1e-3)


def test_with_no_shock_there_is_nothing_to_fade():
    made = run(shocked({}), model=MODELS[0], fading_excess={"half_life": 2}, paths=1)
    assert "no_excess" in codes(made.warnings)
    assert_allclose(excess(made), 0, atol=1e-6)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("weight", [0, 0.25, 1])
def test_a_last_year_moves_the_forecast_by_its_weight(model, weight):
    """So much of the shock stays in the level, and a 39th of that in the drift."""
    made = run(shocked({2020: 0.2}), model=model, year_weights={2020: weight}, paths=1)
    expected = weight * 0.2 * (1 + np.arange(1, 51) / 39)
    assert_allclose(excess(made), np.tile(expected, (30, 1)), atol=1e-3)
    assert "final_years_excluded" not in codes(made.warnings)


def test_a_middle_year_is_drawn_towards_its_neighbours():
    series = Series(np.arange(2000, 2010), np.array([1.0, 2, 3, 4, 15, 6, 7, 8, 9, 10]))
    made = run(series, year_weights={2004: 0.3}, paths=1)
    assert_allclose(made.projections["p"].history[0], [1, 2, 3, 4, 8, 6, 7, 8, 9, 10])


@pytest.mark.parametrize("model", MODELS)
def test_improvements_converge_to_the_long_term_rate(model):
    long_term = {"rate": 0.01, "convergence_years": 10, "taper": (80, 100)}
    made = run(shocked({}), model=model, long_term=long_term, paths=1)
    changes = np.diff(excess(made), prepend=0) - 0.02
    assert_allclose(changes[0, 9:], np.log(0.99), atol=1e-9)
    assert_allclose(changes[25, 9:], np.log(1 - 0.0075), atol=1e-9)  # at 85, a quarter is tapered
    assert changes[0, 4] == pytest.approx((np.log(0.99) - 0.02) / 2, abs=1e-5)  # halfway
    assert changes[0, 0] == pytest.approx(-0.02, abs=3e-4)


def test_judgement_moves_every_path_alike():
    plain, judged = (
        run(denmark()["male"], model={"type": "apc"}, paths=20, **more).projections["p"]
        for more in ({}, {"long_term": {"rate": 0}})
    )
    ratios = (judged.cohort_rates(60, 2013) / plain.cohort_rates(60, 2013))[:30]
    assert_allclose(ratios, np.tile(ratios[:, :1], 20))
    assert ratios[-1, 0] > 1.1


def test_a_series_has_no_rates_to_judge():
    series = {"e": Series(np.arange(2000, 2010), np.arange(10.0))}
    with pytest.raises(InvalidInputError, match="a series has none"):
        resolve(ForecastSettings(long_term={"rate": 0.01}), series)
