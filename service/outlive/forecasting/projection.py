"""One population's fitted model and factor paths: rates for any cells, on every path."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from outlive.arrays import Floats, Ints
from outlive.errors import InvalidInputError
from outlive.forecasting.bands import quantiles
from outlive.forecasting.mortality import Mortality, Outlook, RatesOf
from outlive.forecasting.single_ages import SingleAges
from outlive.models import AnyModel
from outlive.models.base import Constants, RateModel, along_ages
from outlive.timeseries.simulation import Paths

_LOG_RATE_LIMITS = (-35.0, 3.0)  # only runaway paths reach these; they keep every sum finite


@dataclass(frozen=True)
class Refits:
    """What differs between bootstrap refits. Path i has refit i, modulo their number."""

    constants: Constants  # each with a last axis of refits
    offsets: Floats  # [single age, refit]


@dataclass(frozen=True)
class CohortPaths:
    """Cohort effects by year of birth: the estimated ones, and then those of each path."""

    first: int
    paths: Paths

    def at(self, births: Ints, paths: slice | None) -> Floats:
        """[..., path], where None is the central path."""
        index = births - self.first
        central = self.paths.central[0, index, None]
        return central if paths is None else central + self.paths.departures[0, :, paths][index]


@dataclass(frozen=True)
class AgeWalks:
    """Random walks that are added to log rates."""

    loadings: Floats  # [single age, component]
    walks: Floats  # [component, year, path]


@dataclass(frozen=True)
class Projection(Outlook):
    """Factors for the fitted years, and on paths that run 120 years past the horizon."""

    model: AnyModel
    constants: Constants
    factor_names: tuple[str, ...]
    history: Floats  # [factor, fitted year]
    paths: Paths
    first_year: int
    horizon: int

    @property
    def path_count(self) -> int:
        return self.paths.count

    @property
    def past_years(self) -> Ints:
        return np.arange(self.first_year - self.history.shape[1], self.first_year)

    def parameters(self, factors: Floats) -> dict[str, Floats]:
        """The model's yearly parameters on their natural scale, from factors [factor, ...]."""
        return self.model.yearly_parameters(self.constants, factors)

    def factor_bounds(self, steps: slice, tails: Floats) -> Floats:
        """The factors' quantiles [factor, year, ...]: exact if the paths are Gaussian."""
        paths = self.paths
        if paths.deviation is None:
            return quantiles(paths.values(steps), tails)
        spread = np.multiply.outer(paths.deviation[:, steps], ndtri(tails))
        return np.asarray(paths.central[:, steps, None, None] + spread)


@dataclass(frozen=True)
class RateProjection(Projection, Mortality):
    """A projection whose factors expand into death rates."""

    single_ages: SingleAges
    sex: str
    cause: str | None
    observed: Floats
    refits: Refits | None = None
    age_walks: AgeWalks | None = None
    cohorts: CohortPaths | None = None
    adjustments: Floats | None = None  # to log rates [single age, forecast year], by judgement

    @property
    def rate_model(self) -> RateModel:
        assert isinstance(self.model, RateModel)
        return self.model

    @property
    def fitted_ages(self) -> tuple[int, int]:
        return self.single_ages.first, self.single_ages.last

    def unclosed(self, paths: slice | None) -> RatesOf:
        own = self
        if self.refits and paths:
            chosen = np.arange(self.paths.count)[paths] % self.refits.offsets.shape[1]
            constants = {name: each[..., chosen] for name, each in self.refits.constants.items()}
            single = replace(self.single_ages, offsets=self.refits.offsets[:, chosen])
            own = replace(self, constants={**self.constants, **constants}, single_ages=single)

        def rates(steps: slice, ages: Ints) -> Floats:
            if paths is None:
                return _rates(self._logs(self.paths.central[:, steps, None], steps, ages))
            logs = own._logs(self.paths.values(steps, paths), steps, ages, paths)
            if self.age_walks:
                loadings = self.age_walks.loadings[ages - self.single_ages.first]
                logs += np.tensordot(loadings, self.age_walks.walks[:, steps, paths], 1)
            return _rates(logs)

        return rates

    def modelled_in(self, year: int, ages: Ints) -> Floats:
        usable = self.past_years[
            ~np.isnan(self.history[0]) & (self.past_years >= self.model.trend_from)
        ]
        if year not in usable:
            raise InvalidInputError(
                f"The forecast knows of improvements only from {usable[0]}, not {year}. Fit "
                "earlier years, or use a later table."
            )
        step = year - self.first_year
        logs = self._logs(self.history[:, step, None, None], slice(step, step + 1), ages)
        return _rates(logs)[:, 0, 0]

    def exact_bounds(self, steps: slice, ages: Ints, tails: Floats) -> Floats | None:
        """Where a rate is monotone in one factor, its quantiles are at the factor's."""
        other_sources = len(self.factor_names) > 1 or self.cohorts or self.refits or self.age_walks
        if other_sources or not self.rate_model.monotone:
            return None
        bounds = self.factor_bounds(steps, tails)
        logs = self._logs(bounds.reshape(*bounds.shape[:2], -1), steps, ages)
        return _rates(logs).reshape(len(ages), *bounds.shape[1:])

    def _logs(
        self, factors: Floats, steps: slice, ages: Ints, paths: slice | None = None
    ) -> Floats:
        """Log rates [age, year, path] from factors [factor, year, path]. Past steps are below 0."""
        single, model = self.single_ages, self.rate_model
        rows = ages - single.first
        used = np.flatnonzero(single.weights[rows].any(axis=0)) if single.grouped else rows
        years = self.first_year + np.arange(steps.start, steps.stop)
        cohorts = self.cohorts.at(years - ages[:, None], paths) if self.cohorts else None
        logs = model.log_rates(self.constants, factors, used, cohorts)
        if (course := model.course(self.constants, used, years)) is not None:
            logs += course
        if single.grouped:
            logs = np.tensordot(single.weights[np.ix_(rows, used)], logs, 1)
        shift = along_ages(single.offsets[rows], factors)
        if self.adjustments is not None and steps.start >= 0:
            shift = shift + self.adjustments[rows, steps, None]
        logs += shift
        return logs


def _rates(logs: Floats) -> Floats:
    return np.exp(logs.clip(*_LOG_RATE_LIMITS, out=logs), out=logs)


def with_factors(outlook: Outlook) -> Projection:
    if not isinstance(outlook, Projection):
        raise InvalidInputError(
            "A total of causes has no fit or factors of its own. Ask for a cause's."
        )
    return outlook
