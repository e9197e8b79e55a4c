"""The central path as actuaries' systems take it: a table of q, or a scale of improvements."""

from typing import Literal

import numpy as np

from outlive.actuarial.life_table import LAST_AGE
from outlive.forecasting.mortality import Mortality, probabilities
from outlive.records import Record


class ProjectedTable(Record):
    measure: Literal["q", "improvement"]
    ages: list[int]
    years: list[int]
    values: list[list[float]]


def projected_table(
    mortality: Mortality,
    measure: Literal["q", "improvement"],
    ages: tuple[int, int] | None,
    years: tuple[int, int] | None,
) -> ProjectedTable:
    mortality.require_all_causes()
    single, steps = (
        mortality.ages(ages or (mortality.fitted_ages[0], LAST_AGE)),
        mortality.steps(years),
    )
    shown = mortality.years[steps]
    rates = [
        mortality.rates_in(int(shown[0]) - 1, single),
        mortality.on_paths(None)(steps, single)[..., 0],
    ]
    q = probabilities(np.column_stack(rates), single[-1])
    values = q[:, 1:] if measure == "q" else 1 - q[:, 1:] / q[:, :-1]
    return ProjectedTable(measure=measure, ages=single, years=shown, values=values)
