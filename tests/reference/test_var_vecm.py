"""Against urca and vars (johansen.json)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from outlive.timeseries import Var, Vecm
from outlive.timeseries.diagnostics import ResidualLags
from outlive.timeseries.joint import select_lags
from tests.support.shared import reference
from tests.support.simulated import panel

# Convention: urca's "none" still has an unrestricted constant.
CASES = {"none": "constant", "const": "restricted_constant", "trend": "restricted_trend"}


def close(found, expected):
    assert_allclose(found, expected, rtol=1e-6, atol=1e-9)


def assert_forecasts(system, expected):
    mean, margin = system.forecast(20), norm.ppf(0.975) * np.sqrt(system.variance(20))
    close(mean, expected["mean"])
    close(mean - margin, expected["lower95"])
    close(mean + margin, expected["upper95"])


def assert_diagnostics(dynamics, series, expected):
    for lags in ((10, 2, 1), (16, 5, 2)):
        chosen = ResidualLags(portmanteau=lags[0], breusch_godfrey=lags[1], arch=lags[2])
        report = dynamics.model_copy(update={"residual_lags": chosen}).fit(panel(series)).report
        for ours, theirs in {
            "portmanteau": f"portmanteau_asymptotic_lags{lags[0]}",
            "adjusted_portmanteau": f"portmanteau_adjusted_lags{lags[0]}",
            "breusch_godfrey": f"breusch_godfrey_lags{lags[1]}",
            "arch": f"arch_lags{lags[2]}",
            **{name: name for name in ("jarque_bera", "skewness", "kurtosis")},
        }.items():
            found, wanted = getattr(report.diagnostics, ours), expected[theirs]
            close(found.statistic, wanted["statistic"])
            if "portmanteau" in ours and report.type == "vecm":
                # Convention: vars ignores the rank. Ours is Lütkepohl's P^2 (h - K + 1) - P r.
                assert found.degrees_of_freedom == wanted["df"] - 5 + 25 - 5 * report.rank
            else:
                assert found.degrees_of_freedom == wanted["df"]
                close(found.p_value, wanted["p_value"])


@pytest.mark.parametrize(("kind", "powers"), [("const", 1), ("both", 2)])
def test_lag_selection(kind, powers):
    values = reference("johansen")
    expected, found = (
        values["lag_selection"][kind],
        select_lags(np.array(values["series"]), 4, powers),
    )
    assert found.best == {name.lower(): lags for name, lags in expected["selection"].items()}
    for name in ("AIC", "HQ", "SC"):
        close(found.criteria[name.lower()], expected["criteria"][name])
    close(np.exp(found.criteria["log_fpe"]), expected["criteria"]["FPE"])


@pytest.mark.parametrize("case", range(6))
@pytest.mark.parametrize("rank", [1, 2])
def test_vecm(case, rank):
    values = reference("johansen")
    tests, expected = values["johansen"][case], values["johansen"][case]["ranks"][rank - 1]
    dynamics = Vecm(lags=tests["K"], rank=rank, deterministic=CASES[tests["ecdet"]])
    fitted = dynamics.fit(panel(values["series"]))
    report = fitted.report
    # Convention: statistics are compared, not critical values; urca's ignore the series' drift.
    close(report.rank_tests.eigenvalues, tests["eigenvalues"][:5])
    close([t.statistic for t in report.rank_tests.trace], tests["trace"]["statistic"])
    close([t.statistic for t in report.rank_tests.max_eigenvalue], tests["max_eigen"]["statistic"])
    for name in ("alpha", "beta", "gamma", "log_likelihood"):
        close(getattr(report, name), expected[name])
    close(report.coefficients, expected["A"])
    close(report.covariance, expected["residual_covariance"])
    assert_forecasts(fitted.system, expected["forecast"])
    assert_diagnostics(dynamics, values["series"], expected["diagnostics"])


@pytest.mark.parametrize(("kind", "deterministic"), [("const", "constant"), ("both", "trend")])
def test_var(kind, deterministic):
    values = reference("johansen")
    expected = values["var1"][kind]
    dynamics = Var(lags=1, deterministic=deterministic)
    fitted = dynamics.fit(panel(values["series"]))
    report = fitted.report
    table = np.column_stack([report.coefficients[0], report.constant, report.trend])
    close(table[:, : len(expected["coefficient_names"])], expected["coefficients"])
    close(report.covariance, expected["residual_covariance"])
    close(report.log_likelihood, expected["log_likelihood"])
    close(report.roots, expected["root_moduli"])
    assert_forecasts(fitted.system, expected["forecast"])
    assert_diagnostics(dynamics, values["series"], expected["diagnostics"])
