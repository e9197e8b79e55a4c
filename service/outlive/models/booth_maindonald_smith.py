"""Booth, Maindonald and Smith's variant of Lee-Carter, which chooses its own fitting period."""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from outlive.data.surface import Population, Surface
from outlive.errors import FitError, InvalidInputError
from outlive.models.base import Fit, Needs
from outlive.models.lee_carter import NOISE_FITTED, LeeCarter
from outlive.models.likelihoods import deviance_residuals
from outlive.models.linear import LinearModel

_FIT = LeeCarter(method="svd", adjust="deaths_by_age")


class BoothMaindonaldSmith(LinearModel):
    """Lee-Carter by SVD, with each year's index refitted to its deaths by age, over the recent
    period in which that index is straightest. The forecast starts from the fit."""

    title, source = "Booth-Maindonald-Smith", "Booth, Maindonald and Smith (2002)"
    formula = f"{LeeCarter.formula}, from first_year on"
    needs: ClassVar[Needs] = ("ages", "exposures")
    usual_jump_off = "fitted"

    type: Literal["booth_maindonald_smith"] = "booth_maindonald_smith"
    shortest_period: int = Field(20, ge=5, le=200)
    """The period starts at least so many years before the last."""

    def check(self, population: Population) -> None:
        super().check(population)
        surface = self.surface(population)
        if not (starts := self._starts(surface)):
            raise InvalidInputError(
                f"the data span no more than the shortest period, {self.shortest_period} years, so "
                "there is none to choose. Lower shortest_period, or use lee_carter.",
                "/model/shortest_period",
            )
        _FIT.check(_since(surface, starts[-1]))

    def fit(self, population: Population) -> Fit:
        self.check(population)
        surface = self.surface(population)
        fits = (self._from(surface, year) for year in self._starts(surface))
        # An index that is mere noise fits no better than a line, and so would seem straight.
        sound = [fit for fit in fits if all(note.code != NOISE_FITTED for note in fit.warnings)]
        if not sound:
            raise FitError(
                "in every period, the SVD follows the noise of ages with few deaths. Leave those "
                "ages out, or use lee_carter."
            )
        return min(sound, key=lambda fit: fit.estimates["deviance_ratio"])

    def refit(self, surface: Surface, original: Fit) -> Fit:
        return self._from(surface, int(original.estimates["first_year"]))

    def _starts(self, surface: Surface) -> list[int]:
        years = surface.years[surface.informative_years]
        return [int(year) for year in years[:-4] if year <= years[-1] - self.shortest_period]

    def _from(self, surface: Surface, year: int) -> Fit:
        """With the mean deviance of a straight index, over that of the fitted one."""
        recent = _since(surface, year)
        fit, columns = _FIT.fit(recent), recent.informative_years
        k, years = fit.factors[0, columns], recent.years[columns]
        line = k.mean() + (k[-1] - k[0]) / (years[-1] - years[0]) * (years - years.mean())
        cells = recent.cell_weights[:, columns] > 0
        deaths, exposures, weights = (
            each[:, columns][cells] for each in (*recent.counts(), recent.cell_weights)
        )
        ages = len(surface.ages)
        straight, free = (
            float(weights @ deviance_residuals(deaths, exposures * np.exp(logs[cells])) ** 2)
            for logs in (self.predictor(fit.constants, i[None], np.arange(ages)) for i in (line, k))
        )
        ratio = (straight / ages) / max(free / max(ages - 1, 1), 1e-300)
        return replace(
            fit, formula=self.formula, estimates={"first_year": year, "deviance_ratio": ratio}
        )


def _since(surface: Surface, year: int) -> Surface:
    return surface.without(range(surface.years[0], year))
