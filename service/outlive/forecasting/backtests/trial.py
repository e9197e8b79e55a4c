"""One candidate at one origin: its forecast, set against what happened."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from outlive.actuarial.life_table import LAST_AGE
from outlive.arrays import Floats, Ints
from outlive.data.surface import Population, Surface, extent, within
from outlive.errors import about
from outlive.forecasting.backtests.lives import Lives
from outlive.forecasting.backtests.scores import Year, sums
from outlive.forecasting.backtests.settings import BacktestSettings, Candidate, Quantity
from outlive.forecasting.factors import Progress, unwatched
from outlive.forecasting.forecast import Forecast, forecast
from outlive.forecasting.mortality import Mortality
from outlive.forecasting.projection import Projection, RateProjection
from outlive.forecasting.single_ages import group_means
from outlive.forecasting.window import windowed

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
    assert settings.years
    made = forecast(*settings.at(candidate, origin, populations), progress)
    years = origin, min(origin + settings.horizon, settings.years[1])
    rng, tallies = np.random.default_rng([candidate.seed, _STREAM]), Tallies()
    for name, projection in made.projections.items():
        progress(0.85, f"scoring {name}")
        with about(name):
            if isinstance(projection, RateProjection):
                ages = projection.fitted_ages[0], LAST_AGE
                later = _scored(windowed(populations[name], ages, years, True), settings)
                found = _of_rates(projection, projection.rate_model.surface(later), settings, rng)
            else:
                every_age = projection.model.takes_every_age
                later = windowed(populations[name], made.settings.ages, years, every_age)
                found = _of_series(projection, _scored(later, settings), settings)
            tallies |= {(name, q): tally for q, tally in _tallied(*found, settings).items()}
    return made, tallies


def _scored(later: Population, settings: BacktestSettings) -> Population:
    partial = later.partial_years() if isinstance(later, Surface) else ()
    return later.without([*settings.exclude_years, *partial])


def _tallied(ages: Ints, years: _Years, settings: BacktestSettings) -> dict[Quantity, Tally]:
    by_year: dict[Quantity, list[Floats]] = {}
    before: dict[Quantity, Year] = {}
    for year in years:
        for quantity, each in year.items():
            found = sums(each, before.get(quantity), settings.levels, quantity == "rates")
            by_year.setdefault(quantity, []).append(found)
        before = year
    return {
        quantity: Tally(
            ages if quantity == "rates" else ages[:0],
            np.sum(cells, axis=0),
            np.sum(cells, axis=2).T,
        )
        for quantity, cells in by_year.items()
    }


def _of_rates(
    projection: Mortality, later: Surface, settings: BacktestSettings, rng: np.random.Generator
) -> tuple[Ints, _Years]:
    """`later` has the origin's year and those to score."""
    assert settings.scored_ages
    assert settings.age is not None
    scored = within(later.ages, settings.scored_ages) & (later.ages + later.widths <= LAST_AGE + 1)
    lives = None if projection.cause else Lives(later, settings.age, settings.interest)
    stop = max(np.flatnonzero(scored)[-1] + 1, lives.rows.stop if lives else 0)
    later, scored = later.select((0, later.ages[stop - 1]), extent(later.years)), scored[:stop]
    closed = replace(later, widths=np.minimum(later.widths, LAST_AGE + 1 - later.ages))
    single = projection.ages((later.ages[0], int(later.ages[0] + closed.widths.sum()) - 1))
    exposures = np.where(later.known, later.counts()[1], np.nan)
    counted = later.deaths is not None
    # Half a death stands for none, which has no logarithm.
    seen = np.maximum(later.rates, 0.5 / exposures) if counted else _positive(later.rates)

    def years() -> _Years:
        for step in range(len(later.years) - 1):
            central, paths = (
                group_means(closed, projection.on_paths(each)(slice(step, step + 1), single)[:, 0])
                for each in (None, slice(None))
            )
            if settings.sampling_noise:
                exposed = np.nan_to_num(exposures[:, step + 1, None], nan=1e9)
                paths = np.maximum(rng.poisson(exposed * paths), 0.5) / exposed
            rates = Year(central[:, 0], paths, seen[:, step + 1], seen[:, 0])
            yield {
                "rates": rates.at(scored),
                **(lives.after(rates.at(lives.rows)) if lives else {}),
            }

    return later.ages[scored], years()


def _of_series(
    projection: Projection, later: Population, settings: BacktestSettings
) -> tuple[Ints, _Years]:
    """The outcomes are what the model makes of the later years, as its factors are the data."""

    def natural(factors: Floats) -> Floats:
        return np.array(list(projection.parameters(factors).values()))

    fit = projection.model.fit(later)
    seen, ages = (
        natural(fit.factors),
        np.zeros(0, int) if fit.factor_ages is None else fit.factor_ages,
    )
    scored = within(ages, settings.scored_ages or (0, 0))

    def years() -> _Years:
        for step in range(len(later.years) - 1):
            central = natural(projection.paths.central[:, step])
            paths = natural(projection.paths.values(slice(step, step + 1))[:, 0])
            year = Year(central, paths, seen[:, step + 1], seen[:, 0])
            if len(ages):  # a rate that is forecast in levels may fall below 0
                year = year._replace(paths=paths.clip(1e-15), outcome=_positive(year.outcome))
            yield {"rates": year.at(scored)} if len(ages) else {"value": year}

    return ages[scored], years()


def _positive(rates: Floats) -> Floats:
    return np.where(rates > 0, rates, np.nan)
