"""How a model fits one population, and its parameters."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from outlive.arrays import Floats
from outlive.data.surface import Surface
from outlive.forecasting import views
from outlive.forecasting.fit_report import FitReport
from outlive.forecasting.projection import RateProjection
from outlive.models.likelihoods import Likelihood
from outlive.records import listing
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
    if isinstance(subject.data, Surface):
        yield subject.chart(
            "age-curves",
            "Observed and fitted rates",
            "Dots are the data, and lines the model. An age group is shown at its first age.",
            partial(_age_curves, subject.data, fit, cells, projection.rate_model.distribution),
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
    yield Table("Measures of fit", [], [each for each in measures.items() if each[1] is not None])
    yield choices_table(fit.choices)


def _age_curves(data: Surface, fit: FitReport, residuals: Floats, deaths: Likelihood) -> Lines:
    lines: dict[str, Curve] = {}
    dots: dict[str, Curve] = {}
    for column in spaced(np.flatnonzero(~np.isnan(residuals).all(axis=0)).tolist(), 3):
        year = fit.years[column]
        observed = data.select((fit.ages[0], fit.ages[-1]), (year, year))
        fitted = _fitted(observed, residuals[:, [column]], deaths)
        lines[str(year)] = fit.ages, per_thousand(fitted[:, 0])
        dots[str(year)] = fit.ages, per_thousand(observed.rates[:, 0])
    return Lines(lines, "Age", RATE_UNIT, dots, log=True)


def _fitted(observed: Surface, residuals: Floats, deaths: Likelihood) -> Floats:
    """The rates that leave these residuals, by bisection.

    A projection keeps only what the future needs, which for some models is not the past's fit.
    """
    if observed.deaths is None:
        return observed.rates * np.exp(-residuals)
    cells = ~np.isnan(residuals)
    counts = [each[cells] for each in observed.counts()]
    logs, fitted = np.full(cells.sum(), -12.0), np.full(cells.shape, np.nan)
    for step in 8 / 2.0 ** np.arange(24):
        logs += step * np.sign(
            deaths.by_cell(counts[0], counts[1], np.exp(logs))[1] - residuals[cells]
        )
    fitted[cells] = np.exp(logs)
    return fitted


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
            f"The model's estimates of {listing(lines)}.",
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
