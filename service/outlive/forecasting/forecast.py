"""The whole of a forecast: fit the model, fit the dynamics, simulate."""

from collections.abc import Mapping
from dataclasses import dataclass

from outlive.actuarial.life_table import LAST_AGE
from outlive.arrays import Floats
from outlive.data.surface import Population
from outlive.forecasting import age_residuals
from outlive.forecasting.cause_totals import CauseTotal, Weights, totals
from outlive.forecasting.factors import Factors, Progress, unwatched
from outlive.forecasting.fit_report import FitReport, fit_report
from outlive.forecasting.headlines import Headline, headlines
from outlive.forecasting.mortality import Outlook
from outlive.forecasting.plan import resolve
from outlive.forecasting.plausibility import doubts
from outlive.forecasting.projection import Projection, RateProjection
from outlive.forecasting.settings import ForecastSettings
from outlive.forecasting.sources import Bootstrap, Sources
from outlive.forecasting.starting_point import observed_rates, start_from
from outlive.forecasting.window import Plan
from outlive.models.base import RateModel
from outlive.records import Note
from outlive.timeseries.base import FittedDynamics
from outlive.timeseries.reports import DynamicsReport
from outlive.timeseries.simulation import simulate

_PATHS_FOR_SHARES = 1000


@dataclass(frozen=True)
class Forecast:
    settings: ForecastSettings  # resolved
    projections: dict[str, Projection]
    totals: Weights  # of causes; `with_totals` makes them
    fits: dict[str, FitReport]
    dynamics: DynamicsReport
    headlines: dict[str, list[Headline]]
    warnings: list[Note]


def forecast(
    populations: Mapping[str, Population],
    settings: ForecastSettings | None = None,
    progress: Progress = unwatched,
) -> Forecast:
    """Forecast named populations jointly."""
    settings, plan, warnings = resolve(settings or ForecastSettings(), populations)
    factors = Factors.fit(plan.model, plan.fitted, progress)

    progress(0.3, "fitting the dynamics")
    dynamics = settings.dynamics.fit(factors.panel)
    central, start_notes = _central(settings, plan, factors, dynamics)
    warnings += factors.warnings + dynamics.warnings + start_notes + _too_few_paths(settings)

    years, refitted = settings.horizon + LAST_AGE, None
    if "bootstrap" in settings.uncertainty:
        steps = len(factors.years) - factors.span.stop + years
        refitted = Bootstrap.run(settings, plan, factors, dynamics, central, steps, progress)
        warnings += refitted.warnings
    sources = Sources(settings, factors, dynamics, refitted, _age_loadings(settings, plan, factors))

    progress(0.7, "simulating")
    projections = sources.put_on(central, settings.uncertainty, years, settings.paths)
    few = min(settings.paths, _PATHS_FOR_SHARES)
    alone = {
        each: sources.put_on(central, [each], settings.horizon, few)
        for each in settings.uncertainty
    }

    progress(0.8, "checking the forecast")
    reports = {
        name: fit_report(plan.model, plan.fitted[name], factors.fits[name], each.history)
        for name, each in projections.items()
    }
    weights, cause_notes = totals(plan.surfaces, settings.cause_scales)
    summaries, singly = {}, {source: with_totals(each, weights) for source, each in alone.items()}
    for name, outlook in with_totals(projections, weights).items():
        by_source = {source: each[name] for source, each in singly.items()}
        summaries[name] = headlines(outlook, by_source, settings.levels)
        if name not in weights or set(weights[name].values()) == {1}:  # else it is meant to jump
            warnings += [note.about(name) for note in doubts(outlook, factors.last_year)]
    return Forecast(
        settings, projections, weights, reports, dynamics.report, summaries, warnings + cause_notes
    )


def with_totals(projections: Mapping[str, Outlook], weights: Weights) -> dict[str, Outlook]:
    summed = {
        name: CauseTotal.of(parts, projections.__getitem__) for name, parts in weights.items()
    }
    return {**projections, **summed}


def _central(
    settings: ForecastSettings, plan: Plan, factors: Factors, dynamics: FittedDynamics
) -> tuple[dict[str, Projection], list[Note]]:
    """Each population's projection, with no paths yet."""
    history, model = factors.history, plan.model
    skipped = len(factors.years) - factors.span.stop  # final years that the trend runs through
    bridge = simulate(dynamics, skipped + 1, 0, settings.seed, process=False, parameter=False)
    history[:, factors.span.stop :] = bridge.central[:, :skipped]
    projections, warnings = {}, []
    for name, rows in factors.rows.items():
        fit = factors.fits[name]
        projection = Projection(
            model=model,
            constants=fit.constants,
            factor_names=fit.factor_names,
            history=history[rows],
            paths=bridge.part(rows, slice(0)),
            first_year=int(factors.years[-1]) + 1,
            horizon=settings.horizon,
        )
        if isinstance(model, RateModel):
            surface = model.surface(plan.observed[name])
            fitted = model.fitted(fit, surface, history[rows])
            single, notes = start_from(settings.jump_off, surface, fitted, factors.last_year)
            warnings += [note.about(name) for note in notes]
            observed = observed_rates(surface, fitted)
            projection = RateProjection(
                **vars(projection),
                single_ages=single,
                sex=surface.sex,
                cause=surface.cause.name if surface.cause else None,
                observed=observed,
            )
        projections[name] = projection
    return projections, warnings


def _age_loadings(
    settings: ForecastSettings, plan: Plan, factors: Factors
) -> dict[str, Floats] | None:
    if "age_residuals" not in settings.uncertainty or not isinstance(plan.model, RateModel):
        return None
    surfaces = plan.surfaces
    fitted = {name: plan.model.fitted(factors.fits[name], each) for name, each in surfaces.items()}
    return age_residuals.loadings(surfaces, fitted)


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
