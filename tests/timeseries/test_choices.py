"""Verdicts, diagnostics and automatic choices, on processes whose kind is known."""

import re
from collections import Counter
from itertools import chain

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import f as f_distribution
from statsmodels.tsa.stattools import acf

from outlive.errors import InvalidInputError
from outlive.timeseries import Arima, Automatic, RandomWalk, Var, Vecm
from outlive.timeseries.diagnostics import ResidualLags, diagnose
from outlive.timeseries.simulation import Draws, simulate
from outlive.timeseries.unit_roots import UnitRootOptions
from tests.support.simulated import codes, cointegrated, panel

PROCESSES = {
    "stationary": lambda noise: noise + 5,
    "trend_stationary": lambda noise: noise + 0.2 * np.arange(len(noise)),
    "I(1)": lambda noise: np.cumsum(noise + 0.5),
    "I(2)": lambda noise: np.cumsum(np.cumsum(noise)),
}


def chosen(report):
    return {choice.subject: choice.chosen for choice in report.choices}


@pytest.mark.parametrize("kind", PROCESSES)
def test_verdicts(rng, kind):
    series = (PROCESSES[kind](rng.normal(size=120)) * 1e-9 for _ in range(40))
    verdicts = [UnitRootOptions().unit_roots(each, 0.05).verdict for each in series]
    assert verdicts.count(kind) >= 30


def test_the_significance_level_and_the_lag_are_heeded(rng):
    persistent = [lfilter([1], [1, -0.8], rng.normal(size=60)) for _ in range(30)]
    options = UnitRootOptions(adf_lags=2)
    found = {
        level: [options.unit_roots(each, level) for each in persistent] for level in (0.001, 0.1)
    }
    strict, lax = (sum(r.verdict.endswith("stationary") for r in each) for each in found.values())
    assert strict < lax
    assert found[0.1][0].tests[0].lags == 2


def test_each_diagnostic_finds_its_fault_and_seldom_a_false_one(rng):
    def faults(make):
        found = [
            codes(
                diagnose(
                    make(rng.normal(size=(200, 2))), 0, np.ones((200, 1)), ResidualLags()
                ).warnings(0.01)
            )
            for _ in range(50)
        ]
        return {code for code, count in Counter(chain(*found)).items() if count > 25}

    def clustered(noise):
        for t in range(1, 200):
            noise[t] *= np.sqrt(0.3 + 0.7 * noise[t - 1] ** 2)
        return noise

    assert faults(lambda noise: noise) == set()
    assert faults(lambda noise: lfilter([1], [1, -0.4], noise, axis=0)) == {
        "residual_autocorrelation"
    }
    assert faults(lambda noise: noise**3) == {"residuals_not_normal"}
    assert "residual_arch" in faults(clustered)


def test_autocorrelations_and_tests_that_cannot_be_run(rng):
    values = np.cumsum(rng.normal(size=(20, 25)), axis=0)
    diagnostics = RandomWalk().fit(panel(values)).report.diagnostics
    assert_allclose(diagnostics.autocorrelations[3], acf(np.diff(values[:, 3]), nlags=4)[1:])
    assert diagnostics.portmanteau is diagnostics.jarque_bera is diagnostics.arch is None


@pytest.mark.parametrize(
    ("make", "form"),
    [
        (lambda rng: rng.normal(size=(100, 2)) + np.arange(100)[:, None], "VAR in levels"),
        (lambda rng: np.cumsum(rng.normal(-1, 1, (100, 2)), axis=0), "VAR in differences"),
        (lambda rng: np.cumsum(rng.normal(-1, 1, 100)), "VAR in differences"),
        (lambda rng: cointegrated(rng, 100), "VECM"),
    ],
)
def test_the_five_steps_reach_the_right_form(rng, make, form):
    reports = [Automatic().fit(panel(make(rng))).report for _ in range(20)]
    assert [chosen(report)["form"] for report in reports].count(form) >= 15
    subjects = [choice.subject for choice in reports[0].choices]
    assert (subjects[:2], subjects[-2:]) == (["lags", "a unit roots"], ["form", "validation"])


def test_a_stationary_series_keeps_its_equation_but_enters_no_relation(rng):
    values = np.column_stack([rng.normal(size=150), cointegrated(rng, 150)])
    report = Automatic(lags=1).fit(panel(values)).report
    assert (report.stationary, report.rank, len(report.rank_tests.trace)) == (["a"], 1, 2)
    assert_allclose(report.beta, [[0], [1], [-0.5]], atol=0.01)
    assert report.alpha[0] != [0]
    assert "[a]" not in report.relations[0]
    with pytest.raises(InvalidInputError, match="Choose among: a, b, c"):
        Vecm(stationary=["z"]).fit(panel(values))


def test_a_failed_diagnostic_is_a_warning_and_part_of_the_story(rng):
    fitted = Automatic().fit(panel(np.cumsum(rng.normal(size=(100, 2)) ** 3 - 1, axis=0)))
    assert "residuals_not_normal" in codes(fitted.warnings)
    assert chosen(fitted.report)["validation"] == "doubtful"


@pytest.mark.parametrize(
    "dynamics",
    [
        RandomWalk(),
        Arima(order=(2, 1, 0)),
        Arima(order=(1, 0, 0)),
        Var(lags=2),
        Vecm(lags=2, rank=1, deterministic="restricted_trend"),
        Vecm(lags=1, rank=1, deterministic="restricted_constant"),
        Vecm(lags=3, rank=1, deterministic="trend"),
    ],
)
def test_the_written_equations_give_the_next_years_forecast(rng, dynamics):
    values = cointegrated(rng, 40) / 10
    fitted = dynamics.fit(panel(values))

    def evaluated(text, t):
        def series(found):
            column = np.diff(values[:, "ab".index(found[2])], len(found[1]))
            return f"* ({column[t - int(found[3] or 0) - 41]})"

        right = (
            text.partition(" = ")[2].replace(" + e(t)", "").replace("(t - last fitted year)", "* 1")
        )
        right = re.sub(
            r"z1\(t-1\)", lambda _: f"* ({evaluated(fitted.report.relations[0], t - 1)})", right
        )
        right = re.sub(r"(d*)\[(\w)\]\(t(?:-(\d))?\)", series, right)
        return eval(re.sub(r" t\b", f" * {t}", right))

    found = [
        evaluated(text, 41) + last * text.startswith("d")
        for text, last in zip(fitted.report.equations, values[-1], strict=True)
    ]
    assert_allclose(found, fitted.system.forecast(1)[0], atol=1e-3)


@pytest.mark.parametrize(
    ("ar", "order"), [([], (0, 1, 0)), ([0.6], (1, 1, 0)), ([0.6, -0.6], (2, 1, 0))]
)
def test_pandit_and_wu_find_the_order(rng, ar, order):
    dynamics = Arima(criterion="pandit_wu", method="conditional")
    walks = (
        np.cumsum(lfilter([1], [1, *np.negative(ar)], rng.normal(size=120)) + 2) for _ in range(10)
    )
    orders = [dynamics.fit(panel(each)).report.series["a"].order for each in walks]
    assert orders.count(order) >= 7


def test_the_f_test_and_conditional_least_squares_by_hand(rng):
    changes = lfilter([1], [1, -0.3], rng.normal(size=15)) + 3
    series = panel(np.cumsum(np.append(0, changes)))
    (slope, intercept), (after,), *_ = np.polyfit(changes[:-1], changes[1:], 1, full=True)
    fit = Arima(order=(1, 1, 0), method="conditional").fit(series).report.series["a"]
    assert [*fit.ar, fit.drift] == pytest.approx([slope, intercept / (1 - slope)], abs=1e-6)
    assert fit.variance == pytest.approx(after / 12)
    p_value = f_distribution.sf((15 * changes.var() / (after * 15 / 14) - 1) * 13, 1, 13)
    reason = Arima(criterion="pandit_wu", method="conditional").fit(series).report.choices[1].reason
    assert f"ARMA(0,0) against ARMA(1,0), p = {p_value:.2g}" in reason


def test_resampled_shocks_are_whole_years_of_residuals(rng):
    values = np.cumsum(rng.exponential(size=(30, 2)), axis=0)
    paths = simulate(
        RandomWalk().fit(panel(values)),
        1,
        Draws(2000, 1, process=True, parameter=False, resample=True),
    )
    changes = np.diff(values, axis=0)
    expected = np.unique((changes - changes.mean(axis=0)) * np.sqrt(29 / 28), axis=0)
    assert_allclose(np.unique(paths.departures[:, 0].T, axis=0), expected, 1e-6)
    assert paths.deviation is None


@pytest.mark.parametrize(
    "dynamics", [RandomWalk(), Arima(order=(1, 1, 0)), Var(lags=2), Vecm(lags=2, rank=1)]
)
def test_a_refit_is_the_same_model_on_other_values(rng, dynamics):
    values = cointegrated(rng, 60)
    other = panel(values + rng.normal(0, 0.1, values.shape))
    refitted = dynamics.fit(panel(values)).refit(other).forecast(10)
    assert_allclose(refitted, dynamics.fit(other).system.forecast(10), 1e-4)


@pytest.mark.parametrize(("series", "years"), [(4, 17), (9, 89)])
def test_the_papers_sizes_work(rng, series, years):
    table = panel(np.cumsum(rng.normal(-1, 1, (years, series)), axis=0) * 1e-6)
    for dynamics in (Automatic(), Vecm(lags=2, rank=1)):
        paths = simulate(dynamics.fit(table), 20, Draws(50, 1, process=True, parameter=True))
        assert (paths.central[:, -1] < table.values[0]).all()
