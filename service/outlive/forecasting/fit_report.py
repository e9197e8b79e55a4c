"""How well a model fits one population."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from outlive.arrays import Bools, Floats, Ints
from outlive.data.surface import Population, Surface
from outlive.forecasting.factors import COHORT
from outlive.models.base import Fit, Model, RateModel
from outlive.models.likelihoods import LikelihoodName
from outlive.records import Record
from outlive.timeseries.reports import Choice


class Residuals(Record):
    """Positive where more died than the model expects. A cell with no weight has none."""

    kind: Literal["deviance", "log_rate"]
    """Deviance residuals, unscaled; or for rates alone, observed less fitted log rates."""
    cells: list[list[float | None]]
    """As [age][year], to five decimals."""
    by_age: list[float | None]
    """Means of the cells."""
    by_year: list[float | None]
    by_cohort: list[float | None]


class FitReport(Record):
    ages: list[int]
    years: list[int]
    cohorts: list[int] = Field(default_factory=list)
    """Years of birth: the year less the age. Grouped ages have none."""
    parameters: dict[str, list[float | None]]
    """By age, by cohort or by year. An excluded year shows the value that the dynamics gave it,
    and a cohort that was not estimated shows null."""
    by_age: list[str]
    """Which of the parameters run by age."""
    by_cohort: list[str] = Field(default_factory=list)
    estimates: dict[str, float] = Field(default_factory=dict)
    """Single numbers that the fit chose, such as a pivot age or a first year."""
    choices: list[Choice] = Field(default_factory=list)
    """What an automatic model combined, and why."""
    likelihood: LikelihoodName | None = None
    """Only fits with the same likelihood, to the same cells, can be compared."""
    log_likelihood: float | None = None
    """With its constant, whatever the method of fitting. Null without counts."""
    deviance: float | None = None
    parameter_count: int
    """A smooth model counts its effective ones. Populations share out those they have in common."""
    cell_count: int
    """The cells with data and weight."""
    aic: float | None = None
    bic: float | None = None
    residuals: Residuals | None = None
    loss: list[float | None] | None
    """By year, for a model that fits each year alone."""
    converged: bool = True
    """A fit that does not converge fails its job, so this is always true."""
    formula: str


def fit_report(model: Model, population: Population, fit: Fit, factors: Floats) -> FitReport:
    """`factors` are the fit's, with those of excluded years filled in."""
    yearly = model.yearly_parameters(fit.constants, factors)
    by_cohort = {COHORT: fit.cohorts.values} if fit.cohorts else {}
    fields = {
        "years": population.years,
        "parameters": {
            **fit.by_age,
            **{name or "value": row for name, row in yearly.items()},
            **by_cohort,
        },
        "by_age": list(fit.by_age),
        "by_cohort": list(by_cohort),
        "estimates": dict(fit.estimates),
        "choices": fit.choices,
        "parameter_count": fit.parameter_count,
        "loss": fit.loss,
        "formula": fit.formula,
    }
    if not (isinstance(population, Surface) and isinstance(model, RateModel)):
        return FitReport(ages=[], cell_count=population.informative_years.sum(), **fields)
    return FitReport(ages=population.ages, **fields, **_goodness(model, population, fit))


def _goodness(model: RateModel, surface: Surface, fit: Fit) -> dict[str, Any]:
    logs = model.fitted(fit, surface)
    weights = surface.cell_weights * fit.weights * ~np.isnan(logs)
    cells = weights > 0
    residuals, fields = np.full(logs.shape, np.nan), dict[str, Any](cell_count=cells.sum())
    if surface.deaths is None or surface.exposures is None:
        cells &= surface.rates > 0
        residuals[cells] = np.log(surface.rates[cells]) - logs[cells]
    else:
        by_cell, residuals[cells] = model.distribution.by_cell(
            surface.deaths[cells], surface.exposures[cells], np.exp(logs[cells])
        )
        log_likelihood = weights[cells] @ by_cell
        fields |= {
            "likelihood": model.distribution.name,
            "log_likelihood": log_likelihood,
            "deviance": weights[cells] @ residuals[cells] ** 2,
            "aic": 2 * fit.parameter_count - 2 * log_likelihood,
            "bic": np.log(cells.sum()) * fit.parameter_count - 2 * log_likelihood,
        }
    rows, columns = np.indices(cells.shape)
    single, births = (surface.widths == 1).all(), surface.births
    return fields | {
        "cohorts": np.unique(births) if single else [],
        "residuals": Residuals(
            kind="log_rate" if surface.deaths is None else "deviance",
            cells=residuals.round(5),
            by_age=_means(residuals, cells, rows),
            by_year=_means(residuals, cells, columns),
            by_cohort=_means(residuals, cells, births - births.min()) if single else [],
        ),
    }


def _means(values: Floats, cells: Bools, groups: Ints) -> Floats:
    size = groups.max() + 1
    counts = np.bincount(groups[cells], minlength=size)
    return np.bincount(groups[cells], values[cells], size) / np.where(counts, counts, np.nan)
