"""Currie, Durban and Eilers's penalised splines over age and year."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from outlive.arrays import Floats
from outlive.data.surface import Population, Surface
from outlive.errors import InvalidInputError
from outlive.models import splines
from outlive.models.base import Fit, Needs
from outlive.models.likelihoods import deviance_residuals
from outlive.models.linear import LinearModel, in_every_year, numbered
from outlive.models.newton import NotConvergedError
from outlive.timeseries import Arima

_KNOT_SPACING, _MOST_YEAR_PIECES = 5, 20
_DIRECTIONS = 4
_FEWEST_YEARS = 10
_POWERS = (-2, 7)  # of ten, between which a penalty is sought

Penalty = Annotated[float, Field(ge=1e-2, le=1e7)]


class PSplines(LinearModel):
    """One smooth surface, with no structure imposed. It is the best picture of the past, but its
    forecast leans on the slope of the last few years."""

    title, source = "P-splines", "Currie, Durban and Eilers (2004)"
    formula = (
        "log m(x,t) = sum theta(i,j) B_i(x) B_j(t), with penalised second differences of theta. "
        "Forecasts are ax(x) + b1x(x) k1t(t) + ... + b4x(x) k4t(t), where ax is the last fitted "
        "year, and the b span the surface's mean change, its last change and two more components"
    )
    needs: ClassVar[Needs] = ("ages", "exposures")
    usual_dynamics = Arima(order=(1, 1, 0))
    seconds_to_refit = 0.1

    type: Literal["p_splines"] = "p_splines"
    penalties: Literal["bic"] | tuple[Penalty, Penalty] = "bic"
    """Those over age and over years, or `bic` to choose both."""

    @property
    def indices(self) -> tuple[str, ...]:
        return numbered("k", _DIRECTIONS)

    @property
    def rotatable(self) -> tuple[slice, ...]:
        return (slice(None),)

    def check(self, population: Population) -> None:
        super().check(population)
        splines.require_ages(surface := self.surface(population))
        if (years := surface.informative_years.sum()) < _FEWEST_YEARS:
            raise InvalidInputError(
                f"smoothing over time needs {_FEWEST_YEARS} or more years, and there are {years}. "
                "Use more years, or lee_carter.",
                "/years",
            )

    def fit(self, population: Population) -> Fit:
        self.check(population)
        surface = self.surface(population)
        smoother = _Smoother.of(surface)
        if self.penalties != "bic":
            return self._as_fit(surface, smoother, *self.penalties)
        simplex = 2 + np.eye(3, 2, -1)
        search = minimize(  # type: ignore[call-overload]  # the stubs lack initial_simplex
            lambda powers: smoother.bic(*10**powers),
            simplex[0],
            method="Nelder-Mead",
            bounds=[_POWERS] * 2,
            options={"xatol": 0.1, "fatol": 0.5, "initial_simplex": simplex},
        )
        return self._as_fit(surface, smoother, *10**search.x)

    def refit(self, surface: Surface, original: Fit) -> Fit:
        return self._as_fit(surface, _Smoother.of(surface), *original.estimates.values())

    def _as_fit(
        self, surface: Surface, smoother: "_Smoother", by_age: float, by_year: float
    ) -> Fit:
        freedom, columns = smoother.fit(by_age, by_year), surface.informative_years
        logs = smoother.logs
        changes, last = np.diff(logs), logs[:, -1]
        leading = np.linalg.qr(np.column_stack([changes.mean(axis=1), changes[:, -1]]))[0]
        others = np.linalg.svd(changes - leading @ (leading.T @ changes), full_matrices=False)[0]
        basis = np.linalg.qr(np.hstack([leading, others[:, : _DIRECTIONS - 2]]))[0]
        basis *= np.where(basis.sum(axis=0) < 0, -1, 1)
        scores = basis.T @ (logs - last[:, None])
        # Each year's own move along the mean change, by one step of Newton's method.
        expected, roughness = smoother.exposures * np.exp(logs), np.zeros(scores.shape)
        roughness[0] = basis[:, 0] @ (smoother.deaths - expected) / (basis[:, 0] ** 2 @ expected)
        return self.as_fit(
            last,
            basis,
            in_every_year(scores, columns),
            past_terms=np.nan_to_num(in_every_year(logs - last[:, None] - basis @ scores, columns)),
            roughness=in_every_year(roughness, columns),
            parameter_count=round(freedom),
            estimates={"age_penalty": by_age, "year_penalty": by_year},
        )


@dataclass
class _Smoother:
    """The arithmetic is on the two margins (Currie, Durban and Eilers 2006), never on their
    Kronecker product. Each fit starts from the one before."""

    deaths: Floats  # [age, year], times their weights
    exposures: Floats
    by_age: Floats  # [age, spline]
    by_year: Floats
    logs: Floats

    @classmethod
    def of(cls, surface: Surface) -> "_Smoother":
        columns = surface.informative_years
        deaths, exposures = ((each * surface.cell_weights)[:, columns] for each in surface.counts())
        years = 1.0 * surface.years[columns]
        by_year = splines.basis(years, max(_KNOT_SPACING, np.ptp(years) / _MOST_YEAR_PIECES))
        logs = np.log((deaths + 0.5) / (exposures + 1))
        return cls(deaths, exposures, splines.age_basis(surface, _KNOT_SPACING), by_year, logs)

    def bic(self, by_age: float, by_year: float) -> float:
        known, before = self.exposures > 0, self.logs
        try:
            freedom = self.fit(by_age, by_year)
        except NotConvergedError:  # too weak a penalty for so few deaths
            self.logs = before
            return np.finfo(float).max
        expected = (self.exposures * np.exp(self.logs))[known]
        residuals = deviance_residuals(self.deaths[known], expected)
        return float(residuals @ residuals + np.log(known.sum()) * freedom)

    def fit(self, by_age: float, by_year: float) -> float:
        """Moves `logs` to the penalised likelihood's peak, and gives its effective dimension."""
        ages, years = self.by_age.shape[1], self.by_year.shape[1]
        penalty = by_age * np.kron(splines.roughness(ages), np.eye(years))
        penalty += by_year * np.kron(np.eye(ages), splines.roughness(years))
        left, right = (
            (each[:, :, None] * each[:, None]).reshape(len(each), -1)
            for each in (self.by_age, self.by_year)
        )
        for _ in range(50):
            expected = self.exposures * np.exp(self.logs)
            crossed = (left.T @ expected @ right).reshape(ages, ages, years, years)
            information = crossed.swapaxes(1, 2).reshape(penalty.shape)
            working = self.by_age.T @ (expected * (self.logs - 1) + self.deaths) @ self.by_year
            try:
                factor = cho_factor(information + penalty, check_finite=False)
            except np.linalg.LinAlgError:
                break
            theta = cho_solve(factor, working.ravel()).reshape(ages, years)
            move = self.by_age @ theta @ self.by_year.T - self.logs
            self.logs = self.logs + move.clip(-2, 2)
            if np.abs(move).max() < 1e-4:
                return float(np.trace(cho_solve(factor, information, check_finite=False)))
        raise NotConvergedError
