"""The two kinds of population: a surface of mortality by age and year, and a plain series."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from outlive.arrays import Bools, Floats, Ints
from outlive.records import Record


class Cause(Record):
    """What makes a surface that of one cause of death."""

    name: str
    share: float | None
    """Of its population's deaths from all causes, if those are known."""
    comparability: dict[int, list[float]] = Field(default_factory=dict)
    """The ratios by age that bridge each revision of the classification."""


@dataclass(frozen=True)
class Surface:
    """Mortality by age interval and year. Matrices are [age, year], with NaN where unknown.

    Intervals adjoin and years are consecutive. Deaths and exposures come together or not at all.
    """

    ages: Ints  # where each interval starts
    widths: Floats  # infinite for an open last group
    years: Ints
    rates: Floats
    deaths: Floats | None = None
    exposures: Floats | None = None
    sex: str = "total"  # for the separation factors of infants
    cause: Cause | None = None
    repeats: Bools | None = None  # with data by period, the years that are not a period's middle
    weights: Floats | None = None  # by year, if some count for less than 1 in a fit

    @classmethod
    def from_counts(
        cls, ages: Ints, widths: Floats, years: Ints, deaths: Floats, exposures: Floats
    ) -> "Surface":
        rates = np.divide(deaths, exposures, out=np.full(deaths.shape, np.nan), where=exposures > 0)
        return cls(ages, widths, years, rates, deaths, exposures)

    @property
    def open_age(self) -> bool:
        return bool(np.isinf(self.widths[-1]))

    @property
    def known(self) -> Bools:
        """The cells that have a rate: not empty, and not of zero exposure."""
        return ~np.isnan(self.rates)

    @property
    def year_weights(self) -> Floats:
        return np.ones(len(self.years)) if self.weights is None else self.weights

    @property
    def cell_weights(self) -> Floats:
        """The weights of the years, in each cell that is known."""
        return self.known * self.year_weights

    @property
    def births(self) -> Ints:
        """Each cell's cohort: its year less its age."""
        return self.years - self.ages[:, None]

    @property
    def middle_ages(self) -> Floats:
        """The middle single age of each interval: 62 for 60-64."""
        return self.ages + (self.widths - 1) / 2

    def counts(self) -> tuple[Floats, Floats]:
        """Deaths and exposures, with zeros in unknown cells so that those weigh nothing.

        Rates alone are treated as if from a large population, 1,000 deaths in each cell.
        """
        if self.deaths is None or self.exposures is None:
            deaths = 1000.0 * (self.rates > 0)
            return deaths, deaths / np.where(self.rates > 0, self.rates, 1)
        known = self.known
        return np.where(known, self.deaths, 0), np.where(known, self.exposures, 0)

    def mortality_ratios(self) -> tuple[Ints, Floats, Floats]:
        """The years with deaths, their log standardised mortality ratios, and those' errors."""
        kept = self.informative_years
        deaths, exposures = (matrix[:, kept] for matrix in self.counts())
        standard = deaths.sum(axis=1) / np.maximum(exposures.sum(axis=1), 1e-300)
        total = deaths.sum(axis=0)
        return self.years[kept], np.log(total / (standard @ exposures)), total**-0.5

    def partial_years(self) -> Ints:
        """Years whose empty cells held most of the deaths of a year nearby."""
        deaths = self.counts()[0]
        empty = ~self.known if self.exposures is None else ~self.known & (self.exposures != 0)
        lacking = (empty.T @ deaths) / np.maximum(deaths.sum(axis=0), 1e-300)
        nearby = np.abs(self.years[:, None] - self.years) <= 3
        partial: Bools = (lacking * nearby > 0.5).any(axis=1) & self.informative_years
        return self.years[partial]

    def select(self, ages: tuple[int, int], years: tuple[int, int]) -> "Surface":
        """The intervals that start in a range of ages, over a range of years."""
        rows, columns = within(self.ages, ages), within(self.years, years)
        cells = np.ix_(rows, columns)
        return replace(
            self,
            ages=self.ages[rows],
            widths=self.widths[rows],
            years=self.years[columns],
            repeats=None if self.repeats is None else self.repeats[columns],
            weights=None if self.weights is None else self.weights[columns],
            **{name: matrix[cells] for name, matrix in self.matrices().items()},  # type: ignore[arg-type]
        )

    def in_year(self, year: int) -> "Surface":
        column = slice(year - self.years[0], year - self.years[0] + 1)
        matrices = (each[:, column] for each in self.matrices().values())
        return Surface(self.ages, self.widths, self.years[column], *matrices)  # type: ignore[arg-type]

    def without(self, years: Collection[int]) -> "Surface":
        """The same surface with these years unknown."""
        dropped = np.isin(self.years, list(years))
        blanked = {name: np.where(dropped, np.nan, m) for name, m in self.matrices().items()}
        return replace(self, **blanked)  # type: ignore[arg-type]

    def matrices(self) -> dict[str, Floats]:
        every = {"rates": self.rates, "deaths": self.deaths, "exposures": self.exposures}
        return {name: matrix for name, matrix in every.items() if matrix is not None}

    @property
    def informative_years(self) -> Bools:
        """The years that say something of the level of mortality: those with a death."""
        return np.asarray((self.rates > 0).any(axis=0))


@dataclass(frozen=True)
class Series:
    """One value for each of some consecutive years, with NaN where unknown."""

    years: Ints
    values: Floats
    repeats: Bools | None = None  # as for a surface
    weights: Floats | None = None

    def select(self, years: tuple[int, int]) -> "Series":
        kept = within(self.years, years)
        repeats = None if self.repeats is None else self.repeats[kept]
        weights = None if self.weights is None else self.weights[kept]
        return Series(self.years[kept], self.values[kept], repeats, weights)

    def without(self, years: Collection[int]) -> "Series":
        return replace(self, values=np.where(np.isin(self.years, list(years)), np.nan, self.values))

    @property
    def informative_years(self) -> Bools:
        return ~np.isnan(self.values)


Population = Surface | Series


def within(numbers: Ints, bounds: tuple[int, int]) -> Bools:
    return (numbers >= bounds[0]) & (numbers <= bounds[1])


def extent(numbers: Ints) -> tuple[int, int]:
    return int(numbers[0]), int(numbers[-1])
