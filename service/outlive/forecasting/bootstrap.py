"""Refits of a model on data that might have been observed instead."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.special import xlogy

from outlive.arrays import Floats
from outlive.data.surface import Surface
from outlive.errors import FitError, InvalidInputError
from outlive.forecasting.factors import Factors
from outlive.models.base import RateModel

Method = Literal["poisson", "residual"]

_STREAM = 1  # keeps these random numbers apart from those of the paths


def replicates(
    model: RateModel,
    surfaces: dict[str, Surface],
    factors: Factors,
    method: Method,
    count: int,
    seed: int,
) -> Iterator[tuple[dict[str, Surface], Factors] | None]:
    """Each replicate's data and fits; None for one that could not be fitted."""
    fitted = {
        name: np.exp(model.fitted(factors.fits[name], each)) for name, each in surfaces.items()
    }
    for rng in np.random.default_rng([seed, _STREAM]).spawn(count):
        drawn = {
            name: _resampled(each, fitted[name], method, rng) for name, each in surfaces.items()
        }
        try:
            fits = {name: model.refit(each, factors.fits[name]) for name, each in drawn.items()}
        except (FitError, InvalidInputError):
            yield None
        else:
            yield drawn, replace(factors, fits=fits)


def _resampled(
    surface: Surface, fitted: Floats, method: Method, rng: np.random.Generator
) -> Surface:
    """Poisson deaths about those observed (Brouhns, Denuit and Van Keilegom 2005), or the fitted
    ones with resampled deviance residuals (Koissi, Shapiro and Högnäs 2006).

    Residuals stay at their own age: a model's misfit at 80 would be a wild outlier at 8.
    """
    deaths, exposures = surface.counts()
    cells = (exposures > 0) & ~np.isnan(fitted)
    deaths, expected = deaths[cells], (exposures * fitted)[cells]
    if method == "poisson":
        deaths = 1.0 * rng.poisson(deaths)
    else:
        sizes = cells.sum(axis=1)
        picks = np.repeat(np.cumsum(sizes) - sizes, sizes) + rng.integers(np.repeat(sizes, sizes))
        deaths = deaths_with(deviance_residuals(deaths, expected)[picks], expected)
    rates = surface.rates.copy()
    rates[cells] = deaths / exposures[cells]
    counted = None if surface.exposures is None else rates * surface.exposures
    return replace(surface, rates=rates, deaths=counted)


def deviance_residuals(deaths: Floats, expected: Floats) -> Floats:
    deviance = 2 * (xlogy(deaths, deaths / expected) - deaths + expected)
    return np.asarray(np.sign(deaths - expected) * np.sqrt(deviance.clip(0)))


def deaths_with(residuals: Floats, expected: Floats) -> Floats:
    """The inverse of `deviance_residuals`, by bisection; 0 where no number of deaths is so few."""
    low = np.zeros_like(expected)
    high = expected + np.abs(residuals) * np.sqrt(expected) + residuals**2
    for _ in range(40):
        middle = (low + high) / 2
        over = deviance_residuals(middle, expected) > residuals
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return low
