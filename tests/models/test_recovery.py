"""Each model without a reference, on deaths simulated from known parameters."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from outlive.models.apc import Apc
from outlive.models.cbd import M8, Cbd
from outlive.models.de_jong_tickle import DeJongTickle
from outlive.models.heligman_pollard import HeligmanPollard
from outlive.models.hyndman_ullah import HyndmanUllah
from outlive.models.lee_carter import LeeCarter
from outlive.models.lee_miller import LeeMiller
from outlive.models.li_lee import LiLee
from outlive.models.multi_term_lee_carter import MultiTermLeeCarter
from outlive.models.p_splines import PSplines
from outlive.models.product_ratio import ProductRatio
from outlive.models.renshaw_haberman import RenshawHaberman
from outlive.models.shared_lee_carter import CommonAgeEffect, StratifiedLeeCarter, ThreeWayLeeCarter
from tests.support.simulated import codes, lee_carter_truth, surface

AGES, YEARS = np.arange(55, 90), 40
BIRTHS = np.arange(YEARS) - np.arange(len(AGES))[:, None] + len(AGES) - 1
CENTRED = AGES - AGES.mean()


@pytest.fixture
def truth(rng):
    return lee_carter_truth(AGES, YEARS, rng)


def observed(logs, rng=None, exposure=1e7):
    return surface(np.exp(logs), first_age=55, exposure=exposure, rng=rng)


def unit(values, *against):
    """Of length 1, orthogonal to the others, and with a positive sum."""
    for other in against:
        values = values - other * (values @ other) / (other @ other)
    return values / np.linalg.norm(values) * np.sign(values.sum() or 1)


def second_term(truth, rng):
    _, b, k = truth
    return unit(np.sin(AGES / 5), b), 0.8 * unit(rng.normal(size=YEARS), np.ones(YEARS), k)


def test_lee_carter_with_two_terms(truth, rng):
    (a, b, k), (b2, k2) = truth, second_term(truth, rng)
    fit = MultiTermLeeCarter().fit(observed(a[:, None] + np.outer(b, k) + np.outer(b2, k2), rng))
    assert_allclose(fit.by_age["b1x"], b, atol=2e-4)
    assert_allclose(fit.by_age["b2x"], b2, atol=0.02)
    assert_allclose(fit.factors[0], k, atol=0.1)
    assert_allclose(fit.factors[1], k2, atol=0.02)
    assert fit.parameter_count == 35 + 2 * (35 + 40) - 2 - 4


@pytest.mark.parametrize("model", [LeeMiller(), DeJongTickle()])
def test_variants_of_lee_carter(model, truth, rng):
    a, b, k = truth
    fit = model.fit(observed(a[:, None] + np.outer(b, k), rng))
    assert_allclose(fit.by_age["ax"], a, atol=0.005)
    assert_allclose(fit.by_age["bx"], b, atol=5e-4)
    assert_allclose(fit.factors[0], k, atol=0.15)


def test_de_jong_tickle_tells_shocks_from_noise(rng):
    """The index's shocks have variance 0.8^2 0.7^2 = 0.31. The noise adds 0.66 to its changes."""
    a, b, k = lee_carter_truth(AGES, 300, rng, drift=-0.2)
    noisy = observed(a[:, None] + np.outer(b, k) + rng.normal(0, 0.1, (35, 300)))
    fit = DeJongTickle().fit(noisy)
    assert fit.estimates["noise_variance"] == pytest.approx(0.01, rel=0.04)
    assert fit.estimates["walk_variance"] == pytest.approx(0.31, rel=0.3)
    assert np.diff(fit.factors[0]).var() == pytest.approx(0.31, rel=0.3)
    assert np.diff(LeeCarter(method="svd").fit(noisy).factors[0]).var() > 0.8


def test_renshaw_haberman_with_a_cohort_loading(truth, rng):
    a, b, k = truth
    b0, g = np.linspace(1.5, 0.5, 35) / 35, 3 * np.sin(np.arange(74) / 4)
    g = g - np.polyval(np.polyfit(np.arange(74), g, 1), np.arange(74))
    logs = a[:, None] + np.outer(b, k) + b0[:, None] * g[BIRTHS]
    fit = RenshawHaberman(cohort_loading=True, cohort_trend="none").fit(observed(logs))
    assert_allclose(fit.by_age["b0x"], b0, atol=1e-6)
    assert_allclose(fit.cohorts.values, g, atol=1e-4)
    assert_allclose(fit.factors[0], k, atol=1e-4)


def binomial(logits):
    """Exact deaths, with q = D / (E + D / 2)."""
    q = expit(logits)
    return observed(np.log(q / (1 - q / 2)))


def test_m8_finds_its_pivot_age():
    g = 0.004 * np.sin(np.arange(74) / 3)
    k1 = -3 - 0.02 * np.arange(YEARS)
    data = binomial(k1 + 0.1 * CENTRED[:, None] + (101 - AGES[:, None]) * (g - g.mean())[BIRTHS])
    fit = M8(pivot_age="estimate").fit(data)
    assert fit.estimates["pivot_age"] == pytest.approx(101, abs=0.05)
    assert_allclose(fit.cohorts.values, g - g.mean(), atol=2e-5)
    assert fit.parameter_count == M8(pivot_age=101).fit(data).parameter_count + 1


def test_either_likelihood_serves_any_model_of_the_family():
    k = -0.02 * (np.arange(YEARS) - 19.5)
    predictor = -3 + 0.1 * CENTRED[:, None] + k
    assert_allclose(Apc(likelihood="binomial").fit(binomial(predictor)).factors[0], k, atol=1e-8)
    fit = Cbd(likelihood="poisson").fit(observed(predictor))
    assert_allclose(fit.factors, [k - 3, np.full(YEARS, 0.1)], atol=1e-8)
    assert fit.formula.startswith("log m(x,t) = k1t")


@pytest.mark.parametrize("model", [LeeCarter, Apc, Cbd])
def test_a_cells_weight_is_a_share_of_its_counts(model, truth, rng):
    a, b, k = truth
    data = observed(a[:, None] + np.outer(b, k), rng, 1e5)
    weights = [{"ages": (60, 69), "years": (1980, 1990), "weight": 0.25}]
    weights += [{"cohorts": (1920, 1920), "weight": 0}]
    share = np.where(data.births == 1920, np.nan, 1.0)
    share[5:15, 10:21] *= 0.25
    scaled = data.from_counts(
        data.ages, data.widths, data.years, data.deaths * share, data.exposures * share
    )
    weighted = model(cell_weights=weights).fit(data).factors
    assert_allclose(weighted, model().fit(scaled).factors, atol=1e-7)
    assert np.abs(weighted - model().fit(data).factors).max() > 1e-4


def test_heligman_pollard_in_odds():
    x = np.arange(96.0)
    known = dict(zip("ABCDEFGH", [1e-3, 0.02, 0.1, 8e-4, 10, 21, 5e-5, 1.1], strict=True))
    a, b, c, d, e, f, g, h = known.values()
    hump = d * np.exp(-e * np.log(np.maximum(x, 1e-9) / f) ** 2)
    odds = a ** ((x + b) ** c) + hump + g * h**x
    q = odds / (1 + odds)
    model = HeligmanPollard(form="odds", regularise=False)
    data = surface(np.tile((2 * q / (2 - q))[:, None], 2))
    fit = model.fit(data)
    found = model.yearly_parameters(fit.constants, fit.factors)
    assert_allclose([found[name][0] for name in known], list(known.values()), 1e-6)
    assert_allclose(np.exp(model.fitted(fit, data)), data.rates, 1e-7)


@pytest.mark.parametrize(
    "model",
    [PSplines(), HyndmanUllah(components=2), HyndmanUllah(components=2, variant="weighted")],
)
def test_smooth_models_are_nearer_the_truth_than_the_data_are(model, rng):
    t = np.arange(YEARS)
    logs = -3 + 0.1 * CENTRED[:, None] - 0.02 * t + 0.1 * np.outer(np.sin(AGES / 9), np.cos(t / 8))
    data = observed(logs, rng, 2e4)
    error = np.std(model.fitted(model.fit(data), data) - logs)
    assert error < 0.35 * np.std(np.log(data.rates) - logs)


def test_p_splines_penalties_leave_a_plane_alone():
    """What is linear in age and in year has no second differences, and four parameters."""
    logs = -3 + 0.1 * CENTRED[:, None] - np.outer(0.02 - 3e-4 * CENTRED, np.arange(YEARS))
    data, model = observed(logs, exposure=100), PSplines(penalties=(1e7, 1e7))
    fit = model.fit(data)
    assert_allclose(model.fitted(fit, data), logs, atol=1e-6)
    assert fit.parameter_count == 4


def test_robust_components_ignore_a_war(truth, rng):
    a, b, k = truth
    logs = a[:, None] + np.outer(b, k)
    logs[:10, 20:22] += 1.5
    plain, robust = (
        HyndmanUllah(components=1, variant=variant).fit(observed(logs, rng))
        for variant in ("plain", "robust")
    )
    assert_allclose(robust.by_age["b1x"], unit(b), atol=0.003)
    assert np.abs(plain.by_age["b1x"] - unit(b)).max() > 0.02
    assert np.flatnonzero(np.isnan(robust.factors[0])).tolist() == [20, 21]
    assert codes(robust.warnings) == ["robust_outliers"]


def test_weighted_components_follow_the_recent_pattern():
    early, late = unit(np.linspace(2, 0, 35)), unit(np.linspace(0, 2, 35))
    changes = np.column_stack([early] * 30 + [late] * 30)
    data = observed(-3 + 0.1 * CENTRED[:, None] - 0.1 * changes.cumsum(axis=1))
    fit = HyndmanUllah(components=1, variant="weighted", decay=0.3, smooth=False).fit(data)
    assert_allclose(fit.by_age["b1x"], late, atol=1e-3)


def together(model, logs, rng=None):
    return list(model.fit_all({str(i): observed(each, rng) for i, each in enumerate(logs)}))


def test_stratified_lee_carter(truth, rng):
    a, b, k = truth
    alphas = [-0.3, 0.1, 0.2]
    fits = together(StratifiedLeeCarter(), [(a + i)[:, None] + np.outer(b, k) for i in alphas], rng)
    assert_allclose([fit.estimates["alpha"] for fit in fits], alphas, atol=1e-3)
    assert_allclose(fits[2].by_age["ax"], a + 0.2, atol=2e-3)
    assert_allclose(fits[1].factors[0], k, atol=0.05)
    assert sum(fit.parameter_count for fit in fits) == 35 + 2 + 34 + 39


def test_three_way_lee_carter(truth, rng):
    a, b, k = truth
    paces = [0.2, 0.3, 0.5]
    logs = [(a + i * AGES / 100)[:, None] + i * np.outer(b, 3 * k) for i in paces]
    fits = together(ThreeWayLeeCarter(), logs, rng)
    assert_allclose([fit.estimates["lambda"] for fit in fits], paces, atol=1e-3)
    assert_allclose(fits[0].by_age["bx"], b, atol=2e-4)
    assert_allclose(fits[0].factors[0], 3 * k, atol=0.15)
    assert_allclose(fits[1].by_age["ax"], a + 0.003 * AGES, atol=3e-3)


def test_common_age_effect(truth, rng):
    a, b, k = truth
    other = lee_carter_truth(AGES, YEARS, rng, drift=-0.5)[2]
    fits = together(CommonAgeEffect(), [a[:, None] + np.outer(b, i) for i in (k, other)], rng)
    assert_allclose(fits[1].by_age["bx"], b, atol=3e-4)
    assert_allclose([fit.factors[0] for fit in fits], [k, other], atol=0.1)


@pytest.mark.parametrize("model", [LiLee(), ProductRatio(components=1, smooth=False)])
def test_common_and_own_factors(model, truth, rng):
    """The two populations' own terms are opposite, so they cancel in the common trend."""
    (a, b, k), (b2, k2) = truth, second_term(truth, rng)
    logs = [a[:, None] + np.outer(b, k) + sign * np.outer(b2, k2) for sign in (1, -1)]
    for fit, sign in zip(together(model, logs), (1, -1), strict=True):
        loadings, factors = fit.constants["bx"].T, fit.factors
        assert_allclose(np.outer(loadings[0], factors[0]), np.outer(b, k), atol=0.004)
        assert_allclose(np.outer(loadings[1], factors[1]), sign * np.outer(b2, k2), atol=0.004)


def test_the_common_factor_alone_keeps_each_populations_level(truth):
    a, b, k = truth
    fits = together(LiLee(augmented=False), [(a + i)[:, None] + np.outer(b, k) for i in (0, 0.4)])
    assert_allclose(fits[1].by_age["ax"], a + 0.4, atol=1e-7)
    assert_allclose(fits[1].factors, [k], atol=1e-6)


@pytest.mark.parametrize(
    "model", [LeeCarter(), LeeCarter(method="svd"), MultiTermLeeCarter(terms=1)]
)
def test_a_year_of_little_weight_leaves_the_age_pattern_alone(model, truth):
    a, b, k = truth
    logs = a[:, None] + np.outer(b, k)
    logs[:10, -1] += 1
    weights = np.append(np.ones(YEARS - 1), 1e-7)
    fit = model.fit(replace(observed(logs), weights=weights))
    assert_allclose(fit.constants["bx"][:, 0], b, atol=1e-6)
