"""Lee and Carter (1992): log m(x,t) = a(x) + b(x) k(t)."""

from collections.abc import Callable
from typing import ClassVar, Literal

import numpy as np

from outlive.actuarial.life_table import LifeTable
from outlive.arrays import Bools, Floats, Ints
from outlive.data.surface import Population, Surface
from outlive.errors import FitError, InvalidInputError
from outlive.models import bilinear
from outlive.models.base import Constants, Fit, RateModel, along_ages
from outlive.models.bilinear import Bilinear
from outlive.records import Note, spans

# An age with less than this cannot settle its own b(x): the likelihood may have no maximum.
_FEWEST_DEATHS, _FEWEST_YEARS = 20, 4


class LeeCarter(RateModel):
    """log m(x,t) = a(x) + b(x) k(t), with sum b = 1 and sum k = 0."""

    type: Literal["lee_carter"] = "lee_carter"
    method: Literal["poisson", "svd", "least_squares", "weighted"] = "poisson"
    """Poisson likelihood; least squares on log rates, by SVD or in two steps (k as the sum of
    centred log rates, then b by regression); or least squares weighted by deaths."""
    adjust: Literal["none", "total_deaths", "deaths_by_age", "life_expectancy"] = "none"
    """What each year's k is then refitted to. An adjusted k is not centred again."""

    log_linear: ClassVar[bool] = True

    def check(self, population: Population) -> None:
        surface = self.surface(population)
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
        if not _well_observed(surface).any():
            raise InvalidInputError(
                f"no age has {_FEWEST_DEATHS} deaths spread over {_FEWEST_YEARS} or more years, "
                "which is too few for Lee-Carter. Upload wider age groups or more years."
            )

    def factor_count(self, population: Population) -> int:
        return 1

    def fit(self, population: Population) -> Fit:
        self.check(population)
        surface = self.surface(population)
        deaths, exposures = surface.counts()
        rows = _well_observed(surface)
        columns = deaths[rows].sum(axis=0) > 0
        cells = np.ix_(rows, columns)
        a, b, k = self._estimate(deaths[cells], exposures[cells])
        a, b = _fill_thin_ages(surface, rows, columns, Bilinear(a, b, k))
        fit = Bilinear(a, b, k).normalised()
        index = np.full(len(surface.years), np.nan)
        index[columns] = self._adjusted(fit, surface, deaths[:, columns], exposures[:, columns])
        by_age = {"ax": fit.a, "bx": fit.b}
        return Fit(
            factor_names=("kt",),
            factors=index[None],
            constants=by_age,
            by_age=by_age,
            parameter_count=2 * len(a) + len(k) - 2,
            formula="log m(x,t) = ax(x) + bx(x) kt(t)",
            warnings=self._warnings(surface, rows),
        )

    def yearly_parameters(self, constants: Constants, factors: Floats) -> dict[str, Floats]:
        return {"kt": factors[0]}

    def log_rates(self, constants: Constants, factors: Floats, rows: Ints) -> Floats:
        a, b = (along_ages(constants[name][rows], factors) for name in ("ax", "bx"))
        return a + b * factors

    def _estimate(self, deaths: Floats, exposures: Floats) -> Bilinear:
        known = exposures > 0
        logs = _log_rates(deaths, exposures)
        logs = np.where(known, logs, np.nanmean(logs, axis=1, keepdims=True))
        if np.ptp(logs, axis=1).max() < 1e-12:  # no trend at all, so any b fits
            return Bilinear(logs[:, 0], np.ones(len(logs)), np.zeros(logs.shape[1]))
        if self.method in ("poisson", "weighted"):
            # The two-step fit starts from the trend of all ages; the SVD can lock onto a noisy one.
            start = _two_step(logs, np.sqrt(deaths.sum(axis=1)))
            if self.method == "poisson":
                return bilinear.maximise(bilinear.poisson(deaths, exposures), start)
            return bilinear.maximise(bilinear.least_squares(logs, deaths), start)
        fit = bilinear.by_svd(logs)
        if not known.all():
            fit = bilinear.maximise(bilinear.least_squares(logs, 1.0 * known), fit)
        if self.method == "svd":
            return fit
        return _two_step(np.where(known, logs, fit.predictor), np.ones(len(logs)))

    def _adjusted(
        self, fit: Bilinear, surface: Surface, deaths: Floats, exposures: Floats
    ) -> Floats:
        def rates(k: Floats) -> Floats:
            return np.exp(fit._replace(k=k).predictor)

        def expectancy(table: Floats) -> Floats:
            return np.asarray(LifeTable.abridged(table, surface.ages, surface.sex).ex[0])

        if self.adjust == "none":
            return fit.k
        if self.adjust == "total_deaths":
            total = deaths.sum(axis=0)
            return self._root(lambda k: np.log((exposures * rates(k)).sum(axis=0) / total), fit)
        if self.adjust == "deaths_by_age":
            return self._root(lambda k: fit.b @ (deaths - exposures * rates(k)), fit)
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
            "Use adjust 'none' or 'deaths_by_age', or fit fewer ages."
        )

    def _warnings(self, surface: Surface, well_observed: Bools) -> list[Note]:
        notes = []
        if not well_observed.all():
            detail = (
                f"ages {spans(surface.ages[~well_observed])} have too few deaths to show their "
                "own trend, so b(x) is taken from the ages beside them."
            )
            notes.append(Note(code="thin_ages", detail=detail))
        zeros = int((surface.rates[well_observed] == 0).sum())
        if zeros and self.method != "poisson":
            unweighted = self.method == "weighted" or surface.deaths is None
            detail = (
                f"{zeros} cell(s) have no deaths, and so no log rate. They "
                f"{'have no weight' if unweighted else 'count as half a death'}, which overstates "
                "small rates. Method 'poisson' takes them as they are."
            )
            notes.append(Note(code="zero_deaths", detail=detail))
        return notes


def _well_observed(surface: Surface) -> Bools:
    deaths, _ = surface.counts()
    enough = deaths.sum(axis=1) >= _FEWEST_DEATHS
    return np.asarray(enough & ((deaths > 0).sum(axis=1) >= _FEWEST_YEARS))


def _log_rates(deaths: Floats, exposures: Floats) -> Floats:
    return np.log(np.where(deaths > 0, deaths, 0.5) / np.where(exposures > 0, exposures, np.nan))


def _two_step(logs: Floats, weights: Floats) -> Bilinear:
    """k as a weighted sum of the centred log rates, then b by regression on it."""
    a = logs.mean(axis=1)
    centred = logs - a[:, None]
    k = weights @ centred
    return Bilinear(a, centred @ k / (k @ k), k)


def _fill_thin_ages(
    surface: Surface, rows: Bools, columns: Bools, fit: Bilinear
) -> tuple[Floats, Floats]:
    """a and b at every age. A thin age takes its neighbours' b, and their a counts as one death."""
    a, b = (np.interp(surface.middle_ages, surface.middle_ages[rows], part) for part in fit[:2])
    deaths, exposures = (matrix[:, columns] for matrix in surface.counts())
    expected = (exposures * np.exp(Bilinear(a, b, fit.k).predictor)).sum(axis=1)
    return np.where(rows, a, a + np.log((deaths.sum(axis=1) + 1) / (expected + 1))), b
