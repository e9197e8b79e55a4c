"""Where a forecast of rates starts: the jump-off at single ages, and the rates observed before."""

import numpy as np

from outlive.actuarial.life_table import LAST_AGE
from outlive.arrays import Floats
from outlive.data.surface import Surface
from outlive.forecasting import closure
from outlive.forecasting.jump_off import jump_off
from outlive.forecasting.settings import JumpOff
from outlive.forecasting.single_ages import SingleAges, spread
from outlive.records import Note


def start_from(
    kind: JumpOff, surface: Surface, fitted: Floats, year: int
) -> tuple[SingleAges, list[Note]]:
    """From fitted log rates [interval, year], and the last year that counts."""
    last = fitted[:, year - surface.years[0]]
    offsets, notes = jump_off(kind, surface.select((0, LAST_AGE), (year, year)), last)
    return SingleAges.of(surface, last, offsets), notes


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
