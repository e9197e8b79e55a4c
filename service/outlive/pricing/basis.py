"""A life, and the mortality that it meets: a forecast's, a table's, or a table's carried
forward."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from outlive.actuarial.life_table import LAST_AGE, death_probability
from outlive.actuarial.survival import Lives
from outlive.arrays import Floats, Ints
from outlive.errors import InvalidInputError
from outlive.forecasting.mortality import Mortality, Outlook
from outlive.pricing.market import rates_in
from outlive.pricing.tables import Table
from outlive.records import Options

_CACHED_VALUES = 10_000_000


class Life(Options):
    age: float | None = Field(None, ge=0, le=130)
    """The exact age on the valuation date. It may have a fraction."""
    date_of_birth: date | None = None
    """In place of the age."""
    population: str | None = Field(None, max_length=300)
    """One of the forecast's populations. It may be left out if there is only one."""
    table: Table | str | None = None
    """A table, or a stored one as `name` or `name@2`. With a forecast, it is carried forward from
    its year by the population's improvements."""
    percent: float = Field(100.0, gt=0, le=1000)
    """Of each probability of death: 90 is 90%. It must be above 5."""
    age_rating: int = Field(0, ge=-30, le=60)
    """Years to add to the age."""

    @field_validator("percent")
    @classmethod
    def _not_a_fraction(cls, percent: float) -> float:
        if percent <= 5:
            raise ValueError(f"90 means 90%, so for {100 * percent:g}% write {100 * percent:g}")
        return percent

    @model_validator(mode="after")
    def _one_age(self) -> Self:
        if (self.age is None) == (self.date_of_birth is None):
            raise ValueError("give exactly one of `age` and `date_of_birth`")
        return self


class Risk(NamedTuple):
    """What decides a life's mortality, apart from the fraction of its age."""

    population: str | None
    table: Table | str | None
    age: int
    percent: float


@dataclass(frozen=True)
class Basis:
    """Probabilities of death as [years from now, path]. Path 0 is the central one."""

    outlook: Callable[[str | None], Outlook] | None  # None where there is no forecast
    stored_table: Callable[[str], Table]
    year: int | None  # on whose 1 January values are struck
    period: bool = False  # whether that year's rates hold for ever
    constant_force: bool = False
    _ranges: dict[object, tuple[int, int]] = field(default_factory=dict, init=False)
    _cache: dict[tuple[object, ...], Floats] = field(default_factory=dict, init=False)

    def place(self, life: Life) -> tuple[Risk, float]:
        """A life's risk, and the fraction of a year by which it is older than that risk's age."""
        age = life.age
        if age is None:
            assert life.date_of_birth is not None
            if self.year is None:
                raise InvalidInputError(
                    "A date of birth needs a valuation date. Give `year`.", "/year"
                )
            age = exact_age(life.date_of_birth, self.year)
        whole, fraction = divmod(age + life.age_rating, 1)
        risk = Risk(life.population, life.table, int(whole), life.percent)
        if (key := risk[:2]) not in self._ranges:
            self._ranges[key] = self._ages(risk)
        first, last = self._ranges[key]
        if not first <= whole <= last:
            raise InvalidInputError(
                f"Age {age + life.age_rating:g} is off the table. Choose from {first} to {last}.",
                "/life/age",
            )
        return risk, fraction

    def lives(
        self,
        risk: Risk,
        fractions: Sequence[float],
        shock: float | Floats = 1,
        central: bool = False,
    ) -> Lives:
        """`shock` multiplies each probability of death, as `percent` does. On the central path it
        may be several, which then take the place of the paths."""
        q, elder = self._q(risk, risk.age), None
        if any(fractions) and self.outlook and not self.period and len(q) > 1:
            elder = np.vstack([q[:1], self._q(risk, risk.age + 1)])

        def scaled(table: Floats) -> Floats:
            table, factor = table[:, :1] if central else table, shock * risk.percent / 100
            return (
                table
                if np.all(factor == 1)
                else np.where(table == 1, 1, np.minimum(table * factor, 1))
            )

        lives = Lives(
            scaled(q),
            np.array(fractions),
            None if elder is None else scaled(elder),
            self.constant_force,
        )
        if not lives.alive_now.all():
            raise InvalidInputError(
                f"With a constant force nobody outlives age {risk.age}. Use a whole age."
            )
        return lives

    def _table(self, risk: Risk) -> Table | None:
        return self.stored_table(risk.table) if isinstance(risk.table, str) else risk.table

    def _mortality(self, risk: Risk) -> Mortality:
        assert self.outlook is not None
        assert self.year is not None
        mortality = self.outlook(risk.population).of_rates()
        mortality.require_all_causes()
        mortality.steps((self.year, self.year), "/year")
        return mortality

    def _ages(self, risk: Risk) -> tuple[int, int]:
        table = self._table(risk)
        if self.outlook is None and (table is None or risk.population):
            raise InvalidInputError(
                "With no `forecast`, a life needs a `table` and no `population`.", "/forecast"
            )
        youngest = self._mortality(risk).fitted_ages[0] if self.outlook else 0
        if table is None:
            return youngest, LAST_AGE
        last = table.first_age + len(table.q) - 1
        return max(youngest, table.first_age), min(last, LAST_AGE) if self.outlook else last

    def _q(self, risk: Risk, age: int) -> Floats:
        key = risk.population, risk.table, age
        if key not in self._cache:
            if sum(each.size for each in self._cache.values()) > _CACHED_VALUES:
                self._cache.clear()
            self._cache[key] = self._probabilities(risk, age)
        return self._cache[key]

    def _probabilities(self, risk: Risk, age: int) -> Floats:
        table = self._table(risk)
        base = None if table is None else np.array(table.q)[age - table.first_age :, None]
        if self.outlook is None or self.year is None:
            assert base is not None
            return base
        mortality, ages = self._mortality(risk), np.arange(age, LAST_AGE + 1)
        if self.period:
            q = death_probability(rates_in(mortality, self.year, ages))
        else:
            q = mortality.cohort_rates(age, self.year, led_by_central=True)
            # In place, and twice as fast as expm1. A price has no use for the digits that it loses.
            np.subtract(1, np.exp(np.negative(q, out=q), out=q), out=q)
        if table is not None and base is not None:
            base, q = base[: len(q)], q[: len(base)]
            then = death_probability(_rates_in(mortality, table.year, ages))[: len(q)]
            q = np.where(base == 1, 1, np.minimum(base * q / then, 1))
        if len(q) == len(ages):
            q[-1] = 1
        return q


def _rates_in(mortality: Mortality, year: int | None, ages: Ints) -> Floats:
    if year is None:
        raise InvalidInputError(
            "A table needs its `year` to be carried forward by a forecast. Give it, or leave out "
            "`forecast` to use the table as it stands.",
            "/life/table",
        )
    return rates_in(mortality, year, ages)


def exact_age(born: date, year: int) -> float:
    """On 1 January."""
    start = date(born.year, 1, 1)
    return (
        year
        - born.year
        - (born - start).days / (date(born.year, 12, 31) - start + timedelta(1)).days
    )
