"""Refits of a model on data that might have been observed instead."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from outlive.arrays import Floats
from outlive.data.surface import Surface
from outlive.errors import FitError, InvalidInputError
from outlive.forecasting.factors import Progress
from outlive.forecasting.refits import Refit, Refitter
from outlive.forecasting.settings import ForecastSettings
from outlive.models.likelihoods import deviance_residuals
from outlive.records import Note

Method = Literal["poisson", "residual"]

_STREAM = 1  # keeps these random numbers apart from those of the paths


def run(
    settings: ForecastSettings,
    surfaces: Mapping[str, Surface],
    refitter: Refitter,
    progress: Progress,
) -> tuple[list[Refit], list[Note]]:
    """The replicates that could be fitted."""
    count = min(settings.replicates, settings.paths)
    fitted = {
        name: np.exp(refitter.model.fitted(refitter.starts[name], each))
        for name, each in surfaces.items()
    }
    refits = []
    for done, rng in enumerate(np.random.default_rng([settings.seed, _STREAM]).spawn(count)):
        if done % 10 == 0:
            progress(0.4 + 0.3 * done / count, "bootstrapping")
        drawn = {
            name: resampled(each, fitted[name], settings.bootstrap, rng)
            for name, each in surfaces.items()
        }
        with suppress(FitError, InvalidInputError):
            refits.append(refitter(drawn))
    return refits, _failures(count - len(refits), count)


def _failures(failed: int, count: int) -> list[Note]:
    if 2 * failed > count:
        raise FitError(
            f"{failed} of {count} bootstrap refits failed, as there are too few deaths. Use wider "
            "age groups, or leave `bootstrap` out of the uncertainty."
        )
    detail = (
        f"{failed} of {count} bootstrap refits failed and are left out, so it may be understated."
    )
    return [Note(code="refits_failed", detail=detail)] if failed else []


def resampled(
    surface: Surface, fitted: Floats, method: Method, rng: np.random.Generator
) -> Surface:
    """Poisson deaths about those observed (Brouhns, Denuit and Van Keilegom 2005), or the fitted
    ones with resampled deviance residuals (Koissi, Shapiro and Högnäs 2006).

    Residuals stay at their own age: a model's misfit at 80 would be a wild outlier at 8.
    """
    deaths, exposures = surface.counts()
    cells = (exposures > 0) & ~np.isnan(fitted)
    if method == "poisson":
        deaths = 1.0 * rng.poisson(deaths)
    else:
        expected, sizes = (exposures * fitted)[cells], cells.sum(axis=1)
        picks = np.repeat(np.cumsum(sizes) - sizes, sizes) + rng.integers(np.repeat(sizes, sizes))
        deaths[cells] = deaths_with(deviance_residuals(deaths[cells], expected)[picks], expected)
    rates = np.divide(deaths, exposures, out=surface.rates.copy(), where=cells)
    counted = None if surface.exposures is None else rates * surface.exposures
    return replace(surface, rates=rates, deaths=counted)


def deaths_with(residuals: Floats, expected: Floats) -> Floats:
    """The inverse of `deviance_residuals`, by bisection; 0 where no number of deaths is so few."""
    low = np.zeros_like(expected)
    high = expected + np.abs(residuals) * np.sqrt(expected) + residuals**2
    for _ in range(40):
        middle = (low + high) / 2
        over = deviance_residuals(middle, expected) > residuals
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return low
