"""The ages, or bands of ages, that have deaths enough to show a trend of their own."""

from dataclasses import dataclass

import numpy as np

from outlive.arrays import Bools, Floats
from outlive.data.surface import Surface
from outlive.models.bilinear import Bilinear

FEWEST_DEATHS, FEWEST_YEARS = 20, 4  # with less, the likelihood may have no maximum

# An age's trend has a standard error of 1 / sqrt(deaths), to set against the spread of the overall
# level. These are the deaths needed, times that spread's square:
_TO_STAND_ALONE, _IN_A_BAND = 3, 16


@dataclass(frozen=True)
class AgeBands:
    """Usually each band is one age, and only a few thin ages are in none."""

    surface: Surface
    members: Floats  # [band, age]: 1 where an age is in a band
    pooled: bool

    @classmethod
    def of(cls, surface: Surface, eras: list[Bools], may_pool: bool) -> "AgeBands":
        """Every band has enough deaths in each era, a set of years."""
        deaths = surface.counts()[0]

        def enough(by_year: Floats, needed: float) -> Bools:
            """Of deaths [..., year]."""
            sets = np.transpose(eras).astype(float)
            found = (by_year @ sets >= needed) & ((by_year > 0) @ sets >= FEWEST_YEARS)
            return np.asarray(found.all(axis=-1))

        ages, signal = np.eye(len(deaths)), _trend_variance(surface)
        totals = deaths.sum(axis=1)
        thin = np.median(totals) < min(_TO_STAND_ALONE / signal, 1000)
        if not (may_pool and thin and surface.deaths is not None):
            return cls(surface, ages[enough(deaths, FEWEST_DEATHS)], False)
        bands, band = [], np.zeros(len(deaths))
        for age in ages:
            band = band + age
            if enough(band @ deaths, max(_IN_A_BAND / signal / len(eras), FEWEST_DEATHS)):
                bands.append(band)
                band = 0 * band
        if bands:
            bands[-1] += band
        elif enough(band @ deaths, FEWEST_DEATHS):
            bands = [band]
        return cls(surface, np.reshape(bands, (-1, len(deaths))), True)

    @property
    def plain(self) -> bool:
        """Whether every age is a band."""
        return len(self.members) == len(self.surface.ages)

    @property
    def thin(self) -> Bools:
        """The ages that are not a band by themselves."""
        return np.asarray(self.members[self.members.sum(axis=1) == 1].sum(axis=0) == 0)

    def counts(self) -> tuple[Floats, Floats]:
        """Deaths and exposures [band, year]. Exposures are weighted by the usual age pattern, so
        that a band's rate does not move with the ages of its members."""
        deaths, exposures = self.surface.counts()
        if self.plain:
            return deaths, exposures
        return self.members @ deaths, self._pattern() @ exposures

    def _pattern(self) -> Floats:
        """Each age's usual rate over its band's; 1 for a band of one age."""
        shape = np.exp(_gompertz(self.surface))
        usual = self.members @ shape / self.members.sum(axis=1)
        return np.asarray(self.members * shape / usual[:, None])

    def by_age(self, fit: Bilinear, columns: Bools) -> Bilinear:
        """A fit to the bands, at every age. A thin age's level leans on its neighbours'."""
        if self.plain:
            return fit
        deaths, exposures = (matrix[:, columns] for matrix in self.surface.counts())
        ages, shape = self.surface.middle_ages, _gompertz(self.surface)
        weights = self.members * deaths.sum(axis=1)
        centres = weights @ ages / weights.sum(axis=1)
        level = fit.a - np.log(self.members @ np.exp(shape) / self.members.sum(axis=1))
        a, *b = (np.interp(ages, centres, part) for part in (level, *fit.b.T))
        fit = fit._replace(a=a + shape, b=np.column_stack(b))
        prior = 4 if self.pooled else 1  # the deaths that the neighbours' level counts as
        expected = (exposures * np.exp(fit.predictor)).sum(axis=1)
        ratio = (deaths.sum(axis=1) + prior) / (expected + prior)
        return fit._replace(a=fit.a + np.log(ratio) * self.thin)


def _gompertz(surface: Surface) -> Floats:
    """A rough age pattern of log rates, for where the data give none."""
    return 0.095 * np.clip(surface.middle_ages, 25, 102)


def _trend_variance(surface: Surface) -> float:
    """The variance over the years of the overall log level, less its sampling noise."""
    _, level, noise = surface.mortality_ratios()
    return max(float(level.var() - np.mean(noise**2)), 1e-6) if len(level) else 1e-6
