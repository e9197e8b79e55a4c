"""Cairns, Blake and Dowd's model of the older ages, and its three extensions with cohorts."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.optimize import minimize_scalar

from outlive.arrays import Floats
from outlive.data.surface import Population
from outlive.models.age_period_cohort import AgePeriodCohort, Solved, Structure
from outlive.models.base import COHORT_LOADING, Fit, Needs
from outlive.models.cells import Cells
from outlive.models.likelihoods import LikelihoodName
from outlive.models.linear import numbered
from outlive.records import Note
from outlive.timeseries import Arima

_LINE = "logit q(x,t) = k1t(t) + (x - xbar) k2t(t)"
# Years past the oldest age. Nearer, the oldest cohort's loading is almost 0 and its effect has no
# bound. Further, the loading is almost constant, and a trend in the effect is not identified.
_PIVOT_REACH = (1, 2, 4, 8, 15, 30)
_WIDEST_WAVE = 0.3  # true differences between generations are smaller


class _OlderAges(AgePeriodCohort):
    suitable_ages = 55, 89

    likelihood: LikelihoodName = "binomial"
    """Binomial deaths out of E + D / 2 lives, with logit q as the predictor; or Poisson deaths,
    with log m."""

    @property
    def indices(self) -> tuple[str, ...]:
        return numbered("k", len(self.structure(np.arange(2.0)).periods))

    def structure(self, ages: Floats) -> Structure:
        return Structure([np.ones(len(ages)), ages - ages.mean()])


class Cbd(_OlderAges):
    """A straight line in age for each year. It has few parameters, so it suits pensioners, small
    books and grouped ages."""

    title, source = "Cairns-Blake-Dowd", "Cairns, Blake and Dowd (2006)"
    formula, fewest_ages = f"{_LINE}, where xbar is the mean fitted age", 3

    type: Literal["cbd"] = "cbd"


class _WithCohorts(_OlderAges):
    source = "Cairns, Blake, Dowd, Coughlan, Epstein, Ong and Balevich (2009)"
    needs: ClassVar[Needs] = ("ages", "exposures", "single_ages")
    usual_cohort_dynamics = Arima(order=(2, 0, 0), drift=False)
    usual_years = 40  # over more, the curve in age changes, and the cohort effect takes that up
    seconds_to_refit = 0.02

    def fit(self, population: Population) -> Fit:
        fit = super().fit(population)
        assert fit.cohorts
        effects = fit.cohorts.values[fit.cohorts.informative_years]
        at = np.arange(len(effects))
        cubic, line = (np.polynomial.Polynomial.fit(at, effects, power)(at) for power in (3, 1))
        if (
            reach := np.ptp(cubic - line) * np.abs(fit.constants[COHORT_LOADING]).mean()
        ) < _WIDEST_WAVE:
            return fit
        detail = (
            f"the cohort effect has a slow wave of {reach:.2f} in the predictor, which stands in "
            "for a curve in age that this model lacks. The period indices offset it in the fit but "
            "not in the forecast, which may go far astray. plat and apc have an age pattern."
        )
        return replace(fit, warnings=[*fit.warnings, Note(code="cohort_wave", detail=detail)])


class M6(_WithCohorts):
    """Cairns-Blake-Dowd with a cohort effect that has no level and no trend."""

    title, formula = "M6", f"{_LINE} + gc(t - x), where xbar is the mean fitted age"

    type: Literal["m6"] = "m6"

    def structure(self, ages: Floats) -> Structure:
        return replace(super().structure(ages), cohorts=[np.ones(len(ages))], flat_powers=2)


class M7(_WithCohorts):
    """M6 with a curve in age. Its cohort effect has no level, trend or curve."""

    title = "M7"
    formula = (
        f"{_LINE} + ((x - xbar)^2 - s2) k3t(t) + gc(t - x), where xbar and s2 are the mean and "
        "the variance of the fitted ages"
    )

    type: Literal["m7"] = "m7"

    def structure(self, ages: Floats) -> Structure:
        ones, centred = np.ones(len(ages)), ages - ages.mean()
        return Structure([ones, centred, centred**2 - ages.var()], cohorts=[ones], flat_powers=3)


class M8(_WithCohorts):
    """Cairns-Blake-Dowd with a cohort effect that fades with age, to nothing at a pivot age."""

    title = "M8"
    formula = (
        f"{_LINE} + b0x(x) gc(t - x), where xbar is the mean fitted age and b0x = pivot age - x"
    )
    usual_cohort_dynamics = Arima(order=(1, 1, 0))  # nothing holds its trend at 0

    type: Literal["m8"] = "m8"
    pivot_age: Literal["oldest", "estimate"] | Annotated[float, Field(ge=-100, le=250)] = "oldest"
    """An age; the oldest fitted one; or the likeliest from 1 to 30 years past that."""

    def structure(self, ages: Floats, pivot: float | None = None) -> Structure:
        if pivot is None:  # any estimate lets every cell bear on its cohort
            named = {"oldest": ages[-1], "estimate": ages[-1] + 1}
            pivot = named[self.pivot_age] if isinstance(self.pivot_age, str) else self.pivot_age
        return replace(super().structure(ages), cohorts=[pivot - ages])

    def solve(self, cells: Cells, original: Fit | None) -> Solved:
        if self.pivot_age != "estimate":
            return super().solve(cells, original)
        ages = cells.surface.middle_ages

        def at(pivot: float) -> tuple[float, Solved]:
            structure = replace(self.structure(ages, pivot), further=1)
            problem = structure.problem(cells)
            vectors = problem.maximise(problem.first_guess())
            return -problem.log_likelihood(vectors), Solved(
                structure, vectors, {"pivot_age": pivot}
            )

        if original:  # another pivot would put the cohort effect in other units
            return at(original.estimates["pivot_age"])[1]
        grid = ages[-1] + np.array(_PIVOT_REACH)
        best = int(np.argmin([at(pivot)[0] for pivot in grid]))
        near = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        search = minimize_scalar(lambda pivot: at(pivot)[0], bounds=near, options={"xatol": 0.01})
        detail = (
            f"the likeliest pivot age is at a bound, {search.x:.0f}, so the data do not settle it. "
            "Give one, or use m6 or m7."
        )
        stuck = np.abs(search.x - grid[[0, -1]]).min() < 0.1
        warnings = [Note(code="parameter_at_bound", detail=detail)] if stuck else []
        return at(float(search.x))[1]._replace(warnings=warnings)
