"""Lee and Carter (1992): log m(x,t) = a(x) + b(x) k(t)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from outlive.actuarial.life_table import LifeTable
from outlive.arrays import Bools, Floats, Ints
from outlive.data.surface import Population, Surface
from outlive.errors import FitError, InvalidInputError
from outlive.models import bilinear
from outlive.models.age_bands import FEWEST_DEATHS, FEWEST_YEARS, AgeBands
from outlive.models.base import Fit
from outlive.models.bilinear import Bilinear
from outlive.models.cells import CellOptions
from outlive.models.linear import LinearModel, in_every_year
from outlive.records import Note, spans

_ERA_YEARS = 5
NOISE_FITTED = "noise_fitted"
_PLAIN = "poisson", "none"


class LeeCarter(LinearModel, CellOptions):
    """One index moves every age, each by its own share. The benchmark: it suits all ages, grouped
    ones and small books too."""

    title, source = "Lee-Carter", "Lee and Carter (1992); Brouhns, Denuit and Vermunt (2002)"
    formula = "log m(x,t) = ax(x) + bx(x) kt(t)"

    type: Literal["lee_carter"] = "lee_carter"
    method: Literal["poisson", "svd", "least_squares", "weighted"] = "poisson"
    """Poisson likelihood; least squares on log rates, by SVD or in two steps (k as the sum of
    centred log rates, then b by regression); or least squares weighted by deaths."""
    adjust: Literal["none", "total_deaths", "deaths_by_age", "life_expectancy"] = "none"
    """What each year's k is then refitted to. An adjusted k is not centred again."""
    break_year: int | None = Field(None, ge=1, le=9999)
    """From this year on b(x) is another, and only k from then on is forecast. k is 0 in this
    year, in place of sum k = 0."""
    pool_ages: bool = True
    """Whether b(x) is fitted to bands of ages where most ages have too few deaths for their own."""

    @model_validator(mode="after")
    def _weights_need_a_likelihood(self) -> Self:
        if (self.clip_cohorts or self.cell_weights) and (self.method, self.adjust) != _PLAIN:
            raise ValueError(
                "clip_cohorts and cell_weights need method 'poisson' and adjust 'none'"
            )
        return self

    @property
    def trend_from(self) -> int:
        """Each b(x) gives k other units, and perhaps another sign."""
        return self.break_year or 0

    def check(self, population: Population) -> None:
        self._checked_bands(self.surface(population))

    def _checked_bands(self, surface: Surface) -> AgeBands:
        for option, needs_counts in (
            ("method", self.method in ("poisson", "weighted")),
            ("adjust", self.adjust in ("total_deaths", "deaths_by_age")),
        ):
            if needs_counts and surface.deaths is None:
                raise InvalidInputError(
                    f"{option} '{getattr(self, option)}' needs deaths and exposures, and there "
                    "are rates alone. Upload exposures too, or use method 'svd' with adjust "
                    "'none' or 'life_expectancy'.",
                    f"/model/{option}",
                )
        if self.break_year is not None:
            years = surface.years[surface.informative_years]
            if min((years < self.break_year).sum(), (years >= self.break_year).sum()) < _ERA_YEARS:
                raise InvalidInputError(
                    f"a break in {self.break_year} needs {_ERA_YEARS} fitted years on each side, "
                    f"and those are {spans(years)}. Choose another year.",
                    "/model/break_year",
                )
        self.check_weights(surface)
        if not len((bands := self._bands(surface)).members):
            raise InvalidInputError(
                f"Lee-Carter needs {FEWEST_DEATHS} deaths spread over {FEWEST_YEARS} or more "
                "years, and these are too few. Use more years or ages."
            )
        return bands

    def fit(self, population: Population) -> Fit:
        surface = self.surface(population)
        bands = self._checked_bands(surface)
        band_deaths, band_exposures = bands.counts()
        columns = band_deaths.sum(axis=0) > 0
        years = surface.years[columns]
        break_at = self.break_year and int(np.searchsorted(years, self.break_year))
        weights = surface.year_weights[columns]
        fit = self._estimate(band_deaths[:, columns], band_exposures[:, columns], weights, break_at)
        fit = bands.by_age(fit, columns).normalised()
        k = fit.k if self.adjust == "none" else self._adjusted(fit, surface, columns)

        trends = len(bands.members) if bands.pooled else len(fit.a)
        by_age, formula = {}, self.formula
        past_terms: Floats | float = 0.0
        if self.break_year:
            by_age["bx_before"] = fit.b[:, 0]
            formula += f", with bx_before in place of bx until {self.break_year - 1}"
            earlier = np.interp(surface.years, years, k) * (surface.years < self.break_year)
            past_terms = np.outer(fit.b[:, 0] - fit.b[:, 1], earlier)
        return self.as_fit(
            fit.a,
            fit.b[:, -1:],
            in_every_year(k[None], columns),
            weights=self.weights(surface),
            by_age=by_age,
            past_terms=past_terms,
            parameter_count=len(fit.a) + (trends - 1) * fit.b.shape[1] + len(k) - 1,
            formula=formula,
            warnings=self._warnings(bands, fit.b[:, -1]),
        )

    def refit(self, surface: Surface, original: Fit) -> Fit:
        """Thousands of these make a bootstrap, so the usual case goes straight to Newton's
        method."""
        deaths, exposures = surface.counts()
        usual = vars(self) == _USUAL and surface.weights is None
        if not usual or any(
            note.code in ("ages_pooled", "thin_ages") for note in original.warnings
        ):
            return self.fit(surface)
        columns = deaths.sum(axis=0) > 0
        k = original.factors[0, columns]
        start = Bilinear(original.constants["ax"], original.constants["bx"], k)
        if not columns.all():
            deaths, exposures = deaths[:, columns], exposures[:, columns]
        # The error left after so small a step is far below the sampling error that is sought.
        fit = bilinear.poisson_peak(deaths, exposures, start, 1e-3).normalised()
        constants = {"ax": fit.a, "bx": fit.b}
        return Fit(self.indices, in_every_year(fit.k[None], columns), constants, 0, self.formula)

    def _bands(self, surface: Surface) -> AgeBands:
        if self.clip_cohorts or self.cell_weights:  # a weight is a share of a cell's counts
            weights = np.where((given := self.weights(surface)) > 0, given, np.nan)
            deaths, exposures = (each * weights for each in surface.counts())
            rates = np.where(given > 0, surface.rates, np.nan)
            surface = replace(surface, rates=rates, deaths=deaths, exposures=exposures)
        later = surface.years >= (self.break_year or 0)
        return AgeBands.of(surface, [~later, later] if self.break_year else [later], self.pool_ages)

    def _estimate(
        self, deaths: Floats, exposures: Floats, by_year: Floats, break_at: int | None
    ) -> Bilinear:
        known = exposures > 0
        logs = _log_rates(deaths, exposures)
        if not known.all():
            logs = np.where(known, logs, np.nanmean(logs, axis=1, keepdims=True))
        if self.method == "poisson":
            objective = bilinear.poisson(deaths * by_year, exposures * by_year)
        else:
            weights = deaths if self.method == "weighted" else 1.0 * known
            objective = bilinear.least_squares(logs, weights * by_year)

        if np.ptp(logs, axis=1).max() < 1e-12:  # no trend at all, so any b fits
            fit = Bilinear(logs[:, 0], np.ones((len(logs), 1)), np.zeros(logs.shape[1]))
        elif self.method in ("poisson", "weighted"):
            # Two steps start from the trend of all ages; the SVD can lock onto one noisy age.
            start = bilinear.in_two_steps(logs, np.sqrt(deaths.sum(axis=1)))
            if self.method == "poisson":
                fit = bilinear.poisson_peak(deaths * by_year, exposures * by_year, start)
            else:
                fit = bilinear.maximise(objective, start)
        else:
            fit = bilinear.by_svd(logs)
            if not known.all() or np.ptp(by_year):
                fit = bilinear.maximise(objective, fit)
            if self.method == "least_squares":
                filled = fit.predictor + known * by_year * (logs - fit.predictor)
                fit = bilinear.in_two_steps(filled, np.ones(len(logs)))
        return bilinear.maximise(objective, fit.broken_at(break_at)) if break_at else fit

    def _adjusted(self, fit: Bilinear, surface: Surface, columns: Bools) -> Floats:
        def rates(k: Floats) -> Floats:
            return np.exp(fit._replace(k=k).predictor)

        def expectancy(table: Floats) -> Floats:
            return np.asarray(LifeTable.abridged(table, surface.ages, surface.sex).ex[0])

        deaths, exposures = (each[:, columns] for each in surface.counts())
        if self.adjust == "total_deaths":
            total = deaths.sum(axis=0)
            return self._root(lambda k: np.log((exposures * rates(k)).sum(axis=0) / total), fit)
        if self.adjust == "deaths_by_age":
            return self._root(
                lambda k: (fit.loadings * (deaths - exposures * rates(k))).sum(axis=0), fit
            )
        observed = np.divide(deaths, exposures, out=rates(fit.k), where=exposures > 0)
        # The last age closes the table with L = l / m, which a rate of zero cannot do.
        observed[-1] = np.where(observed[-1] > 0, observed[-1], rates(fit.k)[-1])
        target = expectancy(observed)
        return self._root(lambda k: expectancy(rates(k)) - target, fit)

    def _root(self, gap: Callable[[Floats], Floats], fit: Bilinear) -> Floats:
        """The k(t) that close every year's gap, by Newton's method from the fitted ones."""
        k, unit = fit.k, 1 / np.abs(fit.b).max()  # a unit moves some log rate by 1
        with np.errstate(all="ignore"):
            for _ in range(100):
                here = gap(k)
                step = np.clip(1e-6 * here / (gap(k + 1e-6 * unit) - here), -0.5, 0.5)
                k = k - step * unit
                if np.abs(step).max() < 1e-11:
                    return np.asarray(k)
        raise FitError(
            f"No k(t) meets adjust '{self.adjust}' in some year, because b(x) has both signs. "
            "Fit fewer ages, or use lee_carter with adjust 'none' or 'deaths_by_age'."
        )

    def _warnings(self, bands: AgeBands, b: Floats) -> list[Note]:
        surface, notes = bands.surface, []
        if bands.pooled:
            detail = (
                "there are too few deaths for each age to show its own trend, so b(x) is fitted to "
                f"{len(bands.members)} band(s) of ages. In lee_carter, pool_ages can prevent that."
            )
            notes.append(Note(code="ages_pooled", detail=detail))
        elif bands.thin.any():
            detail = (
                f"ages {spans(surface.ages[bands.thin])} have too few deaths to be fitted alone, "
                "so b(x), and in part a(x), come from the ages beside them."
            )
            notes.append(Note(code="thin_ages", detail=detail))
        if self.method in ("svd", "least_squares") and len(noisy := _noisy_ages(surface, b)):
            detail = (
                f"most of b(x) lies at ages {spans(noisy)}, which have few deaths, so "
                "kt follows their noise and not the trend. Leave those ages out, or use "
                "lee_carter with method 'poisson'."
            )
            notes.append(Note(code=NOISE_FITTED, detail=detail))
        _, level, noise = surface.mortality_ratios()
        if surface.deaths is not None and 2 * np.mean(noise**2) > 0.7 * np.diff(level).var() > 0:
            detail = (
                "most of kt's yearly change is sampling noise. A random walk takes that for "
                "lasting shocks, so its intervals are too wide; arima dynamics allow for it."
            )
            notes.append(Note(code="noisy_index", detail=detail))
        if self.method == "poisson":
            return notes
        if zeros := int((bands.counts()[0] == 0)[bands.members @ surface.known > 0].sum()):
            unweighted = self.method == "weighted" or surface.deaths is None
            detail = (
                f"{zeros} cell(s) have no deaths, and so no log rate. They "
                f"{'have no weight' if unweighted else 'count as half a death'}, which overstates "
                "small rates. lee_carter with method 'poisson' takes them as they are."
            )
            notes.append(Note(code="zero_deaths", detail=detail))
        return notes


_USUAL = vars(LeeCarter())


def _noisy_ages(surface: Surface, b: Floats) -> Ints:
    """Those with few deaths, if they hold most of b and hardly any of the deaths."""
    deaths = surface.counts()[0][:, surface.informative_years]
    few = np.median(deaths, axis=1) < 5
    dominant = b[few] @ b[few] > 0.7 * b @ b and deaths[few].sum() < 0.01 * deaths.sum()
    return surface.ages[few & dominant]


def _log_rates(deaths: Floats, exposures: Floats) -> Floats:
    return np.log(np.where(deaths > 0, deaths, 0.5) / np.where(exposures > 0, exposures, np.nan))
