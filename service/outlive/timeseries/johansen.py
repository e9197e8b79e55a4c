"""Johansen's reduced-rank regression, and his tests of the cointegrating rank.

statsmodels' version of the tests is wrong with no lagged differences, and has no restricted terms.
"""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from importlib.resources import files
from typing import Literal

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import ndtr, ndtri

from outlive.arrays import Bools, Floats
from outlive.errors import InvalidInputError
from outlive.timeseries.equations import equation, lagged_terms, linear, symbol
from outlive.timeseries.levels import Levels, LevelsFit, by_lag, constant_and_trend
from outlive.timeseries.regression import Regression, lagged, time_powers
from outlive.timeseries.reports import RankTest, RankTests

Deterministic = Literal["constant", "restricted_constant", "restricted_trend", "trend", "none"]

# How many of (1, t) a case has in all, and how many of those lie outside the relations.
POWERS: dict[Deterministic, tuple[int, int]] = {
    "none": (0, 0),
    "restricted_constant": (1, 0),
    "constant": (1, 1),
    "restricted_trend": (2, 1),
    "trend": (2, 2),
}
MOST_SERIES = 40  # the extent of the table of quantiles
_SIGNIFICANCE = {"10%": 0.9, "5%": 0.95, "2.5%": 0.975, "1%": 0.99}


@dataclass(frozen=True)
class Johansen:
    """changes = levels @ beta @ alpha' + fixed @ b + short_run @ c + e, for every rank at once."""

    deterministic: Deterministic
    lags: int
    related: Bools  # the series that may enter a relation
    changes: Floats  # [year, series]
    levels: Floats  # last year's series, then the restricted term at t - 1 if there is one
    fixed: Floats  # the unrestricted deterministic terms
    short_run: Floats  # lagged changes
    eigenvalues: Floats
    relations: Floats  # [column of levels, relation], strongest first

    @classmethod
    def fit(
        cls, values: Floats, lags: int, deterministic: Deterministic, related: Bools | None = None
    ) -> "Johansen":
        """Canonical correlations of changes and levels, both net of the other regressors."""
        related = np.ones(values.shape[1], bool) if related is None else related
        powers, free = POWERS[deterministic]
        differences = np.diff(values, axis=0)
        changes = differences[lags - 1 :]
        restricted = time_powers(len(values) - 1, powers, lags - 1)[:, free:]
        levels = np.hstack([values[lags - 1 : -1], restricted])
        fixed = time_powers(len(values), free, lags)
        short_run = lagged(differences, lags - 1, lags - 1)
        columns = np.append(related, np.ones(powers - free, bool))
        (change_basis, _), (level_basis, triangle) = (
            np.linalg.qr(Regression.fit(side, fixed, short_run).residuals)
            for side in (changes, levels[:, columns])
        )
        vectors, correlations, _ = np.linalg.svd(level_basis.T @ change_basis, full_matrices=False)
        eigenvalues = np.minimum(correlations**2, 1 - 1e-15)
        relations = np.zeros((len(columns), len(eigenvalues)))
        relations[columns] = np.linalg.solve(triangle, vectors)
        return cls(
            deterministic, lags, related, changes, levels, fixed, short_run, eigenvalues, relations
        )

    def at_rank(self, rank: int) -> LevelsFit:
        """The equations given the strongest relations. Their alpha follows the fixed terms."""
        errors = self.levels @ self.relations[:, :rank]
        regression = Regression.fit(self.changes, self.fixed, np.hstack([errors, self.short_run]))

        def again(values: Floats) -> LevelsFit:
            return self.fit(values, self.lags, self.deterministic, self.related).at_rank(rank)

        return LevelsFit(regression, partial(self._to_levels, rank), again)

    def normalised(self, rank: int) -> tuple[Floats, Floats, Floats]:
        """alpha, beta and gamma, with the identity as the first related rows of beta."""
        _, loadings, short_run = self._parts(rank, self.at_rank(rank).regression.coefficients)
        leading = np.flatnonzero(self.related)[:rank]
        top = self.relations[leading, :rank]
        beta = self.relations[:, :rank] @ np.linalg.inv(top)
        beta[leading] = np.eye(rank)
        return (top @ loadings).T, beta, by_lag(short_run)

    def written_out(self, rank: int, names: Sequence[str]) -> tuple[list[str], list[str]]:
        """The long-run relations, and each series' equation."""
        alpha, beta, gamma = self.normalised(rank)
        powers, free = POWERS[self.deterministic]
        levels = [f"{symbol(name)}(t)" for name in names] + ["", "t"][free:powers]
        relations = [
            f"z{i}(t) = {linear(zip(column, levels, strict=True))}"
            for i, column in enumerate(beta.T, 1)
        ]
        fixed = self.at_rank(rank).regression.coefficients[:free]
        changes = [symbol(name, 1) for name in names]
        return relations, [
            equation(
                change,
                [
                    *zip(fixed[:, row], ["", "t"], strict=False),
                    *((speed, f"z{i}(t-1)") for i, speed in enumerate(alpha[row], 1)),
                    *lagged_terms(gamma[:, row], changes),
                ],
            )
            for row, change in enumerate(changes)
        ]

    def _parts(self, rank: int, coefficients: Floats) -> list[Floats]:
        """The unrestricted terms, alpha' and the short-run coefficients."""
        free = self.fixed.shape[1]
        return np.split(coefficients, [free, free + rank], axis=-2)

    def _to_levels(self, rank: int, coefficients: Floats) -> Levels:
        """ar[i] = gamma[i] - gamma[i-1], with gamma[-1] = -(I + alpha beta') and 0 at the end."""
        fixed, loadings, short_run = self._parts(rank, coefficients)
        size = coefficients.shape[-1]
        long_run, restricted = np.split(self.relations[:, :rank] @ loadings, [size], axis=-2)
        start = -by_lag(long_run + np.eye(size))
        ar = np.diff(np.concatenate([start, by_lag(short_run), 0 * start], axis=-3), axis=-3)
        constant, trend = constant_and_trend(np.concatenate([fixed, restricted], axis=-2))
        if self.deterministic == "restricted_trend":  # it entered as t - 1
            constant = constant - trend
        return Levels(ar, constant, trend)

    def tests(self) -> RankTests:
        """Both tests, plain and with the factor (T - series x lags) / T of Reinsel and Ahn."""
        years, size = self.changes.shape
        single = -years * np.log1p(-self.eigenvalues)
        correction = 1 - size * self.lags / years

        def by_rank(test: str, statistics: Floats) -> list[RankTest]:
            limits = [limit(self.deterministic, test, size - rank) for rank in range(size)]
            return [
                RankTest(
                    rank=rank,
                    statistic=statistic,
                    critical_values=limits[rank].critical_values,
                    p_value=limits[rank].p_value(statistic),
                    corrected_statistic=statistic * correction,
                    corrected_p_value=limits[rank].p_value(statistic * correction),
                )
                for rank, statistic in enumerate(statistics)
            ]

        return RankTests(
            eigenvalues=self.eigenvalues,
            trace=by_rank("trace", np.cumsum(single[::-1])[::-1]),
            max_eigenvalue=by_rank("max_eigenvalue", single),
        )


@dataclass(frozen=True)
class Limit:
    """A test statistic's distribution under its null hypothesis, in large samples."""

    quantiles: dict[float, float]

    @property
    def critical_values(self) -> dict[str, float]:
        return {label: self.quantiles[share] for label, share in _SIGNIFICANCE.items()}

    def p_value(self, statistic: float) -> float:
        # The cube root of a chi-square-like statistic is nearly normal, so this is nearly a line.
        line = make_interp_spline(
            np.cbrt(list(self.quantiles.values())), ndtri(list(self.quantiles)), k=1
        )
        return float(ndtr(-line(np.cbrt(statistic))))


def require_tabulated(series: int, pointer: str) -> None:
    if series > MOST_SERIES:
        raise InvalidInputError(
            f"Johansen's tests take at most {MOST_SERIES} series, and there are {series}. Use "
            "fewer populations or ages; or, in a forecast, random_walk or arima dynamics.",
            pointer,
        )


def limit(deterministic: Deterministic, test: str, trends: int) -> Limit:
    """The limit for so many common trends, from the table that scripts/johansen_tables.py makes."""
    return _limits()[deterministic, test, trends]


@cache
def _limits() -> dict[tuple[str, str, int], Limit]:
    text = (files(__package__) / "johansen_quantiles.csv").read_text()
    header, *rows = csv.reader(text.splitlines())
    shares = [float(share) for share in header[3:]]
    return {
        (case, test, int(trends)): Limit(dict(zip(shares, map(float, values), strict=True)))
        for case, test, trends, *values in rows
    }
