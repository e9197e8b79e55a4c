"""What to know of a population's data before forecasting it."""

import numpy as np
from pydantic import Field

from outlive.data.surface import Population, Surface
from outlive.forecasting.outliers import outlying_years
from outlive.records import Note, Record, spans

_THIN_DEATHS = 5  # a year
_COHORT_THRESHOLD, _SMALLEST_COHORT_EFFECT = 4.5, 0.02
_FEWEST_COHORT_CELLS = 10


class OutlyingCohort(Record):
    born: int
    """The year less the age."""
    excess: float
    """Its rates over those of the cohorts on either side, less 1."""


class Quality(Record):
    missing_years: list[int]
    """With no data, no deaths, or only a few of the ages."""
    empty_cells: int
    gaps: dict[int, list[int]] = Field(default_factory=dict)
    """By age, the other years that have no rate."""
    outlying_years: list[int]
    outlying_cohorts: list[OutlyingCohort] = Field(default_factory=list)
    """Often a fault in exposures, where births were uneven within a year, as in 1919-1920."""
    thin_ages: list[int] = Field(default_factory=list)
    """Those that usually have fewer than five deaths a year."""
    flags: list[Note]
    """All of the above, in sentences."""


def quality(population: Population) -> Quality:
    years = population.years
    missing = set(years[~population.informative_years].tolist())
    by_age, empty = {}, len(missing)
    if isinstance(population, Surface):
        missing |= set(population.partial_years().tolist())
        holes = ~population.known & ~np.isin(years, list(missing))
        empty = int((~population.known).sum())
        by_age = {
            "gaps": {
                int(a): years[row].tolist()
                for a, row in zip(population.ages, holes, strict=True)
                if row.any()
            },
            "outlying_cohorts": _outlying_cohorts(population),
            "thin_ages": _thin_ages(population),
        }
    repeated = [] if population.repeats is None else years[population.repeats].tolist()
    found = Quality(
        missing_years=sorted(missing),
        empty_cells=empty,
        outlying_years=outlying_years(population.without([*missing, *repeated])),
        flags=[],
        **by_age,
    )
    sentences = {
        "missing_years": (found.missing_years, "These years have little or no data"),
        "gaps": (list(found.gaps), "These ages have no rate in some years"),
        "outlying_years": (found.outlying_years, "These years stand out from the trend"),
        "outlying_cohorts": (
            [each.born for each in found.outlying_cohorts],
            "These cohorts stand out from their neighbours",
        ),
        "thin_ages": (
            found.thin_ages,
            f"These ages usually have under {_THIN_DEATHS} deaths a year",
        ),
    }
    flags = [
        Note(code=code, detail=f"{text}: {spans(which)}.")
        for code, (which, text) in sentences.items()
        if which
    ]
    return found.model_copy(update={"flags": flags})


def _thin_ages(surface: Surface) -> list[int]:
    if surface.deaths is None or not surface.informative_years.any():
        return []
    usual = np.median(surface.counts()[0][:, surface.informative_years], axis=1)
    return [int(age) for age in surface.ages[usual < _THIN_DEATHS]]


def _outlying_cohorts(surface: Surface) -> list[OutlyingCohort]:
    """By each log rate less the mean of those at the ages beside it, averaged along cohorts."""
    adults = surface.select((30, 90), (surface.years[0], surface.years[-1]))
    if len(adults.ages) < 3 or (adults.widths != 1).any():
        return []
    logs = np.log(np.where(adults.rates > 0, adults.rates, np.nan))
    bumps = logs[1:-1] - (logs[:-2] + logs[2:]) / 2
    known = ~np.isnan(bumps)
    weights = (1 / (1.5 / np.maximum(adults.counts()[0][1:-1], 0.5) + 0.02**2))[known]
    born, cohort = np.unique((adults.years - adults.ages[1:-1, None])[known], return_inverse=True)
    total = np.bincount(cohort, weights, len(born))
    means = np.bincount(cohort, weights * bumps[known], len(born)) / total
    long = np.bincount(cohort, minlength=len(born)) >= _FEWEST_COHORT_CELLS
    if not long.any():
        return []
    scores = np.abs(means) * np.sqrt(total)
    spread = max(1.0, np.median(scores[long]) / 0.6745)
    odd = long & (scores > _COHORT_THRESHOLD * spread) & (np.abs(means) > _SMALLEST_COHORT_EFFECT)
    return [
        OutlyingCohort(born=year, excess=np.expm1(mean))
        for year, mean in zip(born[odd], means[odd], strict=True)
    ]
