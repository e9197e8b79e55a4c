"""The whole of a forecast: fit the model, fit the dynamics, simulate."""

from collections.abc import Mapping
from dataclasses import dataclass

from outlive.actuarial.life_table import LAST_AGE
from outlive.arrays import Floats
from outlive.data.surface import Population
from outlive.forecasting import age_residuals, bootstrap
from outlive.forecasting.cause_totals import CauseTotal, Weights, totals
from outlive.forecasting.central import central_projections
from outlive.forecasting.factors import Factors, Progress, unwatched
from outlive.forecasting.fit_report import FitReport, fit_report
from outlive.forecasting.headlines import Headline, headlines
from outlive.forecasting.mortality import Outlook
from outlive.forecasting.motion import Motion
from outlive.forecasting.plan import resolve
from outlive.forecasting.plausibility import doubts
from outlive.forecasting.projection import Projection, RateProjection
from outlive.forecasting.refits import Refitter, Spread
from outlive.forecasting.settings import ForecastSettings
from outlive.forecasting.sources import Sources
from outlive.forecasting.window import Plan
from outlive.models.base import RateModel
from outlive.records import Note
from outlive.timeseries.reports import DynamicsReport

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
    motion = Motion.fit(factors, settings.dynamics_by_part)
    central, start_notes = central_projections(settings, plan, motion)
    warnings += factors.warnings + motion.warnings + start_notes + _too_few_paths(settings)

    years, spread = settings.horizon + LAST_AGE, None
    if "bootstrap" in settings.uncertainty:
        assert isinstance(plan.model, RateModel)
        assert settings.jump_off
        refitter = Refitter(plan.model, settings.jump_off, motion, factors.fits, years)
        refits, refit_notes = bootstrap.run(settings, plan.surfaces, refitter, progress)
        by_age = {name: each for name, each in central.items() if isinstance(each, RateProjection)}
        spread = Spread.of(refits, by_age, factors)
        warnings += refit_notes
    sources = Sources(settings, motion, spread, _age_loadings(settings, plan, factors))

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
        settings, projections, weights, reports, motion.report, summaries, warnings + cause_notes
    )


def with_totals(projections: Mapping[str, Outlook], weights: Weights) -> dict[str, Outlook]:
    summed = {
        name: CauseTotal.of(parts, projections.__getitem__) for name, parts in weights.items()
    }
    return {**projections, **summed}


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
