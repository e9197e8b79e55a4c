"""One candidate at one origin: its forecast, set against what happened."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from outlive.arrays import Floats, Ints
from outlive.data.surface import Population, Surface, extent
from outlive.errors import InvalidInputError, about
from outlive.forecasting.backtests.scores import Year, sums
from outlive.forecasting.backtests.settings import BacktestSettings, Candidate, Quantity
from outlive.forecasting.factors import Progress, unwatched
from outlive.forecasting.forecast import Forecast, forecast
from outlive.forecasting.mortality import Mortality
from outlive.forecasting.projection import Projection, RateProjection
from outlive.forecasting.single_ages import group_means
from outlive.forecasting.window import windowed
from outlive.records import spans

_STREAM = 6  # keeps sampling noise apart from the random numbers of the paths


class Tally(NamedTuple):
    """The sums of one quantity's errors in one population."""

    ages: Ints  # of its rows; none, unless they are rates
    by_age: Floats  # [sum, row]
    by_horizon: Floats  # [sum, year ahead]


Tallies = dict[tuple[str, Quantity], Tally]
_Years = Iterator[dict[Quantity, Year]]


def trial(
    settings: BacktestSettings,
    candidate: Candidate,
    origin: int,
    populations: Mapping[str, Population],
    progress: Progress = unwatched,
) -> tuple[Forecast, Tallies]:
    """The settings are resolved ones."""
    made = forecast(*settings.at(candidate, origin, populations), progress)
    last = min(origin + settings.horizon, settings.years[1] if settings.years else 9999)
    rng = np.random.default_rng([candidate.seed, _STREAM])
    tallies = {}
    for name, projection in made.projections.items():
        progress(0.85, f"scoring {name}")
        with about(name):
            if isinstance(projection, RateProjection):
                whole = projection.rate_model.surface(populations[name])
                later = _later(whole, settings, settings.scored_ages, origin, last, False)
                assert isinstance(later, Surface)
                ages, years = later.ages, _of_rates(projection, later, settings, rng)
            else:
                every_age = projection.model.takes_every_age
                later = _later(
                    populations[name], settings, made.settings.ages, origin, last, every_age
                )
                ages, years = _of_series(projection, later)
            by_year, before = [], dict[Quantity, Year]()
            for year in years:
                by_year.append(
                    {
                        q: sums(each, before.get(q), settings.levels, q == "rates")
                        for q, each in year.items()
                    }
                )
                before = year
        for quantity in by_year[0]:
            cells = np.array([each[quantity] for each in by_year])
            by_horizon = np.pad(cells.sum(axis=2).T, [(0, 0), (0, settings.horizon - len(cells))])
            own = ages if quantity == "rates" else ages[:0]
            tallies[name, quantity] = Tally(own, cells.sum(axis=0), by_horizon)
    return made, tallies


def _later(
    population: Population,
    settings: BacktestSettings,
    ages: tuple[int, int] | None,
    origin: int,
    last: int,
    every_age: bool,
) -> Population:
    """The origin's year and those to score."""
    later = windowed(population, ages, (origin, last), every_age)
    partial = later.partial_years() if isinstance(later, Surface) else ()
    return later.without([*settings.exclude_years, *partial])


def _of_rates(
    projection: Mortality, later: Surface, settings: BacktestSettings, rng: np.random.Generator
) -> _Years:
    """Forecasts and outcomes go through the same arithmetic, so the oldest age closes both."""
    single = projection.ages((later.ages[0], int(later.ages[-1] + later.widths[-1]) - 1))
    exposures = np.where(later.known, later.counts()[1], np.nan)
    counted = later.deaths is not None
    # Half a death stands for none, which has no logarithm.
    seen = np.maximum(later.rates, 0.5 / exposures) if counted else _positive(later.rates)
    lives = None if projection.cause or settings.age is None else _Lives(later, settings)
    for step in range(len(later.years) - 1):
        central, paths = (
            group_means(later, projection.on_paths(each)(slice(step, step + 1), single)[:, 0])
            for each in (None, slice(None))
        )
        if counted and settings.sampling_noise:
            exposed = np.nan_to_num(exposures[:, step + 1, None], nan=1e9)
            paths = np.maximum(rng.poisson(exposed * paths), 0.5) / exposed
        rates = Year(central[:, 0], paths, seen[:, step + 1], seen[:, 0])
        yield {"rates": rates, **(lives.after(rates) if lives else {})}


class _Lives:
    """Life expectancy in each year, and an annuity in arrears that has run since the origin."""

    def __init__(self, later: Surface, settings: BacktestSettings) -> None:
        assert settings.age is not None
        self._age, self._discount = settings.age, 1 / (1 + settings.interest)
        self._starts, self._widths = later.ages, later.widths[later.ages >= self._age]
        self._years = 0
        self._payments: list[Floats] = [np.ones(1)] * len(Year._fields)
        self._values: list[Floats] = [np.zeros(1)] * len(Year._fields)

    def after(self, rates: Year) -> dict[Quantity, Year]:
        row = np.searchsorted(self._starts, self._age + self._years, "right") - 1
        self._years += 1
        self._payments = [
            before * self._discount * np.exp(-each[row : row + 1])
            for before, each in zip(self._payments, rates, strict=True)
        ]
        self._values = list(map(np.add, self._values, self._payments))
        return {
            "life_expectancy": Year(*map(self._expectancy, rates)),
            "annuity": Year(*self._values),
        }

    def _expectancy(self, rates: Floats) -> Floats:
        """With a constant force in each interval, and the last one open."""
        rates = rates[-len(self._widths) :]
        remaining = 1 / rates[-1:]
        for rate, width in zip(rates[-2::-1], self._widths[-2::-1], strict=True):
            surviving = np.exp(-width * rate)
            remaining = (1 - surviving) / rate + surviving * remaining
        return np.asarray(remaining)


def _of_series(projection: Projection, later: Population) -> tuple[Ints, _Years]:
    """The outcomes are what the model makes of the later years, as its factors are the data."""
    fit = projection.model.fit(later)
    if fit.factor_names != projection.factor_names:
        raise InvalidInputError(
            f"the series of {spans(extent(later.years))} are others than before."
        )

    def natural(factors: Floats) -> Floats:
        return np.array(list(projection.parameters(factors).values()))

    by_age, seen = fit.factor_ages is not None, natural(fit.factors)
    quantity: Quantity = "rates" if by_age else "value"

    def years() -> _Years:
        for step in range(len(later.years) - 1):
            central = natural(projection.paths.central[:, step])
            paths = natural(projection.paths.values(slice(step, step + 1))[:, 0])
            year = Year(central, paths, seen[:, step + 1], seen[:, 0])
            if by_age:  # a rate that is forecast in levels may fall below 0
                year = Year(central, paths.clip(1e-15), _positive(year.outcome), year.no_change)
            yield {quantity: year}

    return np.zeros(0, int) if fit.factor_ages is None else fit.factor_ages, years()


def _positive(rates: Floats) -> Floats:
    return np.where(rates > 0, rates, np.nan)
