"""An ARIMA model for each series, with shocks correlated between them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from outlive.arrays import Floats
from outlive.timeseries.arima_equation import Equation, Estimates, to_system
from outlive.timeseries.arima_order import by_criterion, by_pandit_wu, differences
from outlive.timeseries.arma import ArmaFits, Method, trend_terms
from outlive.timeseries.base import Dynamics, FittedDynamics, require_years
from outlive.timeseries.diagnostics import ResidualLags, diagnose
from outlive.timeseries.panel import Panel
from outlive.timeseries.reports import Choice, SeparateReport
from outlive.timeseries.system import System, cosines, drawn_volatility, square_root
from outlive.timeseries.unit_roots import Significance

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
    """Exact likelihood, or least squares conditional on the first p values."""
    criterion: Literal["aicc", "aic", "bic", "pandit_wu"] = "aicc"
    """What an automatic order is chosen by: an information criterion, or F-tests."""
    max_differences: Differences = 1
    """The largest d of an automatic order. With 2, the latest slope goes on for ever."""
    significance: Significance = 0.05
    """The level of every test."""
    residual_lags: ResidualLags = ResidualLags()

    def check(self, names: Sequence[str], years: int) -> None:
        terms = self.max_differences if self.order == "auto" else sum(self.order)
        if self.order != "auto" and self.method == "conditional":
            terms += self.order[0]
        require_years(years, terms + 7, "This ARIMA model", ", a lower order or a random walk")

    def fit(self, panel: Panel) -> FittedDynamics:
        self.check_panel(panel)
        equations = [self._fit_one(*each) for each in zip(panel.names, panel.values.T, strict=True)]
        shared = min(len(each.arma.data) for each in equations)
        residuals = np.column_stack([each.arma.residuals[-shared:] for each in equations])
        correlation = cosines(residuals)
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
            return replace(to_system(equations, drawn, covariance), volatility=volatility)

        def system_of(fitted: Sequence[Equation]) -> System:
            return to_system(fitted, [Estimates.of(each.arma) for each in fitted], covariance)

        def refit(other: Panel) -> System:
            return system_of(list(map(Equation.refit, equations, other.values.T)))

        lagged = sum(len(each.arma.ar) + len(each.arma.ma) for each in equations)
        report = SeparateReport(
            type=self.type,
            names=panel.names,
            years=panel.years,
            formula=(
                "w(t) = sum ar[i] w(t-i) + e(t) + sum ma[j] e(t-j), where w is y differenced d "
                "times, less its drift (d = 1) or its mean and trend (d = 0)"
            ),
            equations=[each.written_out() for each in equations],
            diagnostics=diagnose(residuals, lagged, None, self.residual_lags),
            covariance=covariance,
            series={equation.name: equation.report() for equation in equations},
            choices=[choice for equation in equations for choice in equation.choices],
        )
        warnings = [note.about(each.name) for each in equations for note in each.warnings()]
        warnings += report.diagnostics.warnings(self.significance)
        return FittedDynamics(system_of(equations), draw, refit, residuals, report, warnings)

    def _fit_one(self, name: str, series: Floats) -> Equation:
        if self.order != "auto":
            p, d, q = self.order
            return Equation(name, series, d, self._fits(series, d)(p, q), [])
        d, differencing = differences(series, self.max_differences, self.significance)
        fits = self._fits(series, d)
        most = min(MOST_TERMS, (len(series) - d) // 8)  # eight years for each coefficient
        if self.criterion == "pandit_wu":
            best, ordering = by_pandit_wu(fits, most, self.significance)
        else:
            best, ordering = by_criterion(fits, most, self.criterion)
        choices = [
            Choice(subject=f"{name} differences", chosen=str(d), reason=differencing),
            Choice(
                subject=f"{name} order",
                chosen=f"ARIMA({len(best.ar)},{d},{len(best.ma)})",
                reason=ordering,
            ),
        ]
        return Equation(name, series, d, best, choices)

    def _fits(self, series: Floats, d: int) -> ArmaFits:
        response = np.diff(series, d)
        powers = max(0, 1 + self.drift - d)
        return ArmaFits(response, trend_terms(len(response), powers), self.method)
