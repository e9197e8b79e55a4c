"""What every model takes and gives."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.data.surface import Population, Series, Surface
from outlive.errors import InvalidInputError, about
from outlive.models.likelihoods import LIKELIHOODS, Likelihood
from outlive.records import Note, Options
from outlive.timeseries import AnyDynamics, RandomWalk
from outlive.timeseries.reports import Choice

Constants = Mapping[str, Floats]
"""What a fit holds fixed over time, by name. With the factors, it gives the rates."""

JumpOff = Literal["smoothed", "fitted", "observed"]
Role = Literal["own", "common", "spread"]
"""A factor is one population's trend, the trend of them all, or a departure from that, which
does not last."""
Need = Literal["ages", "exposures", "single_ages", "several_populations"]
Needs = tuple[Need, ...]

OLDEST_AGE = 99  # that is fitted by default; above it, exposures are small and unreliable
COHORT_LOADING = "b0x"  # the constant that multiplies a cohort effect


@dataclass(frozen=True)
class Fit:
    """One population, compressed into a few yearly factors."""

    factor_names: tuple[str, ...]
    factors: Floats  # [factor, year], NaN in years with no data
    constants: Constants
    parameter_count: int
    formula: str
    by_age: Mapping[str, Floats] = field(default_factory=dict)  # parameters to report
    estimates: Mapping[str, float] = field(default_factory=dict)  # single numbers to report
    cohorts: Series | None = None  # effects by year of birth, NaN where not estimated
    weights: Floats | float = 1.0  # that cells [age, year] had, apart from their years' own
    loss: Floats | None = None  # by year, if each year is fitted alone
    factor_ages: Ints | None = None  # if each factor is the rate at one age
    past_terms: Floats | float = 0.0  # of log rates [age, year], that the factors do not give
    roughness: Floats | None = None  # of factors [factor, year], that smoothing over time took out
    choices: list[Choice] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)


class Model(Options):
    """The options of one model, and how to fit it. A fit that does not converge raises.

    A subclass's docstring and class variables are its entry in the catalogue.
    """

    title: ClassVar[str]
    source: ClassVar[str] = ""
    formula: ClassVar[str]
    needs: ClassVar[Needs] = ()
    suitable_ages: ClassVar[tuple[int, int]] = 0, OLDEST_AGE
    """Default ages lie within these."""
    usual_years: ClassVar[int | None] = None
    """The most that are fitted by default, if it suits no more."""
    usual_dynamics: ClassVar[AnyDynamics] = RandomWalk()
    usual_cohort_dynamics: ClassVar[AnyDynamics | None] = None
    """Set for a model with cohort effects."""
    usual_jump_off: ClassVar[JumpOff] = "smoothed"

    @property
    def takes_every_age(self) -> bool:
        """Whether it is given thin ages by default, and an open group at all."""
        return False

    @property
    def trend_from(self) -> int:
        """The first year whose factors mean what future ones will."""
        return 0

    def role(self, factor: str) -> Role:
        return "own"

    def check(self, population: Population) -> None:
        """Refuse data that cannot support the model, before any work is done."""

    def check_all(self, populations: Mapping[str, Population]) -> None:
        for name, population in populations.items():
            with about(name):
                self.check(population)

    @abstractmethod
    def factor_names(self, population: Population) -> tuple[str, ...]: ...

    @abstractmethod
    def fit(self, population: Population) -> Fit: ...

    def fit_all(self, populations: Mapping[str, Population]) -> Iterator[Fit]:
        for name, population in populations.items():
            with about(name):
                fit = self.fit(population)
            yield fit

    @abstractmethod
    def yearly_parameters(self, constants: Constants, factors: Floats) -> dict[str, Floats]:
        """The yearly parameters as users know them, from factors [factor, ...]."""


class RateModel(Model):
    """A model of death rates by age."""

    needs: ClassVar[Needs] = ("ages",)
    monotone: ClassVar[bool] = False
    """Whether each rate is a monotone function of each factor."""
    smooths_its_level: ClassVar[bool] = False
    """Whether its last fitted rates already are what the `smoothed` jump-off is for."""
    seconds_to_refit: ClassVar[float] = 0.005
    """Roughly, from a nearby start. It is for judging a job's cost."""

    @property
    def distribution(self) -> Likelihood:
        """That of deaths, which says what the predictor is a function of."""
        return LIKELIHOODS["poisson"]

    @abstractmethod
    def predictor(self, constants: Constants, factors: Floats, rows: Ints) -> Floats:
        """A new array [row, ...] for these rows of the surface, from factors [factor, ...].

        A constant that differs between bootstrap refits has a last axis of paths, as factors do.
        """

    def course(self, constants: Constants, rows: Ints, years: Ints) -> Floats | None:
        """What time alone adds to log rates in consecutive years, as [row, year, 1 or path]."""
        return None

    def log_rates(
        self, constants: Constants, factors: Floats, rows: Ints, cohorts: Floats | None = None
    ) -> Floats:
        """Log death rates [row, ...]. `cohorts` has the effect of each cell's year of birth."""
        predictor = self.predictor(constants, factors, rows)
        if cohorts is not None:
            predictor += along_ages(constants[COHORT_LOADING][rows], factors) * cohorts
        return self.distribution.log_rates(predictor)

    def fitted(self, fit: Fit, surface: Surface) -> Floats:
        """Log rates [age, year] in the fitted years."""
        cohorts = fit.cohorts.values[surface.births - fit.cohorts.years[0]] if fit.cohorts else None
        rows = np.arange(len(surface.ages))
        return self.log_rates(fit.constants, fit.factors, rows, cohorts) + fit.past_terms

    def refit(self, surface: Surface, original: Fit) -> Fit:
        """A fit to resampled data, whose factors mean what the original's do."""
        return self.fit(surface)

    def refit_all(self, surfaces: Mapping[str, Surface], originals: Mapping[str, Fit]) -> list[Fit]:
        return [self.refit(each, originals[name]) for name, each in surfaces.items()]

    def check(self, population: Population) -> None:
        surface = self.surface(population)
        if "exposures" in self.needs and surface.deaths is None:
            raise InvalidInputError(
                f"the likelihood of {self.title} needs deaths and exposures, and there are rates "
                "alone. Upload exposures too, or use hyndman_ullah, product_ratio, or lee_carter "
                "with method 'svd'.",
                "/model/type",
            )
        if "single_ages" in self.needs and (
            (surface.widths != 1).any() or surface.repeats is not None
        ):
            raise InvalidInputError(
                f"the cohort effects of {self.title} need single ages and single years, and these "
                "are grouped. Use lee_carter, or cbd at older ages.",
                "/model/type",
            )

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
