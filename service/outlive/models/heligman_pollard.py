"""Heligman and Pollard (1980): a curve of childhood, accident hump and old age for each year."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import expit, logit

from outlive.arrays import Bools, Floats, Ints
from outlive.data.surface import Population, Surface
from outlive.errors import FitError, InvalidInputError
from outlive.models import heligman_pollard_curve as curve
from outlive.models.base import Constants, Fit, RateModel, along_ages
from outlive.models.heligman_pollard_curve import NAMES, PIVOT_AGE
from outlive.models.heligman_pollard_fit import Problem
from outlive.records import Note, spans

Name = Literal["A", "B", "C", "D", "E", "F", "G", "H", "K"]

_FIXED_RANGES = {
    **dict.fromkeys("ACDG", (0, 1)),
    **{"B": (0, 100), "E": (0, 1000), "F": (0, 150), "H": (0, 2), "K": (-10, 10)},
}

_TERMS = "A^((x + B)^C) + D exp(-E (log x - log F)^2) + G H^x"
_CONVENTIONS = (
    "the second term is 0 at x = 0, x is the middle single age of its "
    "interval, and q = 2m / (2 + m). The loss is the sum of (fitted q / observed q - 1)^2. The "
    f"factor log_G{PIVOT_AGE} is log G + {PIVOT_AGE} log H, and logit_P is "
    "log((P - low) / (high - P)), with low and high of "
)


class HeligmanPollard(RateModel):
    """A curve of childhood, accident hump and old age, fitted to each year by relative error."""

    title, source = "Heligman-Pollard", "Heligman and Pollard (1980); Gaille and Sherris (2011)"
    formula = f"q(x) = {_TERMS} / (1 + K G H^x)"
    seconds_to_refit = 0.6

    type: Literal["heligman_pollard"] = "heligman_pollard"
    parameters: Literal[8, 9] = 8
    """Nine adds K, the curvature at the oldest ages."""
    form: Literal["probability", "odds"] = "probability"
    """Whether the three terms add up to q or, as in the original paper, to q / (1 - q)."""
    fixed: dict[Name, float | Literal["median"]] = Field(default_factory=dict)
    """Parameters held at a value, or at the median of a first fit in which they are free."""
    regularise: bool = True
    """Pull weakly identified parameters towards typical values, and the year before's."""

    @model_validator(mode="after")
    def _fixed_values_fit_the_curve(self) -> Self:
        if self.form == "odds" and self.parameters == 9:
            raise ValueError("the odds form has eight parameters; use form 'probability' for nine")
        if "K" in self.fixed and self.parameters == 8:
            raise ValueError("K belongs to the nine-parameter curve; set parameters to 9")
        for name, value in self.fixed.items():
            low, high = _FIXED_RANGES[name]
            if value != "median" and not low < value <= high:
                raise ValueError(f"{name} cannot be {value}; fix it above {low} and up to {high}")
        return self

    def check(self, population: Population) -> None:
        surface = self.surface(population)
        if surface.middle_ages[-1] < 50:
            raise InvalidInputError(
                "Heligman-Pollard needs ages up to 50 or beyond, to fit its old-age term. "
                "Include older ages, or use lee_carter.",
                "/ages",
            )
        if not self.factor_names(surface):
            raise InvalidInputError(
                "every parameter is fixed, so nothing can change over time. Leave one free.",
                "/model/fixed",
            )
        needed = max(int(np.isnan(self._held(surface)).sum()) + 1, 3)
        counts = (surface.rates > 0).sum(axis=0)
        short = surface.years[(counts > 0) & (counts < needed)]
        if len(short):
            raise InvalidInputError(
                f"the curve needs deaths at {needed} or more ages in a year, and "
                f"{spans(short)} have fewer. Exclude those years, fix some parameters, or use "
                "lee_carter.",
                "/model",
            )

    def factor_names(self, population: Population) -> tuple[str, ...]:
        return _factor_names(np.isnan(self._held(self.surface(population))) & ~self._at_medians)

    def fit(self, population: Population) -> Fit:
        self.check(population)
        surface = self.surface(population)
        held = self._held(surface)
        vector, losses = self._solve(surface, held)
        if self._at_medians.any():
            medians = curve.to_vector(np.median(curve.to_natural(vector), axis=1))
            held = np.where(self._at_medians, medians, held)
            vector, losses = self._solve(surface, held)
        constants = {"held": held, "ranges": _ranges(vector), "ages": surface.middle_ages}
        return self._as_fit(surface, constants, vector, losses)

    def refit(self, surface: Surface, original: Fit) -> Fit:
        self.check(surface)
        constants = original.constants
        start = _from_factors(
            constants, np.nan_to_num(original.factors[:, surface.informative_years])
        )
        return self._as_fit(surface, constants, *self._solve(surface, constants["held"], start))

    @property
    def _at_medians(self) -> Bools:
        return np.isin(list(NAMES), [name for name, at in self.fixed.items() if at == "median"])

    def _as_fit(
        self, surface: Surface, constants: Constants, vector: Floats, losses: Floats
    ) -> Fit:
        names = _factor_names(np.isnan(constants["held"]))
        by_year = np.full((len(names) + 1, len(surface.years)), np.nan)
        by_year[:, surface.informative_years] = [*_to_factors(constants, vector), losses]
        ranges = (
            f"({low:.9g}, {high:.9g}) for {name}"
            for name, (low, high) in zip(NAMES, constants["ranges"], strict=False)
            if f"logit_{name}" in names
        )
        curve_formula = (
            f"q(x) / (1 - q(x)) = {_TERMS}, where"
            if self.form == "odds"
            else f"{self.formula}, where K = 1 with eight parameters,"
        )
        return Fit(
            factor_names=names,
            factors=by_year[:-1],
            constants=constants,
            parameter_count=len(names) * len(losses) + int(self._at_medians.sum()),
            formula=f"{curve_formula} {_CONVENTIONS}{', '.join(ranges) or 'none'}",
            loss=by_year[-1],
            warnings=self._warnings(surface, vector, constants["held"]),
        )

    def yearly_parameters(self, constants: Constants, factors: Floats) -> dict[str, Floats]:
        held = constants["held"]
        absent = "ABC" * int(np.isinf(held[0])) + "DEF" * int(np.isinf(held[3]))
        natural = curve.to_natural(_from_factors(constants, factors))
        shown = NAMES[: self.parameters]
        return {name: row for name, row in zip(shown, natural, strict=False) if name not in absent}

    def predictor(self, constants: Constants, factors: Floats, rows: Ints) -> Floats:
        vector = _from_factors(constants, factors)
        ages = along_ages(constants["ages"][rows], factors)
        q = curve.probabilities(vector, ages, self.form == "odds").clip(1e-15, 1)
        return np.asarray(np.log(2 * q / (2 - q)))

    def _held(self, surface: Surface) -> Floats:
        """The parameter vector as far as it is known before fitting, with NaN for the rest."""
        natural = np.full(9, np.nan)
        typical = curve.to_natural(curve.TYPICAL)
        if self.parameters == 8:
            natural[8] = 1
        if surface.middle_ages[0] > 0:  # B shows only in the step from age 0 to age 1
            natural[1] = typical[1]
        for name, value in self.fixed.items():
            if value != "median":
                natural[NAMES.index(name)] = value
        ages = surface.middle_ages
        if ages[0] > 3 or (ages < 15).sum() < 3:
            natural[0:3] = 0, *typical[1:3]
        if ages[0] > 18 or ((ages > 10) & (ages < 40)).sum() < 3:
            natural[3:6] = 0, *typical[4:6]
        return curve.to_vector(natural)

    def _solve(
        self, surface: Surface, held: Floats, start: Floats | None = None
    ) -> tuple[Floats, Floats]:
        rates = surface.rates[:, surface.informative_years].T
        years = surface.years[surface.informative_years]
        q = 2 * rates / (2 + rates)
        odds = self.form == "odds"
        found = Problem(surface.middle_ages, years, q, held, self.regularise, odds).solve(start)
        if not found.converged.all():
            years = years[~found.converged]
            raise FitError(
                f"Heligman-Pollard did not converge in {spans(years)}. Exclude those years, "
                "or change `regularise` or `fixed`."
            )
        return found.parameters, found.losses

    def _warnings(self, surface: Surface, vector: Floats, held: Floats) -> list[Note]:
        notes = []
        for position, term in ((0, "childhood term (A, B, C)"), (3, "accident hump (D, E, F)")):
            if np.isinf(held[position]):
                detail = f"the {term} is dropped, as too few young ages are fitted to estimate it."
                notes.append(Note(code="term_dropped", detail=detail))
        if surface.middle_ages[0] > 0 and not np.isinf(held[0]) and "B" not in self.fixed:
            detail = f"B is held at {np.exp(held[1]):.2g}, as age 0 is not fitted by itself."
            notes.append(Note(code="term_dropped", detail=detail))
        bound = (vector <= curve.LOWER[:, None]) | (vector >= curve.UPPER[:, None])
        if stuck := _names(bound.any(axis=1) & np.isnan(held)):
            detail = (
                f"{', '.join(stuck)} reached a bound in some years, so the data do not settle "
                "it and its forecast means little. Fix it, or set regularise to true."
            )
            notes.append(Note(code="parameter_at_bound", detail=detail))
        if zeros := int((surface.rates == 0).sum()):
            detail = (
                f"{zeros} cell(s) have no deaths, and so no relative error. They have no weight."
            )
            notes.append(Note(code="zero_deaths", detail=detail))
        return notes


def _names(chosen: Bools) -> list[str]:
    return [name for name, wanted in zip(NAMES, chosen, strict=True) if wanted]


def _ranges(vector: Floats) -> Floats:
    """The (low, high) between which each of A to F moves, on every path.

    They are wide, but keep each term to its own job. Left free, the hump can swell and spread over
    all ages on some paths, and take decades off the lower bound of life expectancy.
    """
    a, _, _, d, e, _ = curve.to_natural(vector)[:6]
    return np.array(
        [
            (0, min(3 * a.max(), 1)),
            (0, 2),
            (0, 1),
            (0, min(3 * d.max(), 1)),
            (e.min() / 2, 400),
            (5, 45),
        ]
    )


def _factor_names(free: Bools) -> tuple[str, ...]:
    names = [*(f"logit_{name}" for name in "ABCDEF"), "log_G", "log_H", "K"]
    names[6] += str(PIVOT_AGE) if free[7] else ""
    return tuple(name for name, wanted in zip(names, free, strict=True) if wanted)


def _to_factors(constants: Constants, vector: Floats) -> Floats:
    """The free parameters on the scales on which they move."""
    free, (low, high) = np.isnan(constants["held"]), constants["ranges"].T[..., None]
    factors = vector.copy()
    shares = (np.exp(vector[:6]) - low) / np.maximum(high - low, 1e-300)
    factors[:6] = logit(shares.clip(1e-15, 0.999))
    factors[6] += PIVOT_AGE * vector[7] * free[7]
    return factors[free]


def _from_factors(constants: Constants, factors: Floats) -> Floats:
    """The inverse of `_to_factors`."""
    free, ranges = np.isnan(constants["held"]), constants["ranges"]
    vector = along_ages(constants["held"], factors) + np.zeros(factors.shape[1:])
    vector[free] = factors
    for position in np.flatnonzero(free[: len(ranges)]):
        low, high = ranges[position]
        vector[position] = np.log(low + (high - low) * expit(vector[position].clip(-500, None)))
    if free[6] and free[7]:
        vector[6] -= PIVOT_AGE * vector[7]
    return vector
