"""Plat's model."""

from typing import ClassVar, Literal

import numpy as np

from outlive.arrays import Floats
from outlive.models.age_period_cohort import AgePeriodCohort, Structure
from outlive.models.base import Needs
from outlive.models.linear import numbered
from outlive.timeseries import Arima


class Plat(AgePeriodCohort):
    """An age pattern, with indices for the level, the slope and the younger ages, and a cohort
    effect that has no level, trend or curve. It suits the whole of adult life."""

    title, source = "Plat", "Plat (2009)"
    formula = (
        "log m(x,t) = ax(x) + k1t(t) + (xbar - x) k2t(t) + max(xbar - x, 0) k3t(t) + gc(t - x), "
        "where xbar is the mean fitted age, and the reduced model has no k3t"
    )
    needs: ClassVar[Needs] = ("ages", "exposures", "single_ages")
    suitable_ages = 20, 89
    usual_cohort_dynamics = Arima(order=(2, 0, 0), drift=False)
    seconds_to_refit = 0.05

    type: Literal["plat"] = "plat"
    reduced: bool = False
    """Without the index for younger ages, as Plat advises from age 60."""

    @property
    def indices(self) -> tuple[str, ...]:
        return numbered("k", 3 - self.reduced)

    def structure(self, ages: Floats) -> Structure:
        ones, below = np.ones(len(ages)), ages.mean() - ages
        periods = [ones, below, below.clip(0)][: len(self.indices)]
        return Structure(periods, level=True, cohorts=[ones], flat_powers=3)
