"""The whole of a forecast: fit the model, fit the dynamics, simulate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from outlive.actuarial.life_table import LAST_AGE
from outlive.arrays import Floats
from outlive.data.surface import Population, Surface
from outlive.errors import about
from outlive.forecasting import closure
from outlive.forecasting.fit_report import FitReport, fit_report
from outlive.forecasting.jump_off import jump_off
from outlive.forecasting.plan import Plan, resolve
from outlive.forecasting.plausibility import doubts
from outlive.forecasting.projection import Projection, RateProjection
from outlive.forecasting.settings import ForecastSettings
from outlive.forecasting.single_ages import SingleAges, spread
from outlive.forecasting.views import series_name
from outlive.models.base import Fit, RateModel
from outlive.records import Note
from outlive.timeseries.panel import Panel
from outlive.timeseries.reports import DynamicsReport
from outlive.timeseries.simulation import simulate

Progress = Callable[[float, str], None]
"""Told the share of the work done and the stage now starting. It may raise to stop the work."""


@dataclass(frozen=True)
class Forecast:
    settings: ForecastSettings  # resolved
    projections: dict[str, Projection]
    fits: dict[str, FitReport]
    dynamics: DynamicsReport
    warnings: list[Note]


def forecast(
    populations: Mapping[str, Population],
    settings: ForecastSettings | None = None,
    progress: Progress = lambda fraction, stage: None,
) -> Forecast:
    """Forecast named populations jointly."""
    settings, warnings = resolve(settings or ForecastSettings(), populations)
    plan = Plan.of(settings, populations)
    fits = {}
    for done, (name, population) in enumerate(plan.fitted.items()):
        progress(0.4 * done / len(populations), f"fitting {name}")
        with about(name):
            fits[name] = plan.model.fit(population)
        warnings += [note.about(name) for note in fits[name].warnings]

    progress(0.4, "fitting the dynamics")
    years = next(iter(plan.fitted.values())).years
    names = [series_name(name, factor) for name, fit in fits.items() for factor in fit.factor_names]
    history = np.vstack([fit.factors for fit in fits.values()])
    first, last = np.flatnonzero(~np.isnan(history).any(axis=0))[[0, -1]]
    history[:, first : last + 1] = _interpolated(history[:, first : last + 1])
    dynamics = settings.dynamics.fit(
        Panel(tuple(names), int(years[first]), history[:, first : last + 1].T)
    )
    warnings += dynamics.warnings

    progress(0.6, "simulating")
    skipped = len(years) - 1 - last  # excluded final years, which the trend runs through
    paths = simulate(
        dynamics,
        skipped + settings.horizon + LAST_AGE,
        settings.paths,
        settings.seed,
        process="process" in settings.uncertainty,
        parameter="parameter" in settings.uncertainty,
    )
    history[:, last + 1 :] = paths.central[:, :skipped]
    warnings += _too_few_paths(settings)

    progress(0.8, "checking the forecast")
    projections, reports, stop = {}, {}, 0
    for name, fit in fits.items():
        rows = slice(stop, stop := stop + len(fit.factor_names))
        projection = Projection(
            model=plan.model,
            constants=fit.constants,
            factor_names=fit.factor_names,
            history=history[rows],
            paths=paths.part(rows, slice(skipped, None)),
            first_year=int(years[-1]) + 1,
            horizon=settings.horizon,
        )
        if isinstance(surface := plan.observed[name], Surface):
            projection, notes = _with_rates(projection, surface, fit, settings, int(years[last]))
            warnings += [note.about(name) for note in notes]
        projections[name] = projection
        reports[name] = fit_report(plan.model, plan.fitted[name], fit, history[rows])
    return Forecast(settings, projections, reports, dynamics.report, warnings)


def _interpolated(factors: Floats) -> Floats:
    steps = np.arange(factors.shape[1])
    return np.array([np.interp(steps, steps[~np.isnan(f)], f[~np.isnan(f)]) for f in factors])


def _with_rates(
    projection: Projection, surface: Surface, fit: Fit, settings: ForecastSettings, last_year: int
) -> tuple[RateProjection, list[Note]]:
    """The projection with its jump-off from `last_year`, and the doubts that it raises."""
    assert isinstance(projection.model, RateModel)
    rows, column = np.arange(len(surface.ages)), last_year - surface.years[0]
    fitted = projection.model.log_rates(fit.constants, projection.history, rows)
    last = surface.select((0, LAST_AGE), (last_year, last_year))
    offsets, notes = jump_off(settings.jump_off, last, fitted[:, column])
    single = SingleAges.of(surface, fitted[:, column], offsets)
    rated = RateProjection(
        **vars(projection),
        single_ages=single,
        sex=surface.sex,
        observed=_observed_rates(surface, np.exp(fitted), single.grouped),
    )
    return rated, notes + doubts(rated, last_year)


def _observed_rates(surface: Surface, fitted: Floats, grouped: bool) -> Floats:
    """Each year's rates at single ages; the model's stand in where a life table cannot use them."""
    usable = surface.known.copy()
    # The closure and the spreading of groups both take logarithms.
    logged = slice(None) if grouped else slice(-closure.BASE_AGES, None)
    usable[logged] &= surface.rates[logged] > 0
    rates = np.where(usable, surface.rates, fitted)
    if not grouped:
        return rates
    known = ~np.isnan(rates).any(axis=0)  # a year before the first with data has no fit either
    single = np.full((int(surface.widths.sum()), len(surface.years)), np.nan)
    single[:, known] = np.exp(spread(surface, np.log(rates[:, known])))
    return single


def _too_few_paths(settings: ForecastSettings) -> list[Note]:
    level = max(settings.levels)
    needed = round(20 / (1 - level))  # ten paths in each tail
    if not settings.uncertainty or settings.paths >= needed:
        return []
    detail = (
        f"{settings.paths} paths are too few to place a {level * 100:g}% interval steadily. "
        f"Use {needed} or more."
    )
    return [Note(code="few_paths", detail=detail)]
