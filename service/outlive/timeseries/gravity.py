"""Dowd, Cairns, Blake, Coughlan and Khalaf-Allah (2011): a large population pulls on small ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field

from outlive.arrays import Floats, Ints
from outlive.errors import InvalidInputError
from outlive.records import Note, listing
from outlive.timeseries.base import Dynamics, FittedDynamics, require_years
from outlive.timeseries.diagnostics import ResidualLags, diagnose
from outlive.timeseries.equations import equation, symbol
from outlive.timeseries.panel import Panel, owner_and_factor
from outlive.timeseries.reports import GravityEquation, GravityReport
from outlive.timeseries.system import System, square_root

# The ranges of the pull and of the autoregression, within which every gap closes.
_LOWEST, _HIGHEST = np.array([0.02, -0.45]), np.array([1, 0.95])


class Gravity(Dynamics):
    """The leader's series are random walks with drift. Each of the others closes a share of its
    gap to the leader's every year, so the gap stays bounded."""

    type: Literal["gravity"] = "gravity"
    leader: str | None = Field(None, max_length=300)
    """The large population, as it is named in `populations`. By default the one with the most
    deaths, or the first if they are series."""
    lags: Literal[1, 2] = 1
    """With 2, each change also depends on the one before, as is usual for cohort effects."""

    def led_by(self, population: str) -> Self:
        return self.model_copy(update={"leader": self.leader or population})

    def for_cohorts(self) -> Self:
        return self.model_copy(update={"lags": 2})

    def check(self, names: Sequence[str], years: int) -> None:
        self._leaders(names)
        require_years(years, 8 + 2 * self.lags, "Gravity", ", or random_walk dynamics")

    def fit(self, panel: Panel) -> FittedDynamics:
        self.check_panel(panel)
        leaders = self._leaders(panel.names)
        fit = _Estimates.of(panel.values, leaders, self.lags)
        constant, (pull, ar) = fit.constants(fit.drift, fit.slopes), fit.slopes.T
        series = {
            name: GravityEquation(
                follows=None if leaders[i] == i else panel.names[leaders[i]],
                constant=constant[i],
                pull=pull[i],
                ar=[ar[i]][: self.lags - 1],
            )
            for i, name in enumerate(panel.names)
        }
        report = GravityReport(
            names=panel.names,
            years=panel.years,
            formula="dy(t) = constant + pull (leader's y(t-1) - y(t-1)) + ar dy(t-1) + e(t)",
            equations=[_written_out(*each) for each in series.items()],
            diagnostics=diagnose(fit.residuals, int((fit.slopes != 0).sum()), None, ResidualLags()),
            covariance=fit.covariance,
            series=series,
        )
        weak = [name for name, each in series.items() if each.pull == _LOWEST[0]]
        detail = (
            f"The data show no pull on {listing(weak)}, so it is held at {_LOWEST[0]:.0%} of the "
            "gap a year. If the populations are not tied, use random_walk dynamics."
        )
        return FittedDynamics(
            fit.system(fit.drift, fit.slopes),
            fit.draw,
            lambda other: (new := _Estimates.of(other.values, leaders, self.lags)).system(
                new.drift, new.slopes
            ),
            fit.residuals,
            report,
            [Note(code="weak_gravity", detail=detail)] if weak else [],
        )

    def _leaders(self, names: Sequence[str]) -> Ints:
        """For each series, where the leader's series of the same factor is."""
        split = list(map(owner_and_factor, names))
        owners = list(dict.fromkeys(owner for owner, _ in split))
        if len(owners) < 2:
            raise InvalidInputError(
                "Gravity ties the factors of two or more populations together. Add the large "
                "population, with a model that gives each its own factors, such as apc or "
                "common_age_effect; or use random_walk dynamics.",
                "/dynamics/type",
            )
        leader = self.leader or owners[0]
        if leader not in owners:
            raise InvalidInputError(
                f"There is no population {leader!r} to lead. Choose among: {listing(owners)}.",
                "/dynamics/leader",
            )
        if alone := [n for n, (_, f) in zip(names, split, strict=True) if (leader, f) not in split]:
            raise InvalidInputError(
                f"{leader} has no factor to pull {listing(alone)}. Fit the same ages for all, or "
                "use random_walk dynamics.",
                "/dynamics/type",
            )
        return np.array([split.index((leader, factor)) for _, factor in split])


@dataclass(frozen=True)
class _Estimates:
    """dy = drift + slopes . (regressors - their means) + e. The regressors are gap and last dy."""

    values: Floats
    leaders: Ints
    drift: Floats
    means: Floats  # [series, regressor]
    slopes: Floats  # [series, regressor]; 0 where a regressor is absent
    slope_errors: Floats  # square roots of their covariances
    residuals: Floats

    @classmethod
    def of(cls, values: Floats, leaders: Ints, lags: int) -> "_Estimates":
        changes = np.diff(values, axis=0)
        gaps = (values[:, leaders] - values)[lags - 1 : -1]
        regressors = np.stack([gaps, changes[:-1] if lags > 1 else 0 * gaps], axis=-1)
        changes = changes[lags - 1 :]
        drift, means = changes.mean(axis=0), regressors.mean(axis=0)
        residuals, centred = changes - drift, regressors - means
        slopes, errors = np.zeros_like(means), np.zeros((*means.shape, 2))
        # Leaders come first, as a follower's slopes are sharper given its leader's shocks.
        for i in np.argsort(leaders != np.arange(len(leaders)), kind="stable"):
            design = np.column_stack([centred[:, i], residuals[:, leaders[i]] * (leaders[i] != i)])
            inverse = np.linalg.pinv(design)
            found = inverse @ residuals[:, i]
            variance = np.square(residuals[:, i] - design @ found).sum() / (len(design) - 2 - lags)
            present = np.array([leaders[i] != i, lags > 1])
            slopes[i] = found[:2].clip(_LOWEST, _HIGHEST) * present
            errors[i] = square_root(variance * inverse[:2] @ inverse[:2].T)
            residuals[:, i] -= centred[:, i] @ slopes[i]
        return cls(values, leaders, drift, means, slopes, errors, residuals)

    @property
    def covariance(self) -> Floats:
        spread = np.sqrt(len(self.residuals) - 1 - (self.slopes != 0).sum(axis=1))
        return np.asarray(self.residuals.T @ self.residuals / np.outer(spread, spread))

    def constants(self, drift: Floats, slopes: Floats) -> Floats:
        return np.asarray(drift - (slopes * self.means).sum(axis=-1))

    def draw(self, count: int, rng: np.random.Generator) -> System:
        errors = rng.standard_normal((count, len(self.drift))) @ square_root(self.covariance)
        moves = (rng.standard_normal((count, len(self.drift), 1, 2)) @ self.slope_errors)[:, :, 0]
        slopes = (self.slopes + moves).clip(_LOWEST, _HIGHEST) * (self.slopes != 0)
        return self.system(self.drift + errors / np.sqrt(len(self.residuals)), slopes)

    def system(self, drift: Floats, slopes: Floats) -> System:
        size = len(self.leaders)
        own, pull, ar = np.eye(size), slopes[..., :1], slopes[..., 1:]
        return System(
            ar=np.stack([(1 + ar - pull) * own + pull * own[self.leaders], -ar * own], axis=-3),
            ma=np.zeros((0, size, 1)),
            constant=self.constants(drift, slopes),
            slope=np.zeros(size),
            covariance=self.covariance,
            last_values=self.values[:-3:-1],
            last_shocks=np.zeros((0, size)),
        )


def _written_out(name: str, fit: GravityEquation) -> str:
    gap = f"({symbol(fit.follows or name)}(t-1) - {symbol(name)}(t-1))"
    lagged = [(each, f"{symbol(name, 1)}(t-1)") for each in fit.ar]
    return equation(symbol(name, 1), [(fit.constant, ""), (fit.pull, gap), *lagged])
