"""Renshaw and Haberman's Lee-Carter model with a cohort effect.

A linear trend can pass from the period index to the cohort effect at almost no cost in likelihood,
so the likelihood has a long ridge, and both of its ends are at infinity. A climb from the wrong
side of the peak runs away. So unless the first reaches a peak whose trends do not cancel, a second
starts from the far side. With an estimated cohort loading, both are always made.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from outlive.arrays import Floats
from outlive.models.age_period_cohort import AgePeriodCohort, Solved, Structure
from outlive.models.base import COHORT_LOADING, Fit, Needs
from outlive.models.bilinear import sum_of
from outlive.models.cells import Cells, distinct
from outlive.models.components import bilinear_start
from outlive.models.newton import NotConvergedError, Vectors
from outlive.records import Note
from outlive.timeseries import Arima

# The part of the period and cohort trends that cancels, as a multiple of their sum:
_TOLERATED, _RUNAWAY = 0.5, 30
_FAR_SIDE = 3  # a start with so many times the whole trend in the cohort effect


class RenshawHaberman(AgePeriodCohort):
    """Lee-Carter with a cohort effect. It often fits best of all, but its period and cohort trends
    can cancel, and then its forecast is not to be trusted."""

    title, source = "Renshaw-Haberman", "Renshaw and Haberman (2006); Hunt and Villegas (2015)"
    formula = "log m(x,t) = ax(x) + bx(x) kt(t) + b0x(x) gc(t - x)"
    needs: ClassVar[Needs] = ("ages", "exposures", "single_ages")
    suitable_ages = 55, 89
    usual_cohort_dynamics = Arima(order=(1, 1, 0))
    seconds_to_refit = 0.1

    type: Literal["renshaw_haberman"] = "renshaw_haberman"
    cohort_loading: bool = False
    """Whether b0(x) is estimated, with sum 1, as in the original paper. Otherwise it is 1."""
    cohort_trend: Literal["auto", "free", "none"] = "auto"
    """`none` is Hunt and Villegas's constraint that the cohort effect has no linear trend. `auto`
    adds it if the `free` fit does not converge, or has trends that cancel."""

    def structure(self, ages: Floats) -> Structure:
        return Structure([None], True, [None if self.cohort_loading else np.ones(len(ages))])

    def solve(self, cells: Cells, original: Fit | None) -> Solved:
        free = self.structure(cells.surface.middle_ages)
        held = replace(free, flat_powers=2)
        if original:
            structure = free if original.estimates["cohort_trend"] else held
            return _solved(structure, _climb(structure, cells, self._vectors(original, cells)))
        if self.cohort_trend == "none":
            return _solved(held, self._from(held, cells, 0))
        peaks = list(self._peaks(free, cells))
        best = max(peaks, key=free.problem(cells).log_likelihood, default=None)
        if best and _cancelling(best) <= _TOLERATED:
            return _solved(free, best)
        if best is None:
            why = "the likelihood has no peak unless the cohort effect's trend is held"
        else:
            period, cohort = _trends(best)
            why = (
                f"at the likelihood's peak the period trend ({period:+.1%} a year) and the cohort "
                f"trend ({cohort:+.1%}) largely cancel"
            )
        if self.cohort_trend == "auto":
            detail = f"{why}, so that trend is held at 0 (Hunt and Villegas 2015)."
            return _solved(
                held, self._from(held, cells, 0), Note(code="cohort_trend_held", detail=detail)
            )
        if best is None:
            raise NotConvergedError(f"Renshaw-Haberman did not converge: {why}. {_REMEDY}")
        detail = f"{why}. They are forecast apart, so the forecast may run away. {_REMEDY}"
        return _solved(free, best, Note(code="cancelling_trends", detail=detail))

    def _peaks(self, structure: Structure, cells: Cells) -> Iterator[Vectors]:
        for share in (0, _FAR_SIDE):
            with suppress(NotConvergedError):
                yield (peak := self._from(structure, cells, share))
                if _cancelling(peak) <= _TOLERATED and not self.cohort_loading:
                    return

    def _from(self, structure: Structure, cells: Cells, share: float) -> Vectors:
        """The peak above Lee-Carter's fit with this share of its trend moved to the cohorts."""
        vectors = bilinear_start(cells, 1) | {"g": np.zeros(cells.cohorts.max() + 1)}
        if share:
            births = distinct(cells.births)
            g = share * _trends(vectors)[0] * (births - births.mean())
            vectors = bilinear_start(cells, 1, g[cells.cohorts]) | {"g": g}
        if self.cohort_loading:
            unloaded = replace(structure, cohorts=[np.ones(len(cells.surface.ages))])
            with suppress(NotConvergedError):
                vectors = _climb(unloaded, cells, vectors)
            vectors["b0"] = np.ones(len(vectors["a"]))
        return _climb(structure, cells, vectors)

    def _vectors(self, fit: Fit, cells: Cells) -> Vectors:
        assert fit.cohorts
        rows, known = cells.used.any(axis=1), fit.cohorts.informative_years
        vectors = {
            "a": fit.constants["ax"][rows],
            "b1": fit.constants["bx"][rows, 0],
            "k1": np.nan_to_num(fit.factors[0, cells.used.any(axis=0)]),
            "g": np.interp(
                distinct(cells.births), fit.cohorts.years[known], fit.cohorts.values[known]
            ),
        }
        return vectors | (
            {"b0": fit.constants[COHORT_LOADING][rows]} if self.cohort_loading else {}
        )


_REMEDY = "Set cohort_trend to 'auto', or use apc."


def _climb(structure: Structure, cells: Cells, start: Vectors) -> Vectors:
    return structure.problem(cells).maximise(start, lambda each: _cancelling(each) > _RUNAWAY)


def _trends(vectors: Vectors) -> tuple[float, float]:
    """The yearly change in the mean log rate that comes from the period, and from the cohorts."""
    period, cohort = (
        _slope(vectors[index]) * np.mean(vectors.get(b, 1.0))
        for b, index in (("b1", "k1"), ("b0", "g"))
    )
    return float(period), float(cohort)


def _slope(values: Floats) -> float:
    centred = np.arange(len(values)) - (len(values) - 1) / 2
    return float(centred @ values / (centred @ centred))


def _cancelling(vectors: Vectors) -> float:
    """A sum under 1% a year counts as that, since small trends do no harm by cancelling."""
    period, cohort = _trends(vectors)
    return (abs(period) + abs(cohort) - abs(period + cohort)) / 2 / max(abs(period + cohort), 0.01)


def _solved(structure: Structure, vectors: Vectors, *warnings: Note) -> Solved:
    period, cohort = _trends(vectors)
    scaled = dict(vectors)
    for b, index in (("b1", "k1"), ("b0", "g")):
        if b in vectors:
            total = sum_of(vectors[b])
            scaled |= {b: vectors[b] / total, index: vectors[index] * total}
    trends = {"period_trend": period, "cohort_trend": cohort if structure.flat_powers == 1 else 0.0}
    return Solved(structure, scaled, trends, warnings)
