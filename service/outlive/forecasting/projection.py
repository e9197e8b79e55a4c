"""One population's fitted model and factor paths: rates for any cells, on every path."""

from collections.abc import Sequence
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

    @classmethod
    def of(
        cls, constants: Sequence[Constants], offsets: Sequence[Floats], original: "RateProjection"
    ) -> "Refits":
        stacked = {
            name: centred([each[name] for each in constants], first)
            for name, first in original.constants.items()
            if not all(np.array_equal(each[name], first, equal_nan=True) for each in constants)
        }
        return cls(stacked, centred(offsets, original.single_ages.offsets))


def centred(refitted: Sequence[Floats], original: Floats) -> Floats:
    """Refits along a last axis, moved so that their mean is the original.

    They show the spread, not the centre: resampling loses the last year's own residuals.
    """
    stacked = np.stack(refitted, axis=-1)
    return np.asarray(stacked + (original - stacked.mean(axis=-1))[..., None])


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

    @property
    def fitted_ages(self) -> tuple[int, int]:
        return self.single_ages.first, self.single_ages.last

    def unclosed(self, paths: slice | None) -> RatesOf:
        if paths is None:
            return lambda steps, ages: self._fitted_rates(self.paths.central[:, steps, None], ages)
        own = self
        if self.refits:
            chosen = np.arange(self.paths.count)[paths] % self.refits.offsets.shape[1]
            constants = {name: each[..., chosen] for name, each in self.refits.constants.items()}
            single = replace(self.single_ages, offsets=self.refits.offsets[:, chosen])
            own = replace(self, constants={**self.constants, **constants}, single_ages=single)

        def rates(steps: slice, ages: Ints) -> Floats:
            walked = None
            if self.age_walks:
                loadings = self.age_walks.loadings[ages - self.single_ages.first]
                walked = np.tensordot(loadings, self.age_walks.walks[:, steps, paths], 1)
            return own._fitted_rates(self.paths.values(steps, paths), ages, walked)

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
        return self._fitted_rates(self.history[:, year - self.first_year], ages)

    def exact_bounds(self, steps: slice, ages: Ints, tails: Floats) -> Floats | None:
        """Where a rate is monotone in one factor, its quantiles are at the factor's."""
        monotone = isinstance(self.model, RateModel) and self.model.log_linear
        if not monotone or len(self.factor_names) > 1 or self.refits or self.age_walks:
            return None
        return self._fitted_rates(self.factor_bounds(steps, tails), ages)

    def _fitted_rates(self, factors: Floats, ages: Ints, walked: Floats | None = None) -> Floats:
        assert isinstance(self.model, RateModel)
        single = self.single_ages
        rows = ages - single.first
        if single.grouped:
            used = np.flatnonzero(single.weights[rows].any(axis=0))
            by_group = self.model.log_rates(self.constants, factors, used)
            logs = np.tensordot(single.weights[np.ix_(rows, used)], by_group, 1)
        else:
            logs = self.model.log_rates(self.constants, factors, rows)
        logs += along_ages(single.offsets[rows], factors)
        if walked is not None:
            logs += walked
        return np.exp(logs.clip(*_LOG_RATE_LIMITS, out=logs), out=logs)


def with_factors(outlook: Outlook) -> Projection:
    if not isinstance(outlook, Projection):
        raise InvalidInputError(
            "A total of causes has no fit or factors of its own. Ask for a cause's."
        )
    return outlook
