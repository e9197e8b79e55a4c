"""Against statsmodels, hand calculation, and data from known parameters."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.vector_ar.vecm import VECM

from outlive.errors import FitError, InvalidInputError
from outlive.timeseries import Arima, RandomWalk, Var, Vecm
from outlive.timeseries.simulation import Draws, simulate
from outlive.timeseries.system import root_moduli
from tests.support.simulated import codes, cointegrated, panel

EVERY = [RandomWalk(), Arima(order=(0, 1, 1)), Var(lags=2), Vecm(lags=2, rank=1)]


def test_random_walk_by_hand():
    fitted = RandomWalk().fit(panel([10, 9, 6, 5, 2]))  # changes -1, -3, -1, -3
    equation = fitted.report.series["a"]
    assert (equation.drift, equation.variance) == (-2, pytest.approx(4 / 3))
    paths = simulate(fitted, 3, Draws(10, 1, process=True, parameter=True))
    assert_allclose(paths.central[0], [0, -2, -4])
    assert_allclose(paths.deviation[0] ** 2, [4 / 3 * (h + h * h / 4) for h in (1, 2, 3)])


@pytest.mark.parametrize(
    ("order", "drift", "trend"),
    [
        ((2, 1, 1), True, "t"),
        ((0, 1, 2), False, "n"),
        ((1, 0, 1), True, "ct"),
        ((2, 0, 0), False, "c"),
        ((0, 0, 1), False, "c"),
        ((1, 2, 1), True, "n"),
    ],
)
def test_arima_matches_statsmodels(rng, order, drift, trend):
    series = lfilter([1, 0.4], [1, -0.5], rng.normal(size=120))
    for _ in range(order[1]):
        series = np.cumsum(series)
    series += 0.3 * np.arange(120) * (trend in ("t", "ct"))
    with warnings.catch_warnings(action="ignore"):
        theirs = ARIMA(series, order=order, trend=trend).fit(method_kwargs={"maxiter": 500})
    fitted = Arima(order=order, drift=drift).fit(panel(series))
    equation = fitted.report.series["a"]
    assert equation.log_likelihood == pytest.approx(theirs.llf, abs=1e-3)
    expected = theirs.get_forecast(15)
    assert_allclose(fitted.system.forecast(15)[:, 0], expected.predicted_mean, 1e-3, 0.01)
    # statsmodels' variance makes no allowance for the coefficients, so compare shapes.
    ours = fitted.system.variance(15)[:, 0] / equation.variance
    assert_allclose(ours, expected.var_pred_mean / theirs.params[-1], 5e-3)


@pytest.mark.parametrize("method", ["likelihood", "conditional"])
def test_arima_gives_back_known_parameters(rng, method):
    shocks = rng.multivariate_normal([0, 0], [[1, 1.2], [1.2, 4]], 400)
    values = np.cumsum(lfilter([1, 0.3], [1, -0.6], shocks, axis=0) - 2, axis=0)
    report = Arima(order=(1, 1, 1), method=method).fit(panel(values)).report
    for equation in report.series.values():
        assert [*equation.ar, *equation.ma] == pytest.approx([0.6, 0.3], abs=0.15)
        assert equation.drift == pytest.approx(-2, abs=3 * equation.drift_standard_error)
    assert_allclose(report.covariance, [[1, 1.2], [1.2, 4]], 0.2)


def test_automatic_arima_finds_a_clear_order(rng):
    series = np.cumsum(lfilter([1], [1, 0.7], rng.normal(size=150)) - 1)
    report = Arima(criterion="bic").fit(panel(series)).report
    assert report.series["a"].order == (1, 1, 0)
    assert [choice.chosen for choice in report.choices] == ["1", "ARIMA(1,1,0)"]


@pytest.mark.parametrize(("ours", "theirs"), [("none", "n"), ("constant", "c"), ("trend", "ct")])
def test_var_matches_statsmodels(rng, ours, theirs):
    values = cointegrated(rng, 60)
    expected = VAR(values).fit(2, trend=theirs)
    system = Var(lags=2, deterministic=ours).fit(panel(values)).system
    assert_allclose(system.forecast(10), expected.forecast(values[-2:], 10), 1e-8)
    assert_allclose(system.variance(10), expected.mse(10).diagonal(axis1=1, axis2=2), 1e-8)


@pytest.mark.parametrize("lags", [1, 2, 3])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("none", "n"),
        ("restricted_constant", "ci"),
        ("constant", "co"),
        ("restricted_trend", "coli"),
        ("trend", "colo"),
    ],
)
def test_vecm_matches_statsmodels(rng, lags, ours, theirs):
    values = np.column_stack([cointegrated(rng, 60), np.cumsum(rng.normal(-1, 1, 60))])
    expected = VECM(values, k_ar_diff=lags - 1, coint_rank=1, deterministic=theirs).fit()
    fitted = Vecm(lags=lags, rank=1, deterministic=ours).fit(panel(values))
    assert_allclose(fitted.report.alpha, expected.alpha, 1e-6)
    assert_allclose(fitted.report.beta[:3], expected.beta, 1e-6)
    assert_allclose(fitted.report.log_likelihood, expected.llf, 1e-9)
    assert_allclose(fitted.system.forecast(20), expected.predict(20), 1e-6)


def test_vecm_gives_back_known_parameters(rng):
    report = Vecm().fit(panel(cointegrated(rng, 400))).report
    assert (report.lags, report.rank) == (1, 1)
    assert_allclose(report.beta, [[1], [-0.5]], atol=0.005)
    assert_allclose(report.alpha, [[0], [0.8]], atol=0.1)


def test_vecm_at_rank_zero_is_a_random_walk_and_at_full_rank_a_var(rng):
    table = panel(cointegrated(rng, 50))
    for rank, twin in ((0, RandomWalk()), (2, Var(lags=1, deterministic="constant"))):
        found = Vecm(lags=1, rank=rank).fit(table).system.forecast(30)
        assert_allclose(found, twin.fit(table).system.forecast(30), 1e-8)


@pytest.mark.parametrize("dynamics", EVERY, ids=lambda each: each.type)
def test_units_do_not_matter(rng, dynamics):
    values, units = cointegrated(rng, 50), np.array([1e-9, 1e4])
    plain, scaled = (
        simulate(dynamics.fit(panel(each)), 20, Draws(50, 1, process=True, parameter=True))
        for each in (values, values * units)
    )
    assert_allclose(scaled.central / units[:, None], plain.central, 1e-4)
    assert_allclose(scaled.departures / units[:, None, None], plain.departures, atol=0.02)


@pytest.mark.parametrize("dynamics", EVERY, ids=lambda each: each.type)
def test_paths_have_the_exact_spread_and_parameters_widen_it(rng, dynamics):
    fitted = dynamics.fit(panel(cointegrated(rng, 40)))
    shocks = simulate(fitted, 30, Draws(6000, 1, process=True, parameter=False))
    assert_allclose(shocks.departures.std(axis=2), shocks.deviation, 0.04)
    both = simulate(fitted, 30, Draws(6000, 1, process=True, parameter=True))
    assert (both.departures.std(axis=2)[:, -1] > 1.1 * shocks.deviation[:, -1]).all()
    shorter = simulate(fitted, 10, Draws(6000, 1, process=True, parameter=True))
    assert np.array_equal(shorter.departures, both.departures[:, :10])


def test_automatic_choices_and_their_draws_never_explode(rng):
    growing = np.column_stack(
        [lfilter([1], [1, -1.06], rng.normal(1, 0.3, 50)), np.cumsum(rng.normal(size=50))]
    )
    for dynamics in (Var(), Vecm()):
        fitted = dynamics.fit(panel(growing))
        assert fitted.report.roots[0] < 1 + 1e-6
        assert fitted.report.choices[-1].subject == "stability"
        assert root_moduli(fitted.draw(300, rng).ar).max() < 1 + 2e-6
    for dynamics in (Var(lags=1), Vecm(lags=1, rank=1)):
        assert "explosive_dynamics" in codes(dynamics.fit(panel(growing)).warnings)


def test_paths_that_overflow_fail_the_fit(rng):
    fitted = Var(lags=1).fit(panel(3.0 ** np.arange(12) + rng.normal(size=12)))
    with pytest.raises(FitError, match="overflow"):
        simulate(fitted, 170, Draws(10, 1, process=True, parameter=False))


@pytest.mark.parametrize(
    ("dynamics", "code"),
    [
        (Arima(order=(1, 1, 0), drift=False), "no_drift"),
        (Arima(order=(0, 2, 1)), "twice_differenced"),
        (Var(deterministic="constant"), "no_drift"),
        (Vecm(deterministic="restricted_constant"), "no_drift"),
        (Vecm(rank=2), "no_drift"),
        (Vecm(rank=1, deterministic="trend"), "quadratic_trend"),
    ],
)
def test_settings_that_lose_or_bend_the_trend_are_warned_of(rng, dynamics, code):
    assert code in codes(dynamics.fit(panel(cointegrated(rng, 50))).warnings)


@pytest.mark.parametrize("dynamics", [RandomWalk(), Arima(), Arima(order=(1, 1, 1))])
@pytest.mark.parametrize("slope", [0, 0.25])
def test_an_exact_line_goes_on(dynamics, slope):
    fitted = dynamics.fit(panel(70 + slope * np.arange(20)))
    paths = simulate(fitted, 4, Draws(5, 1, process=True, parameter=True))
    assert_allclose(paths.values(slice(3, 4)), 70 + slope * 23)


def test_what_cannot_be_fitted_is_refused_with_its_numbers(rng):
    with pytest.raises(InvalidInputError, match="Use random_walk or arima"):
        Vecm().check("a", 50)
    with pytest.raises(
        InvalidInputError, match=r"16 series .* at least 34 years, and there are 30"
    ):
        Vecm().check("abcdefghijklmnop", 30)
    with pytest.raises(InvalidInputError, match="cannot have rank 3"):
        Vecm(rank=3).check("ab", 50)
    values = cointegrated(rng, 40)
    with pytest.raises(InvalidInputError, match="combinations of one another: a, c"):
        Vecm().fit(panel(np.column_stack([values, 2 * values[:, 0]])))
    with pytest.raises(InvalidInputError, match="c: constant"):
        Var().fit(panel(np.column_stack([values, np.full(40, 0.1)])))
