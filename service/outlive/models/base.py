"""What every model takes and gives."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from scipy.special import gammaln, xlogy

from outlive.arrays import Floats, Ints
from outlive.data.surface import Population, Surface
from outlive.errors import InvalidInputError
from outlive.records import Note, Options

Constants = Mapping[str, Floats]
"""What a fit holds fixed over time, by name. With the factors, it gives the rates."""


@dataclass(frozen=True)
class Fit:
    """One population, compressed into a few yearly factors."""

    factor_names: tuple[str, ...]
    factors: Floats  # [factor, year], NaN in years with no data
    constants: Constants
    parameter_count: int
    formula: str
    by_age: Mapping[str, Floats] = field(default_factory=dict)  # parameters to report
    loss: Floats | None = None  # by year, if each year is fitted alone
    factor_ages: Ints | None = None  # if each factor is the rate at one age
    past_terms: Floats | float = 0.0  # of log rates [age, year], which the future does not have
    warnings: list[Note] = field(default_factory=list)


class Model(Options):
    """The options of one model, and how to fit it. A fit that does not converge raises."""

    @property
    def takes_every_age(self) -> bool:
        """Whether it is given thin ages by default, and an open group at all."""
        return False

    @property
    def trend_from(self) -> int:
        """The first year whose factors mean what future ones will."""
        return 0

    @abstractmethod
    def check(self, population: Population) -> None:
        """Refuse data that cannot support the model, before any work is done."""

    @abstractmethod
    def factor_names(self, population: Population) -> tuple[str, ...]: ...

    @abstractmethod
    def fit(self, population: Population) -> Fit: ...

    @abstractmethod
    def yearly_parameters(self, constants: Constants, factors: Floats) -> dict[str, Floats]:
        """The yearly parameters as users know them, from factors [factor, ...]."""


class RateModel(Model):
    """A model of death rates by age."""

    log_linear: ClassVar[bool] = False
    """Whether log rates are linear in the factors."""
    seconds_to_refit: ClassVar[float] = 0.005
    """Roughly, from a nearby start. It is for judging a job's cost."""

    @abstractmethod
    def log_rates(self, constants: Constants, factors: Floats, rows: Ints) -> Floats:
        """Log death rates [row, ...] at these rows of the surface, from factors [factor, ...].

        A constant that differs between bootstrap refits has a last axis of paths, as factors do.
        """

    def fitted(self, fit: Fit, surface: Surface, factors: Floats | None = None) -> Floats:
        """Log rates [age, year] in the fitted years, by default from the fit's own factors."""
        factors = fit.factors if factors is None else factors
        return self.log_rates(fit.constants, factors, np.arange(len(surface.ages))) + fit.past_terms

    def refit(self, surface: Surface, original: Fit) -> Fit:
        """A fit to resampled data, whose factors mean what the original's do."""
        return self.fit(surface)

    def surface(self, population: Population) -> Surface:
        if not isinstance(population, Surface):
            raise InvalidInputError(
                "this is a series with no ages, and the model needs rates by age. "
                "Use the model 'series'.",
                "/model/type",
            )
        return population


def along_ages(values: Floats, like: Floats) -> Floats:
    """Values [age] or [age, path], shaped to broadcast against one of factors [factor, ...]."""
    return values.reshape(len(values), *[1] * (like.ndim - values.ndim), *values.shape[1:])


def poisson_log_likelihood(deaths: Floats, expected: Floats) -> float:
    return float(np.sum(xlogy(deaths, expected) - expected - gammaln(deaths + 1)))


def poisson_deviance(deaths: Floats, expected: Floats) -> float:
    return float(2 * np.sum(xlogy(deaths, deaths / expected) - deaths + expected))
