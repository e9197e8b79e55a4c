"""Future death rates for any cells, on every path, whatever made them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import count

import numpy as np

from outlive.actuarial.life_table import LAST_AGE, death_probability
from outlive.arrays import Floats, Ints
from outlive.data.surface import within
from outlive.errors import InvalidInputError
from outlive.forecasting.closure import BASE_AGES, Kannisto

RatesOf = Callable[[slice, Ints], Floats]
"""From steps and consecutive single ages to rates [age, year, path]."""

KEPT_CLOSURES = 80  # years, each of up to three numbers for every path
_CHUNK_CELLS = 200_000


class Outlook(ABC):
    """Simulated paths over some forecast years, and for 120 years beyond."""

    first_year: int
    horizon: int

    @property
    @abstractmethod
    def path_count(self) -> int: ...

    @property
    def years(self) -> Ints:
        return self.first_year + np.arange(self.horizon)

    def steps(self, years: tuple[int, int] | None, pointer: str | None = None) -> slice:
        """Where a range of forecast years lies in the paths; all of them by default."""
        if years is None:
            return slice(0, self.horizon)
        start, stop = years[0] - self.first_year, years[1] - self.first_year + 1
        if start < 0 or stop > self.horizon:
            raise InvalidInputError(
                f"{years[0] if start < 0 else years[1]} is not a forecast year. Choose from "
                f"{self.first_year} to {self.years[-1]}, or run a forecast that covers it.",
                pointer,
            )
        return slice(start, stop)

    def chunks(self, steps: slice, ages: int, most: int | None = None) -> Iterator[slice]:
        """The paths, few enough at a time for these years and ages to stay in cache."""
        size = max(1, _CHUNK_CELLS // (ages * (steps.stop - steps.start)))
        paths = min(most or self.path_count, self.path_count)
        return (slice(start, min(start + size, paths)) for start in range(0, paths, size))

    def of_rates(self) -> "Mortality":
        if not isinstance(self, Mortality):
            raise InvalidInputError(
                "This is a forecast of a series, which has no rates by age. Read it from "
                "/factors, or forecast deaths and exposures instead."
            )
        return self


class Mortality(Outlook):
    """A subclass gives rates at the fitted ages; the closure and the cohorts are here."""

    sex: str
    cause: str | None
    observed: Floats  # [single age, fitted year]; the model's rate stands in for an empty cell

    @property
    @abstractmethod
    def fitted_ages(self) -> tuple[int, int]:
        """The first and last single ages."""

    @abstractmethod
    def unclosed(self, paths: slice | None) -> RatesOf:
        """Rates at fitted ages on these paths, or with None on the one that has no shocks."""

    @abstractmethod
    def modelled_in(self, year: int, ages: Ints) -> Floats:
        """Rates at fitted ages in a fitted year: the model's, moved as the jump-off moves them."""

    def rates_in(self, year: int, ages: Ints) -> Floats:
        """The rates of one year, past or future, from which later improvements are measured."""
        if year >= self.first_year:
            return self.on_paths(None)(self.steps((year, year)), ages)[:, 0, 0]
        return self.closed(self.modelled_in(year, self.source_ages(ages)), ages)

    def exact_bounds(self, steps: slice, ages: Ints, tails: Floats) -> Floats | None:
        """Quantiles [age, year, ...] at fitted ages, if there is a quicker way than the paths."""
        return None

    def require_all_causes(self) -> None:
        if self.cause:
            raise InvalidInputError(
                f"These are deaths from one cause ({self.cause}), so they give no life table, life "
                "expectancy, price or rate above the fitted ages. Forecast all the causes "
                "together, and ask for their total."
            )

    def ages(self, bounds: tuple[int, int] | None, pointer: str | None = None) -> Ints:
        """A range of single ages; by default the fitted ones."""
        youngest, oldest = self.fitted_ages
        first, last = bounds or (youngest, oldest)
        if first < youngest or last > LAST_AGE:
            raise InvalidInputError(
                f"Age {first if first < youngest else last} is off the forecast's table. Choose "
                f"from {youngest} to {LAST_AGE}, or run a forecast that fits younger ages.",
                pointer,
            )
        if last > oldest:
            self.require_all_causes()
        return np.arange(first, last + 1)

    def on_paths(self, paths: slice | None = slice(None)) -> RatesOf:
        """Rates at any ages, on these paths or with None on the central one."""
        unclosed = self.unclosed(paths)
        return lambda steps, ages: self.closed(unclosed(steps, self.source_ages(ages)), ages)

    def cohort_rates(
        self, age: int, year: int, *, central: bool = False, led_by_central: bool = False
    ) -> Floats:
        """Rates [age, path] for a life of exactly this age on 1 January, up to the last age.

        They are on the simulated paths, on the central one alone, or on that and then those.
        """
        self.require_all_causes()
        start, ages, last = (
            year - self.first_year,
            np.arange(age, LAST_AGE + 1),
            self.fitted_ages[1],
        )
        if central:  # for one path, the whole square is quicker than its diagonal cell by cell
            square = self.on_paths(None)(slice(start, start + len(ages)), ages)
            return square.diagonal().T.copy()
        rates, unclosed = np.empty((len(ages), 1 + self.path_count)), self.unclosed(slice(None))
        for step, row, x in zip(count(start), rates[:, 1:], ages[:, None]):
            if x <= last:
                row[:] = unclosed(slice(step, step + 1), x)[0, 0]
            else:
                row[:] = self._closure_in(step).rates(x - last)[0, 0]
        if not led_by_central:
            return rates[:, 1:]
        rates[:, :1] = self.cohort_rates(age, year, central=True)
        return rates

    @cached_property
    def _closures(self) -> dict[int, Kannisto]:
        return {}

    def _closure_in(self, step: int) -> Kannisto:
        """On every path. It costs as much as ten ages' rates, and serves every life, so it is
        kept."""
        if (found := self._closures.get(step)) is None:
            if len(self._closures) >= KEPT_CLOSURES:
                self._closures.clear()
            base = self.unclosed(slice(None))(
                slice(step, step + 1), self.source_ages(np.array([LAST_AGE + 1]))
            )
            found = self._closures[step] = Kannisto.of(base, self.fitted_ages[1])
        return found

    def source_ages(self, ages: Ints) -> Ints:
        """The fitted single ages whose rates decide those at these ages."""
        first, last = self.fitted_ages
        if ages[-1] <= last:
            return ages
        return np.arange(min(ages[0], max(first, last - BASE_AGES + 1)), last + 1)

    def closed(self, source: Floats, ages: Ints) -> Floats:
        """Rates at these ages, from rates at their `source_ages`."""
        last = self.fitted_ages[1]
        if ages[-1] <= last:
            return source
        above = Kannisto.of(source[-BASE_AGES:], last).rates(ages[ages > last] - last)
        return np.concatenate([source[within(self.source_ages(ages), (ages[0], last))], above])


def probabilities(rates: Floats, last_age: int) -> Floats:
    """q from m as [age, ...]: 1 - exp(-m), but 1 at the age that ends every table."""
    q = death_probability(rates)
    if last_age == LAST_AGE:
        q[-1] = 1
    return q
