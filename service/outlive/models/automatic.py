"""The default model: a blend of trends, and bands of ages that depart from it at random."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Literal

import numpy as np
from pydantic import Field

from outlive.arrays import Floats, Ints
from outlive.data.surface import Population, Surface
from outlive.errors import InvalidInputError
from outlive.models.age_bands import FEWEST_DEATHS, FEWEST_YEARS
from outlive.models.base import Constants, Fit, RateModel
from outlive.models.blend import AHEAD, Blend, blends, explained, spans
from outlive.models.linear import in_every_year, linear_predictor
from outlive.models.local_trend import History
from outlive.timeseries import Calibrated

_CENTRES, _REACH = np.array([5, 25, 50, 70, 90]), 13  # of the bands of ages that depart together
_PULL = 0.25  # the precision of a past departure, before any deaths
# By age, the size of past forecast errors over that at 70.
_ERROR_SIZE = ((10, 25, 50, 70, 80, 90), (1.6, 1.3, 1.1, 1, 0.85, 0.7))


class AutoModel(RateModel):
    """The default, and the most accurate in backtests. Each age's recent improvement fades into a
    long-run one, and intervals are calibrated on past errors. For series, causes of death, data by
    period, analyses or other dynamics, it stands for `series` or `lee_carter`."""

    title = "Automatic"
    formula = (
        "log m(x,T+h) = ax(x) - (the integral of the improvement from 0 to h) + sum bj(x) zj(T+h). "
        "T is last_year. The improvement is linear between improvement_0, improvement_5 and so "
        "on, and is past_improvement before T. Each z is 0 on the central path"
    )
    usual_dynamics = Calibrated()
    smooths_its_level = True
    seconds_to_refit = 0.02

    type: Literal["auto"] = "auto"
    borrow: float = Field(0.3, ge=0, le=0.9)
    """The share of a population's trends that comes from the others in the forecast, if they are
    as steady as it is. A noisier one takes more, and a steadier one less."""

    def check(self, population: Population) -> None:
        if self.surface(population).counts()[0].sum() < FEWEST_DEATHS:
            raise InvalidInputError(
                f"a forecast needs {FEWEST_DEATHS} deaths spread over {FEWEST_YEARS} or more "
                "years, and these are too few. Use more years or ages."
            )

    def factor_names(self, population: Population) -> tuple[str, ...]:
        return _names("z", _centres(self.surface(population).middle_ages))

    def yearly_parameters(self, constants: Constants, factors: Floats) -> dict[str, Floats]:
        return dict(zip(_names("z", constants["centres"]), factors, strict=True))

    def predictor(self, constants: Constants, factors: Floats, rows: Ints) -> Floats:
        return linear_predictor(constants, factors, rows)

    def course(self, constants: Constants, rows: Ints, years: Ints) -> Floats:
        improvements = np.atleast_3d(constants["improvements"][rows])
        return _minus_spans(int(years[0] - constants["last_year"]), len(years)) @ improvements

    def fit(self, population: Population) -> Fit:
        return next(self.fit_all({"": population}))

    def fit_all(self, populations: Mapping[str, Population]) -> Iterator[Fit]:
        self.check_all(populations)
        surfaces = list(map(self.surface, populations.values()))
        histories = list(map(History.of, surfaces))
        return map(self._as_fit, surfaces, histories, blends(histories, self.borrow))

    def refit_all(self, surfaces: Mapping[str, Surface], originals: Mapping[str, Fit]) -> list[Fit]:
        """With levels as of the original's last year, from which every path counts its years."""
        fits = []
        for fit, original in zip(self.fit_all(surfaces), originals.values(), strict=True):
            new, last_year = fit.constants, original.constants["last_year"]
            level = new["ax"] + new["improvements"][:, 1] * (new["last_year"] - last_year)
            fits.append(replace(fit, constants={**new, "ax": level, "last_year": last_year}))
        return fits

    def _as_fit(self, surface: Surface, history: History, blend: Blend) -> Fit:
        centres, last_year = _centres(history.ages), surface.years[surface.informative_years][-1]
        loadings = _loadings(history.ages, centres)
        departures = _departures(history, blend, loadings)
        constants = {
            "ax": blend.level,
            "bx": loadings,
            "improvements": blend.improvements,
            "centres": centres,
            "last_year": np.array(1.0 * last_year),
        }
        return Fit(
            _names("z", centres),
            in_every_year(departures, surface.informative_years),
            constants,
            parameter_count=2 * len(history.ages) + departures[:, 2:].size,
            formula=self.formula,
            by_age={
                "ax": blend.level,
                **dict(zip(_names("b", centres), loadings.T, strict=True)),
                "past_improvement": blend.past,
                "recent_improvement": blend.recent,
                "long_run_improvement": blend.long_run,
                "borrowed_share": blend.borrowed,
                "recent_share": blend.belief,
                **dict(zip(_names("improvement_", 1.0 * AHEAD), blend.future.T, strict=True)),
            },
            estimates={"last_year": last_year},
            past_terms=self.course(constants, np.arange(len(loadings)), surface.years)[..., 0],
            choices=explained(blend, history),
        )


@lru_cache(512)
def _minus_spans(first: int, count: int) -> Floats:
    """[year, improvement]. A quote asks for each year by itself."""
    return -spans(np.arange(first, first + count)).T


def _centres(ages: Floats) -> Floats:
    """Those that bear on any of these ages."""
    distances = np.abs(_CENTRES[:, None] - ages).min(axis=1)
    return np.asarray(_CENTRES[distances <= max(1.5 * _REACH, distances.min())], float)


def _names(stem: str, numbers: Floats) -> tuple[str, ...]:
    return tuple(f"{stem}{number:.0f}" for number in numbers)


def _loadings(ages: Floats, centres: Floats) -> Floats:
    """Overlapping bands, scaled so that independent departures give each age its size of error."""
    bands = np.exp(-(((ages[:, None] - centres) / _REACH) ** 2) / 2)
    sizes = np.interp(ages, *_ERROR_SIZE) / np.linalg.norm(bands, axis=1)
    return np.asarray(bands * sizes[:, None])


def _departures(history: History, blend: Blend, loadings: Floats) -> Floats:
    """Each past year's z [band, year] from a straight trend. The last year's is 0, as the level is
    the estimate for that year. A weak pull towards 0 settles bands with no deaths."""
    trend = history.exposures.T * np.exp(blend.level - np.outer(history.years, blend.past))
    z, pull = np.zeros((len(trend), loadings.shape[1])), _PULL * np.eye(loadings.shape[1])
    for _ in range(30):
        expected = trend * np.exp(z @ loadings.T)
        information = (loadings.T * expected[:, None]) @ loadings + pull
        score = (history.deaths.T - expected) @ loadings - _PULL * z
        step = np.linalg.solve(information, score[..., None])[..., 0]
        z += step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        if np.abs(step).max() < 1e-5:
            break
    z[-1] = 0
    return z.T
