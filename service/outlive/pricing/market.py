"""The indices that instruments are written on. Arrays are [year, path]; path 0 is the central
one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from outlive.actuarial.discounting import Discount
from outlive.actuarial.life_table import LAST_AGE, life_expectancy
from outlive.arrays import Floats, Ints
from outlive.errors import InvalidInputError
from outlive.forecasting.mortality import Mortality, Outlook, probabilities
from outlive.forecasting.projection import with_factors

Index = Literal["probabilities", "central_rates"]


def rates_in(mortality: Mortality, year: int, ages: Ints) -> Floats:
    """m as [age, path]. A fitted year has one column, which all the paths share."""
    if year < mortality.first_year:
        return mortality.rates_in(year, ages)[:, None]
    now = mortality.steps((year, year))
    return np.hstack([mortality.on_paths(each)(now, ages)[:, 0] for each in (None, slice(None))])


@dataclass(frozen=True)
class Market:
    outlook: Callable[[str | None], Outlook]
    year: int  # on whose 1 January instruments start
    discount: Discount
    _cohorts: dict[tuple[str | None, int, int], Floats] = field(default_factory=dict, init=False)

    def present_value(self, flows: Floats, now: int = 0) -> Floats:
        """Of flows at the end of each year, as seen so many years from the start."""
        ends = np.arange(1.0, len(flows) + 1)
        return np.asarray(self.discount(ends) @ flows / self.discount(np.array([1.0 * now])))

    def mortality(self, population: str | None) -> Mortality:
        return self.outlook(population).of_rates()

    def survival(
        self,
        population: str | None,
        age: int,
        term: int | None,
        index: Index = "probabilities",
        start: int = 0,
    ) -> Floats:
        """S(t) at the end of each year, of a cohort of this age so many years from the start."""
        mortality, year = self.mortality(population), self.year + start
        mortality.ages((age, age), "/instrument/age")
        mortality.steps((year, year), "/year")
        if (key := (population, age, year)) not in self._cohorts:
            self._cohorts[key] = np.hstack(
                [mortality.cohort_rates(age, year, central=c) for c in (True, False)]
            )
        rates = self._cohorts[key]
        dying = probabilities(rates, LAST_AGE)
        if index == "central_rates":
            dying[:-1] = np.minimum(rates[:-1], 1)
        alive = np.cumprod(1 - dying, axis=0)[:term]
        return np.pad(alive, [(0, (term or len(alive)) - len(alive)), (0, 0)])

    def rates(self, population: str | None, ages: tuple[int, int], year: int) -> Floats:
        """m as [age, path] in the year that ends so many years from the start."""
        mortality = self.mortality(population)
        single = mortality.ages(ages, "/instrument")
        mortality.steps((self.year + year - 1,) * 2, "/instrument")
        return rates_in(mortality, self.year + year - 1, single)

    def expectancy(self, population: str | None, age: int, year: int) -> Floats:
        """Period life expectancy [path] in such a year, or the value of a series that is one."""
        outlook, calendar = self.outlook(population), self.year + year - 1
        if isinstance(outlook, Mortality):
            if calendar >= outlook.first_year:
                return life_expectancy(
                    self.rates(population, (age, LAST_AGE), year), age, outlook.sex
                )
            past = outlook.rates_in(calendar, outlook.ages((age, LAST_AGE)))
            return np.full(1 + outlook.path_count, life_expectancy(past, age, outlook.sex))
        series = with_factors(outlook)
        if len(series.factor_names) > 1:
            raise InvalidInputError(
                "This population has several series. Forecast life expectancy alone."
            )
        if age:
            raise InvalidInputError(
                "This population is a series, which has no ages. Leave out `age`, and forecast "
                "the series of the age that you want.",
                "/instrument/age",
            )
        if calendar >= series.first_year:
            now = series.steps((calendar, calendar), "/instrument")
            factors = np.hstack([series.paths.central[:, now], series.paths.values(now)[:, 0]])
        else:
            factors = np.tile(series.history[:, -1:], 1 + series.path_count)
        return next(iter(series.parameters(factors).values()))

    def as_seen(
        self,
        values: Floats,
        population: str | None,
        age: int,
        year: int,
        known: Floats | None = None,
    ) -> Floats:
        """The expectation of values [path] given what is known at the end of a year.

        A path also holds its own future, which nobody then can see. So the values are regressed on
        the latest rates, and on any other `known` rows (Longstaff and Schwartz 2001).
        """
        ages: Ints = np.unique(
            np.clip([age, age + 10, age + 20], *self.mortality(population).fitted_ages)
        )
        span = int(ages[0]), int(ages[-1])
        rows = [
            np.log(self.rates(population, span, y)[ages - ages[0]])
            for y in {year, max(year - 1, 1)}
        ]
        state = np.vstack(rows if known is None else [*rows, known])
        state = (state - state.mean(axis=1, keepdims=True)) / (
            state.std(axis=1, keepdims=True) + 1e-12
        )
        design = np.vstack([np.ones_like(state[:1]), state, state**2]).T
        return np.asarray(design @ np.linalg.lstsq(design[1:], values[1:], rcond=1e-6)[0])
