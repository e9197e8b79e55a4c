"""Annuity values on a projection's paths, or on a fixed table."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from outlive.actuarial.annuity import Annuity
from outlive.actuarial.life_table import LAST_AGE
from outlive.arrays import Floats
from outlive.errors import InvalidInputError
from outlive.forecasting.bands import NumberBand, band, path_bounds
from outlive.forecasting.mortality import Mortality, probabilities
from outlive.forecasting.settings import Age
from outlive.records import Options


class FixedTable(Options):
    """Probabilities of death at single ages, the same in every year."""

    first_age: Age = 0
    q: tuple[Annotated[float, Field(ge=0, le=1)], ...] = Field(min_length=1, max_length=151)


class Value(NumberBand):
    """A present value, and its distribution over the paths."""

    mean: float
    standard_deviation: float

    @classmethod
    def of(cls, central: Floats, simulated: Floats, levels: Sequence[float]) -> "Value":
        return cls(
            mean=simulated.mean(),
            standard_deviation=np.std(simulated - simulated[0], ddof=min(1, len(simulated) - 1)),
            **band(central[0], path_bounds(simulated, levels), levels),
        )


def on_projection(
    annuity: Annuity, projection: Mortality, age: int, year: int, levels: Sequence[float]
) -> Value:
    """For a life of exactly this age on 1 January of a forecast year, who follows its cohort."""
    projection.ages((age, age), "/life/age")
    projection.steps((year, year), "/year")
    central, simulated = (
        annuity.value(probabilities(projection.cohort_rates(age, year, central=each), LAST_AGE))
        for each in (True, False)
    )
    return Value.of(central, simulated, levels)


def on_table(annuity: Annuity, table: FixedTable, age: int, levels: Sequence[float]) -> Value:
    last = table.first_age + len(table.q) - 1
    if not table.first_age <= age <= last:
        raise InvalidInputError(
            f"Age {age} is off the table. Choose from {table.first_age} to {last}.", "/life/age"
        )
    value = annuity.value(np.array(table.q)[age - table.first_age :, None])
    return Value.of(value, value, levels)
