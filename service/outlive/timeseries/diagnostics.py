"""Tests of a system's residuals, after Lütkepohl (2005, chapters 4 and 16)."""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import chdtrc

from outlive.arrays import Floats
from outlive.records import Note, Options, Record
from outlive.timeseries.regression import Regression, lagged

_Lags = Annotated[int, Field(ge=1, le=60)]


class ResidualLags(Options):
    """How far back each residual test looks."""

    portmanteau: _Lags | None = None
    """By default a quarter of the years, up to 16."""
    breusch_godfrey: _Lags = 1
    arch: _Lags = 1


class ChiSquareTest(Record):
    statistic: float
    degrees_of_freedom: int
    p_value: float
    lags: int | None = None

    @classmethod
    def of(cls, statistic: float, freedom: int, lags: int | None = None) -> "ChiSquareTest":
        p_value = chdtrc(freedom, max(statistic, 0))
        return cls(statistic=statistic, degrees_of_freedom=freedom, p_value=p_value, lags=lags)


class Diagnostics(Record):
    """A test is null where there are too few years for it, or the residuals are collinear."""

    portmanteau: ChiSquareTest | None = None
    adjusted_portmanteau: ChiSquareTest | None = None
    breusch_godfrey: ChiSquareTest | None = None
    jarque_bera: ChiSquareTest | None = None
    """It and its two parts use a Cholesky factor, so they depend on the order of the series."""
    skewness: ChiSquareTest | None = None
    kurtosis: ChiSquareTest | None = None
    arch: ChiSquareTest | None = None
    autocorrelations: list[list[float]]
    """Of each series' residuals, as [series][lag], from lag 1."""
    autocorrelation_bound: float
    """About 95% of them lie within this of zero if the residuals are white noise."""

    def warnings(self, significance: float) -> list[Note]:
        notes = []
        for code, fault, remedy, tests in (
            (
                "residual_autocorrelation",
                "are autocorrelated",
                "Try more lags.",
                {
                    "adjusted portmanteau": self.adjusted_portmanteau,
                    "Breusch-Godfrey": self.breusch_godfrey,
                },
            ),
            (
                "residuals_not_normal",
                "are not normal",
                "Exclude outlying years, or set shocks to 'resampled'.",
                {"Jarque-Bera": self.jarque_bera},
            ),
            (
                "residual_arch",
                "change in size over time",
                "Fit only the recent years.",
                {"ARCH": self.arch},
            ),
        ):
            failed = [
                f"{name} p = {test.p_value:.2g}"
                for name, test in tests.items()
                if test and test.p_value < significance
            ]
            if failed:
                detail = f"The dynamics' residuals {fault} ({', '.join(failed)}). {remedy}"
                notes.append(Note(code=code, detail=detail))
        return notes


def diagnose(
    residuals: Floats, fitted: int, regressors: Floats | None, lags: ResidualLags
) -> Diagnostics:
    """Residuals are [year, series], and `fitted` counts the coefficients of lagged terms."""
    years, size = residuals.shape
    lengths = np.linalg.norm(residuals, axis=0)
    unit = residuals / np.where(lengths > 0, lengths, 1)
    reach = min(lags.portmanteau or max(min(16, years // 4), fitted // size**2 + 2), years - 1)
    tests: dict[str, ChiSquareTest | None] = {}
    centred = unit - unit.mean(axis=0)
    if years > size + 2 and np.linalg.svd(centred, compute_uv=False)[-1] > 1e-7:
        tests = {
            **_portmanteau(unit, fitted, reach),
            **_normality(centred),
            "arch": _arch(centred / centred.std(axis=0), lags.arch),
        }
        if regressors is not None:
            tests["breusch_godfrey"] = _breusch_godfrey(unit, regressors, lags.breusch_godfrey)
    by_lag = [(unit[lag:] * unit[:-lag]).sum(axis=0) for lag in range(1, reach + 1)]
    return Diagnostics(
        **tests, autocorrelations=np.transpose(by_lag), autocorrelation_bound=1.96 / np.sqrt(years)
    )


def _portmanteau(residuals: Floats, fitted: int, reach: int) -> dict[str, ChiSquareTest]:
    """T sum tr(C(i)' C(0)^-1 C(i) C(0)^-1); adjusted, each term is weighted by T / (T - i)."""
    years, size = residuals.shape
    freedom = size**2 * reach - fitted
    if freedom < 1:
        return {}
    white, lags = np.linalg.qr(residuals).Q, np.arange(1, reach + 1)
    terms = years * np.array([np.square(white[lag:].T @ white[:-lag]).sum() for lag in lags])
    return {
        "portmanteau": ChiSquareTest.of(terms.sum(), freedom, reach),
        "adjusted_portmanteau": ChiSquareTest.of(terms @ (years / (years - lags)), freedom, reach),
    }


def _normality(centred: Floats) -> dict[str, ChiSquareTest]:
    years, size = centred.shape
    white = np.linalg.qr(centred).Q * np.sqrt(years)
    skewness = years * np.square(np.mean(white**3, axis=0)).sum() / 6
    kurtosis = years * np.square(np.mean(white**4, axis=0) - 3).sum() / 24
    return {
        "jarque_bera": ChiSquareTest.of(skewness + kurtosis, 2 * size),
        "skewness": ChiSquareTest.of(skewness, size),
        "kurtosis": ChiSquareTest.of(kurtosis, size),
    }


def _breusch_godfrey(residuals: Floats, regressors: Floats, lags: int) -> ChiSquareTest | None:
    size = residuals.shape[1]
    padded = np.vstack([np.zeros((lags, size)), residuals])
    return _lagrange_multiplier(residuals, regressors, lagged(padded, lags, lags), lags)


def _arch(standardised: Floats, lags: int) -> ChiSquareTest | None:
    """Whether the squares and cross-products of the residuals predict their own later values."""
    years, size = standardised.shape
    if size * (size + 1) // 2 * (lags + 1) + lags >= years:
        return None
    rows, columns = np.tril_indices(size)
    products = standardised[:, rows] * standardised[:, columns]
    constant = np.ones((years - lags, 1))
    return _lagrange_multiplier(products[lags:], constant, lagged(products, lags, lags), lags)


def _lagrange_multiplier(
    responses: Floats, kept: Floats, tested: Floats, lags: int
) -> ChiSquareTest | None:
    """T (n - tr(S0^-1 S1)), from the residual covariances without and with the tested terms."""
    years, size = responses.shape
    if kept.shape[1] + tested.shape[1] + size > years:
        return None
    try:
        without = Regression.fit(responses, kept, tested[:, :0]).ml_covariance
        with_them = Regression.fit(responses, kept, tested).ml_covariance
        statistic = years * (size - np.trace(np.linalg.solve(without, with_them)))
    except np.linalg.LinAlgError:
        return None
    return ChiSquareTest.of(statistic, size * tested.shape[1], lags)
