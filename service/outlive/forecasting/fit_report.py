"""How well a model fits one population."""

import numpy as np

from outlive.arrays import Floats
from outlive.data.surface import Population, Surface
from outlive.models import AnyModel
from outlive.models.base import Fit, RateModel, poisson_deviance, poisson_log_likelihood
from outlive.records import Record


class FitReport(Record):
    ages: list[int]
    years: list[int]
    parameters: dict[str, list[float | None]]
    """By age or by year. An excluded year shows the value that the dynamics gave it."""
    by_age: list[str]
    """Which of the parameters run by age."""
    log_likelihood: float | None = None
    """Poisson, with its constant, whatever the method of fitting. Null without counts."""
    deviance: float | None = None
    parameter_count: int
    cell_count: int
    """The cells with data and weight."""
    aic: float | None = None
    bic: float | None = None
    loss: list[float | None] | None
    """By year, for a model that fits each year alone."""
    converged: bool = True
    """A fit that does not converge fails its job, so this is always true."""
    formula: str


def fit_report(model: AnyModel, population: Population, fit: Fit, factors: Floats) -> FitReport:
    """`factors` are the fit's, with those of excluded years filled in."""
    yearly = model.yearly_parameters(fit.constants, factors)
    fields = {
        "years": population.years,
        "parameters": {**fit.by_age, **{name or "value": row for name, row in yearly.items()}},
        "by_age": list(fit.by_age),
        "parameter_count": fit.parameter_count,
        "loss": fit.loss,
        "formula": fit.formula,
    }
    if not (isinstance(population, Surface) and isinstance(model, RateModel)):
        return FitReport(ages=[], cell_count=population.informative_years.sum(), **fields)
    cells = population.known & ~np.isnan(fit.factors[0])
    if population.deaths is not None and population.exposures is not None:
        logs = model.fitted(fit, population)
        deaths, expected = population.deaths[cells], (population.exposures * np.exp(logs))[cells]
        log_likelihood = poisson_log_likelihood(deaths, expected)
        fields |= {
            "log_likelihood": log_likelihood,
            "deviance": poisson_deviance(deaths, expected),
            "aic": 2 * fit.parameter_count - 2 * log_likelihood,
            "bic": np.log(cells.sum()) * fit.parameter_count - 2 * log_likelihood,
        }
    return FitReport(ages=population.ages, cell_count=cells.sum(), **fields)
