"""Where a forecast of rates starts: the jump-off at single ages, and the rates observed before."""

from dataclasses import replace

import numpy as np

from outlive.arrays import Floats
from outlive.data.surface import Surface
from outlive.forecasting import closure
from outlive.forecasting.jump_off import jump_off
from outlive.forecasting.single_ages import SingleAges, spread
from outlive.models.base import Fit, JumpOff, RateModel
from outlive.records import Note


def start_from(
    kind: JumpOff, model: RateModel, surface: Surface, fit: Fit, completed: Fit, year: int
) -> tuple[SingleAges, list[Note]]:
    """From the last year that counts. If it counts in part, those before it make up the rest."""
    kind = "fitted" if kind == "smoothed" and model.smooths_its_level else kind
    own = level = model.fitted(completed, surface)
    if surface.weights is not None:  # which have moved the completed factors from a year's own
        own = model.fitted(replace(completed, factors=fit.factors), surface)
    last, weights = year - surface.years[0], surface.year_weights * ~np.isnan(fit.factors[0])
    offsets, notes, rest = np.zeros(len(own)), list[Note](), 1.0
    for column in range(last, -1, -1):
        if share := rest * weights[column]:
            gaps, found = jump_off(kind, surface.in_year(surface.years[column]), own[:, column])
            offsets, notes, rest = offsets + share * gaps, notes + found, rest - share
        if rest < 1e-3:
            break
    return SingleAges.of(surface, level[:, last], offsets), notes


def smoothed_to(surface: Surface, fitted: Floats, year: int) -> SingleAges:
    """The start that would carry all of one year's smoothed residuals forward."""
    level = fitted[:, year - surface.years[0]]
    gaps, _ = jump_off("smoothed", surface.in_year(year), level)
    return SingleAges.of(surface, level, gaps)


def observed_rates(surface: Surface, fitted: Floats) -> Floats:
    """Each year's rates at single ages; the model's stand in where a life table cannot use them."""
    usable, grouped = surface.known.copy(), (surface.widths > 1).any()
    # The closure and the spreading of groups both take logarithms.
    logged = slice(None) if grouped else slice(-closure.BASE_AGES, None)
    usable[logged] &= surface.rates[logged] > 0
    rates = np.where(usable, surface.rates, np.exp(fitted))
    if not grouped:
        return rates
    known = ~np.isnan(rates).any(axis=0)  # a year before the first with data has no fit either
    single = np.full((int(surface.widths.sum()), len(surface.years)), np.nan)
    single[:, known] = np.exp(spread(surface, np.log(rates[:, known])))
    return single
