"""An actuary's own views, laid over any model. They move every path alike."""

import numpy as np
from pydantic import Field, field_validator

from outlive.arrays import Floats, Ints
from outlive.records import Options


class FadingExcess(Options):
    """A pandemic's excess in the last year of data, carried into the forecast as it fades."""

    half_life: float = Field(gt=0, le=100)
    """In years."""
    from_year: int | None = Field(None, ge=1, le=9999)
    """The first year of the shock. The trend is fitted without it and those after it. By default
    the shock is the outlying or excluded years in which the data end."""

    def adjustments(self, excess: Floats, years: int) -> Floats:
        """To log rates [age, forecast year], from the excess in them by age."""
        return np.outer(excess, 0.5 ** (np.arange(1, years + 1) / self.half_life))


class LongTermRate(Options):
    """Yearly improvements that start as the model's own, and converge to a given rate."""

    rate: float = Field(ge=-0.05, le=0.1)
    """The yearly fall in central death rates, as a fraction: 0.015 for 1.5%."""
    convergence_years: int = Field(20, ge=1, le=150)
    """The forecast year from which only this rate counts."""
    taper: tuple[int, int] | None = None
    """Ages between which the rate falls linearly to nothing, such as [85, 110]."""

    @field_validator("taper")
    @classmethod
    def _rising(cls, ages: tuple[int, int] | None) -> tuple[int, int] | None:
        if ages and not 0 <= ages[0] < ages[1] <= 130:
            raise ValueError("a taper is from a younger age to an older one, such as [85, 110]")
        return ages

    def adjustments(self, log_rates: Floats, ages: Ints) -> Floats:
        """To log rates [age, forecast year], from central ones that begin a year earlier.

        In forecast year h the rate has the weight 3 u^2 - 2 u^3, with u = h / convergence_years.
        """
        rate = self.rate * (np.interp(ages, self.taper, [1, 0]) if self.taper else 1 + 0 * ages)
        u = np.minimum(np.arange(1, log_rates.shape[1]) / self.convergence_years, 1)
        gaps = np.log1p(-rate)[:, None] - np.diff(log_rates)
        return np.cumsum(u**2 * (3 - 2 * u) * gaps, axis=1)
