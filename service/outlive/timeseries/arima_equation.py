"""One series' fitted ARIMA model, and several of them as a system."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from outlive.arrays import Floats
from outlive.records import Note
from outlive.timeseries.arma import Arma
from outlive.timeseries.equations import equation, lagged_terms, symbol
from outlive.timeseries.reports import Choice, SeriesEquation
from outlive.timeseries.system import System, root_moduli, square_root


class Estimates(NamedTuple):
    """One equation's coefficients, with or without a leading axis of draws."""

    ar: Floats
    ma: Floats
    trend: Floats  # the differenced series' mean, then its slope, as far as it has them
    last_shocks: Floats

    @classmethod
    def of(cls, fit: Arma) -> "Estimates":
        return cls(fit.ar, fit.ma, fit.coefficients, fit.last_shocks())


@dataclass(frozen=True)
class Equation:
    name: str
    series: Floats
    differences: int
    arma: Arma
    choices: list[Choice]

    @cached_property
    def _alternatives(self) -> tuple[Estimates, Floats, Floats]:
        """Their estimates, the square roots of their trends' covariances, and their chances."""
        fits, chances = self.arma.alternatives()
        estimates = Estimates(*map(np.array, zip(*map(Estimates.of, fits), strict=True)))
        return estimates, np.array([square_root(f.coefficient_covariance()) for f in fits]), chances

    def draw(self, trend_errors: Floats, rng: np.random.Generator) -> Estimates:
        """ARMA coefficients, and then the trend given them."""
        estimates, spreads, chances = self._alternatives
        picks = rng.choice(len(chances), len(trend_errors), p=chances)
        drawn = Estimates(*(each[picks] for each in estimates))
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
            ar_roots=root_moduli(fit.ar[:, None, None])[: len(fit.ar)],
            ma_roots=root_moduli(-fit.ma[:, None, None])[: len(fit.ma)],
            variance=fit.variance,
            log_likelihood=fit.log_likelihood,
            **fit.criteria,
        )

    def written_out(self) -> str:
        fit, left = self.arma, symbol(self.name, self.differences)
        constant, slope = _intercept(Estimates.of(fit))
        terms = [
            (float(constant), ""),
            (float(slope), "(t - last fitted year)"),
            *lagged_terms(fit.ar[:, None], [left]),
            *lagged_terms(fit.ma[:, None], ["e"]),
        ]
        return equation(left, terms)

    def refit(self, series: Floats) -> "Equation":
        return replace(self, series=series, arma=self.arma.refit(np.diff(series, self.differences)))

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


def to_system(
    equations: Sequence[Equation], estimates: Sequence[Estimates], covariance: Floats
) -> System:
    """The equations in levels, side by side."""
    in_levels = []
    constants, slopes = zip(*map(_intercept, estimates), strict=True)
    for one, each in zip(equations, estimates, strict=True):
        ar = each.ar
        for _ in range(one.differences):  # multiply the AR polynomial by 1 - B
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


def _intercept(estimates: Estimates) -> tuple[Floats, Floats]:
    """The constant and the slope that the AR polynomial makes of the mean and its trend."""
    ar = estimates.ar
    mean, slope = np.moveaxis(_padded(estimates.trend, 2), -1, 0)
    damping, mean_lag = 1 - ar.sum(axis=-1), ar @ np.arange(1, ar.shape[-1] + 1)
    return damping * mean + mean_lag * slope, damping * slope


def _padded(array: Floats, length: int) -> Floats:
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, length - array.shape[-1])])


def _side_by_side(by_series: Sequence[Floats]) -> Floats:
    """Arrays [..., lag] of any lengths as one, [..., lag, series]."""
    longest = max(each.shape[-1] for each in by_series)
    return np.stack([_padded(each, longest) for each in by_series], axis=-1)
