"""An ARIMA model for each series, with shocks correlated between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from outlive.arrays import Floats
from outlive.records import Note
from outlive.timeseries.arma import Arma, ArmaFits, Method
from outlive.timeseries.base import Dynamics, FittedDynamics, require_years
from outlive.timeseries.panel import Panel
from outlive.timeseries.reports import Choice, SeparateReport, SeriesEquation
from outlive.timeseries.system import System, drawn_volatility, square_root
from outlive.timeseries.unit_roots import KPSS_LEVEL_5_PERCENT, kpss_level

MOST_TERMS = 5
Terms = Annotated[int, Field(ge=0, le=MOST_TERMS)]
Differences = Annotated[int, Field(ge=0, le=2)]


class Arima(Dynamics):
    """An ARIMA model for each series. Shocks are correlated between series."""

    type: Literal["arima"] = "arima"
    order: Literal["auto"] | tuple[Terms, Differences, Terms] = "auto"
    """[p, d, q], or `auto`: d by KPSS tests, then the best of all p + q <= 5."""
    drift: bool = True
    """Whether the series has a linear trend. It has no effect when d is 2."""
    method: Method = "likelihood"
    """Exact likelihood, or least squares conditional on no shocks before the data."""
    criterion: Literal["aicc", "aic", "bic"] = "aicc"
    """What an automatic order is chosen by."""
    max_differences: Differences = 1
    """The largest d of an automatic order. With 2, the latest slope goes on for ever."""

    def check(self, series: int, years: int) -> None:
        terms = self.max_differences if self.order == "auto" else sum(self.order)
        require_years(years, terms + 7, "This ARIMA model", ", a lower order or a random walk")

    def fit(self, panel: Panel) -> FittedDynamics:
        self.check(len(panel.names), len(panel.values))
        equations = [self._fit_one(*each) for each in zip(panel.names, panel.values.T, strict=True)]
        correlation = _correlation([equation.arma.residuals for equation in equations])
        deviations = np.sqrt([equation.arma.variance for equation in equations])
        covariance = correlation * np.outer(deviations, deviations)

        def draw(count: int, rng: np.random.Generator) -> System:
            # Trends are estimated from the same shocks, so their errors are correlated alike.
            errors = rng.standard_normal((count, 2, len(equations))) @ square_root(correlation)
            freedom = min(len(each.arma.data) - each.arma.coefficient_count for each in equations)
            volatility = drawn_volatility(count, freedom, rng)
            drawn = [
                each.draw(errors[..., i] * volatility, rng) for i, each in enumerate(equations)
            ]
            return replace(_system(equations, drawn, covariance), volatility=volatility)

        report = SeparateReport(
            type=self.type,
            names=panel.names,
            years=panel.years,
            formula=(
                "w(t) = sum ar[i] w(t-i) + e(t) + sum ma[j] e(t-j), where w is y differenced d "
                "times, less its drift (d = 1) or its mean and trend (d = 0)"
            ),
            covariance=covariance,
            series={equation.name: equation.report() for equation in equations},
            choices=[choice for equation in equations for choice in equation.choices],
        )
        system = _system(equations, [_Estimates.of(each.arma) for each in equations], covariance)
        warnings = [note.about(each.name) for each in equations for note in each.warnings()]
        return FittedDynamics(system, draw, report, warnings)

    def _fit_one(self, name: str, series: Floats) -> "_Equation":
        if self.order != "auto":
            p, d, q = self.order
            return _Equation(name, series, d, self._fits(series, d)(p, q), [])
        d, differencing = self._choose_differences(series)
        fits = self._fits(series, d)
        most = min(MOST_TERMS, (len(series) - d) // 8)  # eight years for each coefficient
        tried = [fits(p, q) for p in range(most + 1) for q in range(most + 1 - p)]
        sound = [fit for fit in tried if fit.sound]
        best = min(sound, key=lambda fit: fit.criteria[self.criterion])
        ordering = (
            f"It has the lowest {self.criterion.upper()}, {best.criteria[self.criterion]:.2f}, of "
            f"the {len(sound)} models with p + q <= {most} and no root near the unit circle."
        )
        choices = [
            Choice(subject=f"{name} differences", chosen=str(d), reason=differencing),
            Choice(
                subject=f"{name} order",
                chosen=f"ARIMA({len(best.ar)},{d},{len(best.ma)})",
                reason=ordering,
            ),
        ]
        return _Equation(name, series, d, best, choices)

    def _choose_differences(self, series: Floats) -> tuple[int, str]:
        for d in range(self.max_differences + 1):
            statistic = kpss_level(np.diff(series, d))
            test = f"At d = {d} the KPSS statistic, {statistic:.3f}, is"
            if statistic < KPSS_LEVEL_5_PERCENT:
                return d, f"{test} below its 5% point, {KPSS_LEVEL_5_PERCENT}."
        return d, f"{test} still above its 5% point, but max_differences is {d}."

    def _fits(self, series: Floats, d: int) -> ArmaFits:
        response = np.diff(series, d)
        time = np.arange(1.0 - len(response), 1)  # 0 in the last year
        powers = max(0, 1 + self.drift - d)
        return ArmaFits(response, np.vander(time, powers, increasing=True), self.method)


class _Estimates(NamedTuple):
    """One equation's coefficients, with or without a leading axis of draws."""

    ar: Floats
    ma: Floats
    trend: Floats  # the differenced series' mean, then its slope, as far as it has them
    last_shocks: Floats

    @classmethod
    def of(cls, fit: Arma) -> "_Estimates":
        return cls(fit.ar, fit.ma, fit.coefficients, fit.last_shocks())


@dataclass(frozen=True)
class _Equation:
    name: str
    series: Floats
    differences: int
    arma: Arma
    choices: list[Choice]

    @cached_property
    def _alternatives(self) -> tuple[_Estimates, Floats, Floats]:
        """Their estimates, the square roots of their trends' covariances, and their chances."""
        fits, chances = self.arma.alternatives()
        estimates = _Estimates(*map(np.array, zip(*map(_Estimates.of, fits), strict=True)))
        return estimates, np.array([square_root(f.coefficient_covariance()) for f in fits]), chances

    def draw(self, trend_errors: Floats, rng: np.random.Generator) -> _Estimates:
        """ARMA coefficients, and then the trend given them."""
        estimates, spreads, chances = self._alternatives
        picks = rng.choice(len(chances), len(trend_errors), p=chances)
        drawn = _Estimates(*(each[picks] for each in estimates))
        errors = trend_errors[:, None, : spreads.shape[1]] @ spreads[picks]
        return drawn._replace(trend=drawn.trend + errors[:, 0])

    def report(self) -> SeriesEquation:
        fit, d = self.arma, self.differences
        drifts = len(fit.coefficients) + d == 2 and d < 2
        return SeriesEquation(
            order=(len(fit.ar), d, len(fit.ma)),
            drift=fit.coefficients[-1] if drifts else None,
            drift_standard_error=np.sqrt(fit.coefficient_covariance()[-1, -1]) if drifts else None,
            mean=fit.coefficients[0] if d == 0 else None,
            ar=fit.ar,
            ma=fit.ma,
            variance=fit.variance,
            log_likelihood=fit.log_likelihood,
            **fit.criteria,
        )

    def warnings(self) -> list[Note]:
        notes = []
        if self.differences == 2:
            detail = "with d = 2 the latest slope goes on for ever. Use d = 1 for a steady trend."
            notes.append(Note(code="twice_differenced", detail=detail))
        elif self.report().drift is None:
            detail = "without drift the forecast levels off. Set drift to true to keep the trend."
            notes.append(Note(code="no_drift", detail=detail))
        if not self.arma.sound:
            detail = (
                "a root lies at the unit circle, so the intervals are unreliable. Lower p or q."
            )
            notes.append(Note(code="near_unit_root", detail=detail))
        return notes


def _correlation(residuals: Sequence[Floats]) -> Floats:
    shared = min(map(len, residuals))
    table = np.column_stack([each[-shared:] for each in residuals])
    lengths = np.linalg.norm(table, axis=0)
    table /= np.where(lengths > 0, lengths, 1)
    correlation = table.T @ table
    np.fill_diagonal(correlation, 1)
    return correlation


def _system(
    equations: Sequence[_Equation], estimates: Sequence[_Estimates], covariance: Floats
) -> System:
    """The equations in levels, side by side."""
    in_levels, constants, slopes = [], [], []
    for equation, each in zip(equations, estimates, strict=True):
        ar = each.ar
        mean, slope = np.moveaxis(_padded(each.trend, 2), -1, 0)
        damping, mean_lag = 1 - ar.sum(axis=-1), ar @ np.arange(1, ar.shape[-1] + 1)
        constants.append(damping * mean + mean_lag * slope)
        slopes.append(damping * slope)
        for _ in range(equation.differences):  # multiply the AR polynomial by 1 - B
            ar = np.diff(ar, prepend=-1, append=0)
        in_levels.append(ar)
    ar, ma = _side_by_side(in_levels), _side_by_side([each.ma for each in estimates])
    return System(
        ar=ar[..., None],
        ma=ma[..., None],
        constant=np.stack(constants, axis=-1),
        slope=np.stack(slopes, axis=-1),
        covariance=covariance,
        last_values=np.column_stack([each.series[::-1][: ar.shape[-2]] for each in equations]),
        last_shocks=_side_by_side([each.last_shocks for each in estimates]),
    )


def _padded(array: Floats, length: int) -> Floats:
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, length - array.shape[-1])])


def _side_by_side(by_series: Sequence[Floats]) -> Floats:
    """Arrays [..., lag] of any lengths as one, [..., lag, series]."""
    longest = max(each.shape[-1] for each in by_series)
    return np.stack([_padded(each, longest) for each in by_series], axis=-1)
