"""One population's fitted model and factor paths: rates for any cells, on every path."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from outlive.actuarial.life_table import LAST_AGE, death_probability
from outlive.arrays import Floats, Ints
from outlive.data.surface import within
from outlive.errors import InvalidInputError
from outlive.forecasting import closure
from outlive.forecasting.single_ages import SingleAges
from outlive.models import AnyModel
from outlive.models.base import Constants, RateModel, along_ages
from outlive.timeseries.simulation import Paths

_LOG_RATE_LIMITS = (-35.0, 3.0)  # only runaway paths reach these; they keep every sum finite
_CHUNK_CELLS = 200_000


RatesOf = Callable[[slice, Ints], Floats]
"""From steps and consecutive single ages to rates [age, year, path]."""


@dataclass(frozen=True)
class Refits:
    """What differs between bootstrap refits. Path i has refit i, modulo their number."""

    constants: Constants  # each with a last axis of refits
    offsets: Floats  # [single age, refit]

    @classmethod
    def of(cls, constants: Sequence[Constants], offsets: Sequence[Floats]) -> "Refits":
        stacked = {
            name: np.stack([each[name] for each in constants], axis=-1)
            for name, first in constants[0].items()
            if not all(np.array_equal(each[name], first, equal_nan=True) for each in constants)
        }
        return cls(stacked, np.column_stack(offsets))


@dataclass(frozen=True)
class AgeWalks:
    """Random walks that are added to log rates."""

    loadings: Floats  # [single age, component]
    walks: Floats  # [component, year, path]


@dataclass(frozen=True)
class Projection:
    """Factors for the fitted years, and on paths that run 120 years past the horizon."""

    model: AnyModel
    constants: Constants
    factor_names: tuple[str, ...]
    history: Floats  # [factor, fitted year]
    paths: Paths
    first_year: int
    horizon: int

    @property
    def years(self) -> Ints:
        return self.first_year + np.arange(self.horizon)

    @property
    def past_years(self) -> Ints:
        return np.arange(self.first_year - self.history.shape[1], self.first_year)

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
        count = min(most or self.paths.count, self.paths.count)
        return (slice(start, min(start + size, count)) for start in range(0, count, size))

    def parameters(self, factors: Floats) -> dict[str, Floats]:
        """The model's yearly parameters on their natural scale, from factors [factor, ...]."""
        return self.model.yearly_parameters(self.constants, factors)

    def of_rates(self) -> "RateProjection":
        if not isinstance(self, RateProjection):
            raise InvalidInputError(
                "This is a forecast of a series, which has no rates by age. Read it from "
                "/factors, or forecast deaths and exposures instead."
            )
        return self


@dataclass(frozen=True)
class RateProjection(Projection):
    """A projection whose factors expand into death rates."""

    single_ages: SingleAges
    sex: str
    observed: Floats  # [single age, fitted year]; the model's rate stands in for an empty cell
    refits: Refits | None = None
    age_walks: AgeWalks | None = None

    def ages(self, bounds: tuple[int, int] | None, pointer: str | None = None) -> Ints:
        """A range of single ages; by default the fitted ones."""
        youngest = self.single_ages.first
        first, last = bounds or (youngest, self.single_ages.last)
        if first < youngest or last > LAST_AGE:
            raise InvalidInputError(
                f"Age {first if first < youngest else last} is off the forecast's table. Choose "
                f"from {youngest} to {LAST_AGE}, or run a forecast that fits younger ages.",
                pointer,
            )
        return np.arange(first, last + 1)

    def rates(self, factors: Floats, ages: Ints) -> Floats:
        """Central death rates [age, ...] at consecutive single ages, from factors [factor, ...]."""
        return self.closed(self._fitted_rates(factors, self.source_ages(ages)), ages)

    def source_ages(self, ages: Ints) -> Ints:
        """The fitted single ages whose rates decide those at these ages."""
        first, last = self.single_ages.first, self.single_ages.last
        if ages[-1] <= last:
            return ages
        return np.arange(min(ages[0], max(first, last - closure.BASE_AGES + 1)), last + 1)

    def closed(self, source: Floats, ages: Ints) -> Floats:
        """Rates at these ages, from rates at their `source_ages`."""
        last = self.single_ages.last
        if ages[-1] <= last:
            return source
        above = closure.kannisto(source[-closure.BASE_AGES :], last, ages[ages > last])
        return np.concatenate([source[within(self.source_ages(ages), (ages[0], last))], above])

    def central_rates(self, steps: slice, ages: Ints) -> Floats:
        """Rates [age, year, 1] on the path with no shocks."""
        return self.rates(self.paths.central[:, steps, None], ages)

    def on_paths(self, paths: slice = slice(None)) -> RatesOf:
        """Rates [age, year, path] on these simulated paths, with every source of uncertainty."""
        own = self
        if self.refits:
            chosen = np.arange(self.paths.count)[paths] % self.refits.offsets.shape[1]
            constants = {name: each[..., chosen] for name, each in self.refits.constants.items()}
            single = replace(self.single_ages, offsets=self.refits.offsets[:, chosen])
            own = replace(self, constants={**self.constants, **constants}, single_ages=single)

        def rates(steps: slice, ages: Ints) -> Floats:
            source, walked = self.source_ages(ages), None
            if self.age_walks:
                loadings = self.age_walks.loadings[source - self.single_ages.first]
                walked = np.tensordot(loadings, self.age_walks.walks[:, steps, paths], 1)
            return self.closed(
                own._fitted_rates(self.paths.values(steps, paths), source, walked), ages
            )

        return rates

    def cohort_rates(self, age: int, year: int, *, central: bool = False) -> Floats:
        """Rates [age, path] for a life of exactly this age on 1 January, up to the last age."""
        rates = self.central_rates if central else self.on_paths()
        cells = enumerate(range(age, LAST_AGE + 1), year - self.first_year)
        return np.vstack([rates(slice(step, step + 1), np.array([x]))[0] for step, x in cells])

    def _fitted_rates(self, factors: Floats, ages: Ints, walked: Floats | None = None) -> Floats:
        assert isinstance(self.model, RateModel)
        single = self.single_ages
        rows = ages - single.first
        if single.grouped:
            used = np.flatnonzero(single.weights[rows].any(axis=0))
            by_group = self.model.log_rates(self.constants, factors, used)
            logs = np.tensordot(single.weights[np.ix_(rows, used)], by_group, 1)
        else:
            logs = self.model.log_rates(self.constants, factors, rows)
        logs += along_ages(single.offsets[rows], factors)
        if walked is not None:
            logs += walked
        return np.exp(logs.clip(*_LOG_RATE_LIMITS, out=logs), out=logs)


def probabilities(rates: Floats, last_age: int) -> Floats:
    """q from m as [age, ...]: 1 - exp(-m), but 1 at the age that ends every table."""
    q = death_probability(rates)
    if last_age == LAST_AGE:
        q[-1] = 1
    return q
