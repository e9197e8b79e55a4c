"""The VAR in levels, which is the form that a VECM takes too."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from outlive.arrays import Bools, Floats
from outlive.records import Note
from outlive.timeseries.diagnostics import Diagnostics, ResidualLags, diagnose
from outlive.timeseries.equations import equation, lagged_terms, symbol
from outlive.timeseries.panel import Panel
from outlive.timeseries.regression import Regression, lagged, time_powers
from outlive.timeseries.system import UNIT_ROOT, System, drawn_volatility, root_moduli, square_root


@dataclass(frozen=True)
class Levels:
    """y(t) = constant + trend t + sum ar[i] y(t-1-i) + e(t), with t = 1 in the first year.

    Coefficients may have a leading axis of parameter draws.
    """

    ar: Floats  # [lag, equation, series]
    constant: Floats
    trend: Floats

    @property
    def largest_root(self) -> float:
        return float(root_moduli(self.ar)[0])

    @property
    def explosive(self) -> bool:
        return self.largest_root > UNIT_ROOT

    def system(self, panel: Panel, covariance: Floats) -> System:
        years, size = panel.values.shape
        return System(
            ar=self.ar,
            ma=np.zeros((0, size, 1)),
            constant=self.constant + self.trend * years,
            slope=self.trend,
            covariance=covariance,
            last_values=panel.values[::-1][: self.ar.shape[-3]],
            last_shocks=np.zeros((0, size)),
        )

    def equations(self, names: Sequence[str]) -> list[str]:
        labels = [symbol(name) for name in names]
        return [
            equation(label, [(constant, ""), (trend, "t"), *lagged_terms(ar, labels)])
            for label, constant, trend, ar in zip(
                labels, self.constant, self.trend, self.ar.swapaxes(0, 1), strict=True
            )
        ]

    def warnings(self) -> list[Note]:
        if not self.explosive:
            return []
        detail = (
            f"The fitted system is explosive: its largest root is {self.largest_root:.4f}, so its "
            "forecasts run away ever faster. Use vecm dynamics with automatic rank, or random_walk."
        )
        return [Note(code="explosive_dynamics", detail=detail)]


@dataclass(frozen=True)
class LevelsFit:
    """A regression, and how its coefficients make a VAR in levels."""

    regression: Regression
    to_levels: Callable[[Floats], Levels]
    again: Callable[[Floats], "LevelsFit"]  # the same model on other values, [year, series]

    @cached_property
    def estimate(self) -> Levels:
        return self.to_levels(self.regression.coefficients)

    def report_fields(self, panel: Panel, powers: int, lags: ResidualLags) -> dict[str, Any]:
        """`powers` counts the deterministic terms, restricted or not."""
        levels = self.estimate
        return {
            "names": panel.names,
            "years": panel.years,
            "lags": len(levels.ar),
            "coefficients": levels.ar,
            "constant": levels.constant,
            "trend": levels.trend,
            "roots": root_moduli(levels.ar),
            "log_likelihood": self.regression.log_likelihood,
            "diagnostics": self.diagnostics(panel.values, powers, lags),
        }

    def diagnostics(self, values: Floats, powers: int, lags: ResidualLags) -> Diagnostics:
        fit, order = self.regression, len(self.estimate.ar)
        regressors = np.hstack(
            [time_powers(len(values), powers, order), lagged(values, order, order)]
        )
        return diagnose(fit.residuals, fit.coefficients[fit.fixed_count :].size, regressors, lags)

    def refit(self, panel: Panel) -> System:
        """If the new estimate is the more explosive, this one runs on from the new values."""
        other = self.again(panel.values)
        fit = self if other.estimate.largest_root > self._root_limit else other
        return fit.estimate.system(panel, fit.regression.covariance)

    @property
    def _root_limit(self) -> float:
        return max(1, self.estimate.largest_root) * UNIT_ROOT

    def draw(self, panel: Panel, count: int, rng: np.random.Generator) -> System:
        """Systems from the sampling distribution, none more explosive than the estimate.

        Errors are drawn for orthogonalised regressors, so shrinking those of the lags leaves the
        uncertainty of the mean and the trend whole.
        """
        fit, split = self.regression, self.regression.fixed_count
        inverse, limit = np.linalg.inv(fit.triangle), self._root_limit

        def explodes(tried: Floats) -> Bools:
            drawn = self.to_levels(fit.coefficients + inverse[:, split:] @ tried)
            return root_moduli(drawn.ar)[:, 0] > limit

        errors = rng.standard_normal((count, *fit.coefficients.shape)) @ square_root(fit.covariance)
        volatility = drawn_volatility(count, len(fit.residuals) - len(fit.coefficients), rng)
        errors *= volatility[..., None]
        errors[:, split:] = _pulled_in(errors[:, split:], explodes)
        system = self.to_levels(fit.coefficients + inverse @ errors).system(panel, fit.covariance)
        return replace(system, volatility=volatility)


def _pulled_in(errors: Floats, explodes: Callable[[Floats], Bools]) -> Floats:
    """Drawn errors of an estimate [draw, ...], each shrunk until its system does not explode.

    Redrawing instead would hardly end for a large system with several roots near 1.
    """
    shrunk = errors.copy()
    suspects = np.arange(len(errors))
    for factor in (0.8, 0.8, 0.7, 0.7, 0.5, 0.5, 0.5, 0.0):
        suspects = suspects[explodes(shrunk[suspects])]
        shrunk[suspects] *= factor
    return shrunk


def by_lag(coefficients: Floats) -> Floats:
    """Coefficients of `lagged` [..., regressor, equation] as [..., lag, equation, series]."""
    *batch, regressors, size = coefficients.shape
    return coefficients.reshape(*batch, regressors // size, size, size).mT


def constant_and_trend(coefficients: Floats) -> tuple[Floats, Floats]:
    """Coefficients of `time_powers` [..., power, equation], with zeros for those left out."""
    both = np.zeros((*coefficients.shape[:-2], 2, coefficients.shape[-1]))
    both[..., : coefficients.shape[-2], :] = coefficients
    return both[..., 0, :], both[..., 1, :]
