"""The cells that a likelihood is fitted to: their weights, and what is done with few deaths."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from pydantic import Field

from outlive.arrays import Bools, Floats, Ints
from outlive.data.surface import Surface, within
from outlive.errors import InvalidInputError
from outlive.models.likelihoods import Likelihood
from outlive.models.newton import NotConvergedError
from outlive.records import Note, Options, Range

_FEWEST_DEATHS = 10  # of an age, a year or a cohort, for its parameters to stand alone
_PRIOR_DEATHS = 0.1

Solution = TypeVar("Solution")


class CellWeight(Options):
    """The weight of the cells that lie in every range that is given."""

    ages: Range | None = None
    years: Range | None = None
    cohorts: Range | None = None
    """Years of birth: the year less the age."""
    weight: float = Field(ge=0, le=1)


class CellOptions(Options):
    clip_cohorts: int = Field(0, ge=0, le=50)
    """So many of the oldest cohorts, and of the youngest, get no weight, as each has few cells."""
    cell_weights: tuple[CellWeight, ...] = Field((), max_length=200)
    """What some cells count for in the likelihood. Where two apply, they multiply."""

    def weights(self, surface: Surface) -> Floats:
        """[age, year], apart from the years' own."""
        if not (self.clip_cohorts or self.cell_weights):
            return np.ones(surface.rates.shape)
        births = surface.births
        seen = births[:, surface.informative_years]
        clipped = seen.min() + self.clip_cohorts, seen.max() - self.clip_cohorts
        weights = 1.0 * within(births, clipped) if self.clip_cohorts else np.ones(births.shape)
        for each in self.cell_weights:
            inside = np.ones(births.shape, bool)
            axes = (each.ages, surface.ages[:, None]), (each.years, surface.years)
            for bounds, values in (*axes, (each.cohorts, births)):
                inside &= within(values, bounds) if bounds else True
            weights[inside] *= each.weight
        return weights

    def check_weights(self, surface: Surface) -> None:
        by_cohort = self.clip_cohorts or any(each.cohorts for each in self.cell_weights)
        if by_cohort and (surface.widths != 1).any():
            raise InvalidInputError(
                "grouped ages have no single cohorts to clip or to weigh. Leave those options out.",
                "/model",
            )
        if not (self.clip_cohorts or self.cell_weights):
            return
        had = surface.rates > 0
        left = had & (self.weights(surface) > 0)
        emptied = (left.any(axis=0) < had.any(axis=0)).any() or (left.any(1) < had.any(1)).any()
        if emptied:
            raise InvalidInputError(
                "clip_cohorts and cell_weights leave a whole age or year with no deaths. Clip or "
                "weigh fewer cells; `ages` and `exclude_years` take out whole ones.",
                "/model",
            )


@dataclass(frozen=True)
class Cells:
    """Those with weight, in a row. Counts are multiplied by the weights."""

    surface: Surface
    likelihood: Likelihood
    used: Bools  # [age, year]
    deaths: Floats
    sizes: Floats

    @classmethod
    def of(cls, surface: Surface, likelihood: Likelihood, weights: Floats | float) -> "Cells":
        weights = weights * surface.cell_weights * surface.informative_years
        used = weights > 0
        deaths, exposures = (each[used] for each in surface.counts())
        sizes = likelihood.size(deaths, exposures)
        return cls(surface, likelihood, used, deaths * weights[used], sizes * weights[used])

    @cached_property
    def ages(self) -> Ints:
        """Each cell's place among the ages that have cells."""
        return places(np.nonzero(self.used)[0])

    @cached_property
    def years(self) -> Ints:
        return places(np.nonzero(self.used)[1])

    @cached_property
    def births(self) -> Ints:
        return self.surface.births[self.used]

    @cached_property
    def cohorts(self) -> Ints:
        return places(self.births - self.births.min())

    def at_ages(self, by_age: Floats) -> Floats:
        """Each cell's value, from those of the surface's ages."""
        return by_age[self.used.any(axis=1)][self.ages]

    def at_every_age(self, values: Floats) -> Floats:
        """From the ages that have cells to the surface's, by interpolation."""
        ages = self.surface.middle_ages
        return np.interp(ages, ages[self.used.any(axis=1)], values)

    def steadied(self) -> "Cells":
        """With a tenth of a death more in each cell that has few, at its age's and year's rate."""
        by_age = (np.bincount(self.ages, self.deaths) + 0.5) / (
            np.bincount(self.ages, self.sizes) + 1
        )
        usual = by_age[self.ages]
        by_year = np.bincount(self.years, self.deaths) / np.bincount(self.years, self.sizes * usual)
        rough = (usual * by_year[self.years]).clip(1e-9, 0.9)
        added = _PRIOR_DEATHS * (np.minimum(self.deaths, self.sizes * rough) < 5)
        return replace(self, deaths=self.deaths + added, sizes=self.sizes + added / rough)

    def is_thin(self, by_cohort: bool = False) -> bool:
        margins = [self.ages, self.years, *[self.cohorts] * by_cohort]
        return any(np.bincount(each, self.deaths).min() < _FEWEST_DEATHS for each in margins)


def settled(
    solve: Callable[[list[Cells]], Solution], cells: list[Cells], by_cohort: bool = False
) -> tuple[Solution, list[Note]]:
    """The plain fit if there is one. With few deaths, a likelihood may have no maximum."""
    if not any(each.is_thin(by_cohort) for each in cells):
        try:
            return solve(cells), []
        except NotConvergedError:
            if min(each.deaths.min() for each in cells) >= 5:
                raise
    detail = (
        "some ages, years or cohorts have too few deaths to settle their parameters, so each cell "
        f"with under 5 is given {_PRIOR_DEATHS} of a death more, at the usual rate of its age and "
        "year. A simpler model, or older ages, would be safer."
    )
    return solve([each.steadied() for each in cells]), [Note(code="thin_cells", detail=detail)]


def distinct(numbers: Ints) -> Ints:
    """In order. For numbers that lie close together, counting is quicker than `np.unique`."""
    least = numbers.min()
    return np.asarray(least + np.flatnonzero(np.bincount(numbers.ravel() - least)))


def places(numbers: Ints) -> Ints:
    """Each number's rank among the distinct ones."""
    return (np.cumsum(np.bincount(numbers) > 0) - 1)[numbers]
