"""How a model fits one population, and its parameters."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from outlive.arrays import Floats
from outlive.data.surface import Surface
from outlive.forecasting import views
from outlive.forecasting.fit_report import FitReport
from outlive.forecasting.projection import RateProjection
from outlive.forecasting.single_ages import SingleAges
from outlive.reports.dynamics import choices_table
from outlive.reports.outlook import RATE_UNIT, Subject, factor_charts, per_thousand
from outlive.reports.page import Block, Code, Section, Table, spaced
from outlive.reports.plots import COLOURS, Curve, Fan, HeatMap, Lines
from outlive.reports.wording import slug, words

_RESIDUAL_UNITS = {"deviance": "Deviance residual", "log_rate": "Observed less fitted log rate"}


def sections(subject: Subject) -> Iterator[Section]:
    fit, projection = subject.fit, subject.outlook
    if fit and isinstance(projection, RateProjection):
        yield Section(f"The fit: {subject.name}", list(_goodness(subject, projection, fit)))
        yield Section(f"Parameters: {subject.name}", list(_parameters(subject, projection, fit)))


def _goodness(subject: Subject, projection: RateProjection, fit: FitReport) -> Iterator[Block]:
    assert fit.residuals
    cells = np.array(fit.residuals.cells, float)
    fitted_years = np.array(fit.years)[~np.isnan(cells).all(axis=0)]
    years = spaced(fitted_years[fitted_years >= projection.model.trend_from].tolist(), 3)
    if isinstance(subject.data, Surface):
        yield subject.chart(
            "age-curves",
            "Observed and fitted rates",
            "Dots are the data, and lines the model. An age group is shown at its first age.",
            partial(_age_curves, projection, subject.data, years),
        )
    yield subject.chart(
        "residuals",
        "Residuals",
        "Red is more deaths than the model expects, and grey a cell that was not fitted. A good "
        "fit leaves no pattern; a diagonal streak is a cohort that it misses.",
        partial(HeatMap, cells, fit.ages, fit.years, _RESIDUAL_UNITS[fit.residuals.kind]),
    )
    measures = {
        "Cells": fit.cell_count,
        "Parameters": fit.parameter_count,
        "Log-likelihood": fit.log_likelihood,
        "Deviance": fit.deviance,
        "AIC": fit.aic,
        "BIC": fit.bic,
    }
    known = {name: each for name, each in measures.items() if each is not None}
    yield Table("Measures of fit", list(known), [list(known.values())])
    yield choices_table(fit.choices)


def _age_curves(projection: RateProjection, data: Surface, years: list[int]) -> Lines:
    ages = projection.single_ages.starts
    observed = data.rates[np.isin(data.ages, ages)]
    return Lines(
        {str(year): (ages, per_thousand(_fitted(projection, year))) for year in years},
        "Age",
        RATE_UNIT,
        dots={str(y): (ages, per_thousand(observed[:, y - data.years[0]])) for y in years},
        log=True,
    )


def _fitted(projection: RateProjection, year: int) -> Floats:
    """The model's own rates by interval: with no jump-off, and not spread over single ages."""
    starts = projection.single_ages.starts
    plain = SingleAges(starts, np.eye(len(starts)), np.zeros(len(starts)))
    return replace(projection, single_ages=plain).modelled_in(
        year, starts[0] + np.arange(len(starts))
    )


def _parameters(subject: Subject, projection: RateProjection, fit: FitReport) -> Iterator[Block]:
    yield Code(fit.formula)
    yield Table("Single estimates", [], [[words(n), f"{v:.6g}"] for n, v in fit.estimates.items()])
    for family, names in _families(fit.by_age).items():
        lines: dict[str, Curve] = {
            name: (fit.ages, fit.parameters[name]) for name in spaced(names, len(COLOURS))
        }
        title = names[0] if len(names) == 1 else family
        yield subject.chart(
            f"parameter-{slug(family.replace('*', 'n'))}",
            f"{title} by age",
            "As in the formula above.",
            partial(Lines, lines, "Age", title),
        )
    yield from factor_charts(subject, projection, "Fitted")
    for name, band in views.cohort_effects(projection, subject.levels).items():
        yield subject.chart(
            "cohort-effect",
            f"Cohort effect {name}",
            "Above zero, those born in a year die sooner than their ages and years explain.",
            partial(Fan, band, band.history, name, "Year of birth", "Fitted"),
        )


def _families(names: list[str]) -> dict[str, list[str]]:
    """Parameters that share a chart: `b1x` and `b2x` are `b*x`; `recent_share` is a `share`."""
    families = defaultdict(list)
    for name in names:
        families[re.sub(r"\d+", "*", re.sub(r".*_(?=[a-z])", "", name))].append(name)
    return families
