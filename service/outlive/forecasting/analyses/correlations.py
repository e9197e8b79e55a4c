"""How factors, and the residuals of different populations, move together."""

from collections.abc import Sequence
from functools import reduce
from typing import Literal

import numpy as np

from outlive.arrays import Floats
from outlive.forecasting.age_residuals import relative_residuals
from outlive.forecasting.analyses.base import Analysis, Findings, Subject, require_several
from outlive.forecasting.factors import Progress
from outlive.forecasting.window import Plan
from outlive.models.base import RateModel
from outlive.records import Record
from outlive.timeseries.base import require_years

Correlations = list[list[float | None]]


class ResidualCorrelations(Record):
    """Between populations at the same age, of observed / fitted - 1 (Liu and Fan, equation 4)."""

    populations: list[str]
    ages: list[int]
    levels: list[Correlations]
    """[age][population][population]."""
    changes: list[Correlations]
    """The same, for the residuals' yearly changes."""
    mean_levels: Correlations
    """The mean over ages."""
    mean_changes: Correlations


class CorrelationFindings(Findings):
    type: Literal["correlations"] = "correlations"
    levels: Correlations
    """Any two trending series correlate highly, so the changes say more."""
    changes: Correlations
    residuals: ResidualCorrelations | None
    """Null unless a model of rates was fitted to several populations with ages in common."""


class CorrelationAnalysis(Analysis):
    """Correlations of factors, and of residuals across populations."""

    type: Literal["correlations"]

    def check(self, plan: Plan, names: Sequence[str], years: int) -> None:
        require_several(names, "A correlation")
        require_years(years, 5, "A correlation", pointer="/years")

    def examine(self, subject: Subject, progress: Progress) -> CorrelationFindings:
        series = subject.panel.values.T
        return CorrelationFindings(
            names=subject.panel.names,
            years=subject.panel.years,
            levels=_correlations(series),
            changes=_correlations(np.diff(series)),
            residuals=_of_residuals(subject),
        )


def _of_residuals(subject: Subject) -> ResidualCorrelations | None:
    model, surfaces = subject.plan.model, subject.plan.surfaces
    if not isinstance(model, RateModel) or len(surfaces) < 2:
        return None
    intervals = (set(zip(each.ages, each.widths, strict=True)) for each in surfaces.values())
    if not (ages := sorted(age for age, _ in reduce(set.intersection, intervals))):
        return None
    residuals = np.stack(
        [
            relative_residuals(each, model.fitted(subject.factors.fits[name], each))[0][
                np.isin(each.ages, ages)
            ]
            for name, each in surfaces.items()
        ],
        axis=1,
    )
    levels, changes = (
        np.array(list(map(_correlations, each))) for each in (residuals, np.diff(residuals))
    )
    mean_levels, mean_changes = (
        np.ma.masked_invalid(each).mean(axis=0).filled(np.nan) for each in (levels, changes)
    )
    return ResidualCorrelations(
        populations=list(surfaces),
        ages=np.array(ages),
        levels=levels,
        changes=changes,
        mean_levels=mean_levels,
        mean_changes=mean_changes,
    )


def _correlations(rows: Floats) -> Floats:
    """Over the years that every row has. NaN where there is no variation."""
    complete = rows[:, ~np.isnan(rows).any(axis=0)]
    if complete.shape[1] < 3:
        return np.full((len(rows), len(rows)), np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.atleast_2d(np.corrcoef(complete))
