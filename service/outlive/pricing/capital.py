"""Value at risk: over the whole run-off, and over one year."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from outlive.actuarial.life_table import LAST_AGE
from outlive.arrays import Floats
from outlive.data.surface import Population, Surface
from outlive.errors import FitError, InvalidInputError
from outlive.forecasting.factors import Factors, Progress
from outlive.forecasting.motion import Motion
from outlive.forecasting.plan import resolve
from outlive.forecasting.projection import Projection, RateProjection
from outlive.forecasting.refits import Refitter, Spread
from outlive.forecasting.settings import ForecastSettings
from outlive.forecasting.sources import on_paths
from outlive.models.base import RateModel
from outlive.records import Note, Record
from outlive.timeseries.simulation import Draws


class Tail(Record):
    """Losses above the mean."""

    level: float
    value_at_risk: float
    standard_error: float
    """Of that, from the finite number of paths."""
    expected_shortfall: float

    @classmethod
    def of(cls, values: Floats, level: float) -> "Tail":
        losses = np.sort(values - values.mean())
        margin = np.sqrt(level * (1 - level) / len(losses))
        low, at, high = np.quantile(losses, np.clip([level - margin, level, level + margin], 0, 1))
        # The worst 1 - level of the paths, with a part of the one on the border.
        weights = (np.arange(1, len(losses) + 1) - level * len(losses)).clip(0, 1)
        shortfall = weights @ losses / weights.sum()
        return cls(
            level=level,
            value_at_risk=at,
            standard_error=(high - low) / 2,
            expected_shortfall=max(shortfall, at),
        )


def thin_tails(paths: int, level: float) -> list[Note]:
    beyond = paths * (1 - level)
    if not paths or beyond > 9.99:
        return []
    detail = (
        f"Of {paths:,} paths only {beyond:.2g} lie beyond the level {level:g}, so value at "
        "risk and "
        f"expected shortfall are rough, and tend to be low. Use {10 / (1 - level):,.0f} or more."
    )
    return [Note(code="thin_tail", detail=detail)]


def require_refittable(populations: Mapping[str, Population]) -> None:
    for name, each in populations.items():
        if not isinstance(each, Surface) or each.deaths is None or each.repeats is not None:
            raise InvalidInputError(
                f"One-year risk simulates next year's deaths, and {name} has no yearly deaths and "
                "exposures. Leave `one_year` out.",
                "/one_year",
            )


def a_year_on(
    settings: ForecastSettings,
    populations: Mapping[str, Population],
    projections: Mapping[str, RateProjection],
    count: int,
    seed: int,
    progress: Progress,
) -> dict[str, Projection]:
    """Projections whose paths are the central forecasts that might be made a year from now.

    After Richards, Currie and Ritchie (2014): each of the first paths gives next year's rates,
    deaths are drawn from those, and the model and its dynamics are fitted again.
    """
    settings, plan, _ = resolve(settings, populations)
    model, rng = plan.model, np.random.default_rng(seed)
    assert isinstance(model, RateModel)
    assert settings.jump_off
    motion = Motion.fit(Factors.fit(model, plan.fitted), settings.dynamics_by_part)
    starts = {
        name: replace(fit, factors=np.pad(fit.factors, [(0, 0), (0, 1)], "edge"))
        for name, fit in motion.completed().items()
    }
    years = settings.horizon + LAST_AGE
    refitter = Refitter(model, settings.jump_off, motion, starts, years)
    drawn = {
        name: _with_next_year(each, projections[name], count, rng)
        for name, each in plan.surfaces.items()
    }
    refits = []
    for done in range(count):
        if done % 20 == 0:
            progress(0.6 + 0.3 * done / count, "refitting for one-year risk")
        try:
            refits.append(refitter({name: next(each) for name, each in drawn.items()}))
        except (FitError, InvalidInputError) as error:  # leaving it out would cut off the tail
            raise FitError(f"A refit for one-year risk failed: {error.detail}") from None

    unshocked = Draws(count, seed, process=False, parameter=False)
    future = motion.future(int(motion.factors.years[-1]) + 1, years, unshocked)
    plain = {name: replace(each, age_walks=None) for name, each in projections.items()}
    return on_paths(plain, motion, future, Spread.of(refits, projections, motion.factors))


def _with_next_year(
    surface: Surface, projection: RateProjection, count: int, rng: np.random.Generator
) -> Iterator[Surface]:
    """The data with one more year, of the latest exposures and of deaths from each path in turn."""
    deaths, exposures = (np.where(surface.known, each, np.nan) for each in surface.counts())
    latest = exposures[:, surface.informative_years][:, -1]
    single = projection.on_paths(slice(count))(slice(0, 1), projection.ages(None))[:, 0]
    rates = np.add.reduceat(single, surface.ages - surface.ages[0]) / surface.widths[:, None]
    longer = replace(
        surface,
        years=np.append(surface.years, surface.years[-1] + 1),
        exposures=np.column_stack([exposures, latest]),
        weights=None if surface.weights is None else np.append(surface.weights, 1),
    )
    died = rng.poisson(np.nan_to_num(latest)[:, None] * rates)
    for column in died.T[..., None]:
        seen = np.hstack([surface.rates, column / latest[:, None]])
        yield replace(longer, deaths=np.hstack([deaths, column]), rates=seen)
