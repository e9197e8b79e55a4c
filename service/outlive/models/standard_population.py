"""Death rates standardised to a fixed age structure."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import exprel

from outlive.arrays import Floats
from outlive.data.surface import Surface
from outlive.errors import InvalidInputError
from outlive.records import Options

_OLDEST = 131


class Standard(Options):
    """A standard population. Only the proportions of its weights matter."""

    ages: tuple[Annotated[int, Field(ge=0, lt=_OLDEST)], ...] = Field(min_length=1)
    """Where each group starts. The last is open."""
    weights: tuple[Annotated[float, Field(ge=0, le=1e15)], ...]

    @model_validator(mode="after")
    def _one_weight_for_each_group(self) -> Self:
        if list(self.ages) != sorted(set(self.ages)) or len(self.weights) != len(self.ages):
            raise ValueError("list the ages in ascending order, each with one weight")
        return self

    def standardised(self, surface: Surface) -> Floats:
        """The weighted mean rate in each year, over those of the standard's ages that there are.

        The data are first summed into the standard's groups, or into their own if those are wider.
        """
        starts = np.array(self.ages)
        inside = surface.select((starts[0], _OLDEST), (surface.years[0], surface.years[-1]))
        weights = np.zeros(0)
        if len(inside.ages):
            bounds = np.union1d(np.intersect1d(starts, inside.ages), inside.ages[:1])
            ends = np.append(bounds, min(inside.ages[-1] + inside.widths[-1], _OLDEST))
            # A group's weight is spread evenly over its ages; the open one's over five of them.
            running = np.cumsum([0, *self.weights])
            weights = np.diff(np.interp(ends, np.append(starts, starts[-1] + 5), running))
        if not weights.sum():
            raise InvalidInputError(
                "the standard population has no weight at the chosen ages. Change one of them.",
                "/model/standard",
            )
        deaths, exposures = _stationary(inside) if inside.deaths is None else inside.counts()
        rows = np.searchsorted(inside.ages, bounds)
        deaths, exposures = np.add.reduceat(deaths, rows), np.add.reduceat(exposures, rows)
        rates = np.divide(deaths, exposures, out=np.full(deaths.shape, np.nan), where=exposures > 0)
        for row in np.flatnonzero(bounds >= 95):  # in some years nobody is so old
            rates[row] = np.where(np.isnan(rates[row]), rates[max(row - 1, 0)], rates[row])
        return np.asarray(weights[weights > 0] @ rates[weights > 0] / weights.sum())


def _stationary(surface: Surface) -> tuple[Floats, Floats]:
    """With rates alone, the deaths and person-years of each year's life table stand in."""
    rates = np.where(surface.known, surface.rates, 0)
    hazard = rates * np.minimum(surface.widths, 50)[:, None]
    lived = (
        np.exp(hazard - hazard.cumsum(axis=0))
        * exprel(-hazard)
        * np.minimum(surface.widths, 50)[:, None]
    )
    return rates * lived, lived * surface.known


# The WHO world standard for 2000-2025 (Ahmad and others 2001), in per cent.
WHO = Standard(
    ages=tuple(range(0, 101, 5)),
    weights=(
        *(8.86, 8.69, 8.60, 8.47, 8.22, 7.93, 7.61, 7.15, 6.59, 6.04, 5.37),
        *(4.55, 3.72, 2.96, 2.21, 1.52, 0.91, 0.44, 0.15, 0.04, 0.005),
    ),
)
