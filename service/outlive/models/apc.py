"""Currie's age-period-cohort model."""

from typing import ClassVar, Literal

import numpy as np

from outlive.arrays import Floats
from outlive.models.age_period_cohort import AgePeriodCohort, Structure
from outlive.models.base import Needs
from outlive.timeseries import Arima


class Apc(AgePeriodCohort):
    """Age, period and cohort effects simply add up. The cohort effect has no level and no trend.
    It is the steadiest model with cohorts."""

    title, source = "Age-period-cohort", "Currie (2006)"
    formula = "log m(x,t) = ax(x) + kt(t) + gc(t - x)"
    needs: ClassVar[Needs] = ("ages", "exposures", "single_ages")
    suitable_ages = 55, 89
    usual_cohort_dynamics = Arima(order=(1, 1, 0))
    seconds_to_refit = 0.02

    type: Literal["apc"] = "apc"

    def structure(self, ages: Floats) -> Structure:
        ones = np.ones(len(ages))
        return Structure([ones], level=True, cohorts=[ones], flat_powers=2)
