from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from outlive.actuarial.life_table import LifeTable
from outlive.data.surface import Surface
from outlive.errors import FitError, InvalidInputError
from outlive.models import bilinear
from outlive.models.lee_carter import LeeCarter
from outlive.models.likelihoods import deviance_residuals
from tests.support.simulated import codes, denmark, lee_carter_truth, surface, thinned

METHODS = ["poisson", "svd", "least_squares", "weighted"]
ADJUSTMENTS = ["none", "total_deaths", "deaths_by_age", "life_expectancy"]
AGES = np.arange(40, 90)


def fitted_logs(fit):
    return fit.constants["ax"][:, None] + np.outer(fit.by_age["bx"], fit.factors[0])


@pytest.fixture
def males():
    return denmark()["male"].select((0, 98), (1974, 2012))


@pytest.mark.parametrize("adjust", ADJUSTMENTS)
@pytest.mark.parametrize("method", METHODS)
def test_exact_data_give_back_their_parameters_even_with_holes(rng, method, adjust):
    a, b, k = lee_carter_truth(AGES, 30, rng)
    exposure = np.where(rng.random((50, 30)) < 0.1, 0, 1e5)
    exact = surface(np.exp(a[:, None] + np.outer(b, k)), 40, exposure=exposure)
    fit = LeeCarter(method=method, adjust=adjust).fit(exact)
    assert_allclose(fit.constants["ax"], a, atol=1e-7)
    assert_allclose(fit.by_age["bx"], b, atol=1e-8)
    assert_allclose(fit.factors[0], k, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_poisson_deaths_give_back_their_parameters(rng, method):
    a, b, k = lee_carter_truth(AGES, 50, rng)
    fit = LeeCarter(method=method).fit(
        surface(np.exp(a[:, None] + np.outer(b, k)), 40, exposure=1e6, rng=rng)
    )
    assert_allclose(fit.constants["ax"], a, atol=0.012)
    assert_allclose(fit.by_age["bx"], b, atol=0.001)
    assert_allclose(fit.factors[0], k, atol=0.4)


@pytest.mark.parametrize("method", ["poisson", "weighted"])
def test_each_age_is_the_regression_on_kt_that_statsmodels_finds(males, method):
    fit = LeeCarter(method=method).fit(males)
    design = sm.add_constant(fit.factors[0])
    for age in (0, 9, 65):
        deaths, exposures = males.deaths[age], males.exposures[age]
        if method == "poisson":
            theirs = sm.GLM(deaths, design, sm.families.Poisson(), exposure=exposures).fit()
        else:
            theirs = sm.WLS(np.log(np.maximum(deaths, 0.5) / exposures), design, deaths).fit()
        assert_allclose([fit.constants["ax"][age], fit.by_age["bx"][age]], theirs.params, 1e-6)


@pytest.mark.parametrize("offset", [0.05, 4])  # from the far start it hands over
def test_the_quick_climb_finds_the_peak_of_its_plain_twin(offset):
    males = denmark()["male"].select((0, 98), (1974, 2012))
    fit = LeeCarter().fit(males)
    start = bilinear.Bilinear(
        fit.constants["ax"] + offset, fit.constants["bx"], 0.9 * fit.factors[0]
    )
    plain = bilinear.maximise(bilinear.poisson(*males.counts()), start)
    assert_allclose(bilinear.poisson_peak(*males.counts(), start).predictor, plain.predictor, 1e-8)


def test_a_refit_is_the_fit_to_its_data(rng):
    males, model = denmark()["male"].select((0, 98), (1974, 2012)), LeeCarter()
    drawn = thinned(males, 1, rng).without([1990])
    refitted = model.fitted(model.refit(drawn, model.fit(males)), drawn)
    assert_allclose(refitted, model.fitted(model.fit(drawn), drawn), atol=2e-4)


def test_two_steps_follow_liu_and_fans_formulas(males):
    adults = males.select((30, 90), (1974, 2012))
    centred = np.log(adults.rates) - np.log(adults.rates).mean(axis=1, keepdims=True)
    k = centred.sum(axis=0)
    fit = LeeCarter(method="least_squares").fit(adults)
    assert_allclose(fit.factors[0], k, atol=1e-10)
    assert_allclose(fit.by_age["bx"], centred @ k / (k @ k), atol=1e-12)


def test_each_adjustment_meets_its_target(males):
    def rates(adjust):
        fit = LeeCarter(method="svd", adjust=adjust).fit(males)
        return np.exp(fitted_logs(fit)), fit.by_age["bx"]

    total, _ = rates("total_deaths")
    assert_allclose((total * males.exposures).sum(axis=0), males.deaths.sum(axis=0), 1e-10)
    by_age, b = rates("deaths_by_age")
    assert_allclose(b @ (by_age * males.exposures), b @ males.deaths, 1e-10)
    fitted, observed = (
        LifeTable.abridged(each, males.ages, "male").ex[0]
        for each in (rates("life_expectancy")[0], males.rates)
    )
    assert_allclose(fitted, observed, 1e-10)


@pytest.mark.parametrize("pool", [True, False])
@pytest.mark.parametrize("method", METHODS)
def test_a_small_population_with_many_zeros_is_fitted(males, rng, method, pool):
    small = thinned(males, 0.02, rng)
    assert (small.deaths == 0).mean() > 0.25
    fit = LeeCarter(method=method, pool_ages=pool).fit(small)
    assert ("ages_pooled" if pool else "thin_ages") in codes(fit.warnings)
    assert ("zero_deaths" in codes(fit.warnings)) == (method != "poisson" and not pool)
    error = fitted_logs(fit) - fitted_logs(LeeCarter().fit(males))
    assert np.abs(error[60:90]).mean() < 0.15
    assert np.isfinite(error).all()


def test_rates_alone_suit_the_methods_that_need_no_counts(males):
    adults = males.select((30, 90), (1974, 2012))
    alone = replace(adults, deaths=None, exposures=None)
    svd = LeeCarter(method="svd")
    assert_allclose(svd.fit(alone).factors, svd.fit(adults).factors, atol=1e-9)
    for model in (LeeCarter(), LeeCarter(method="svd", adjust="total_deaths")):
        with pytest.raises(InvalidInputError, match="use method 'svd'"):
            model.check(alone)


def test_a_likelihood_with_no_maximum_fails():
    """One age has deaths only before mortality elsewhere steps down, so its b(x) is infinite."""
    deaths = np.array([[100.0] * 5 + [50.0] * 5, [30.0] * 5 + [0.0] * 5])
    odd = Surface.from_counts(
        np.arange(2), np.ones(2), np.arange(10), deaths, np.full((2, 10), 1e4)
    )
    with pytest.raises(FitError, match="did not converge"):
        LeeCarter().fit(odd)


@pytest.mark.parametrize("adjust", ["none", "total_deaths"])
@pytest.mark.parametrize("method", METHODS)
def test_a_break_in_bx_is_given_back(rng, method, adjust):
    a, after, k = lee_carter_truth(AGES, 40, rng)
    before, k = after[::-1], k - k[25]
    logs = a[:, None] + np.where(np.arange(40) < 25, before[:, None], after[:, None]) * k
    exact = surface(np.exp(logs), 40)
    model = LeeCarter(method=method, adjust=adjust, break_year=1995)
    fit = model.fit(exact)
    assert_allclose(fit.by_age["bx_before"], before, atol=1e-6)
    assert_allclose(fit.by_age["bx"], after, atol=1e-6)
    assert_allclose(model.fitted(fit, exact), logs, atol=1e-6)
    assert fit.parameter_count == 3 * 50 + 40 - 3


def test_a_break_fits_real_data_better_and_needs_years_on_both_sides(males):
    def deviance(model):
        expected = males.exposures * np.exp(model.fitted(model.fit(males), males))
        return np.square(deviance_residuals(males.deaths, expected)).sum()

    assert deviance(LeeCarter(break_year=1995)) < deviance(LeeCarter()) - 200
    with pytest.raises(
        InvalidInputError, match="5 fitted years on each side, and those are 1974-2012"
    ):
        LeeCarter(break_year=2010).check(males)
