"""Each population's central projection: where it starts, and what judgement changes."""

from dataclasses import replace

import numpy as np

from outlive.actuarial.life_table import LAST_AGE
from outlive.forecasting.motion import Motion
from outlive.forecasting.projection import Projection, RateProjection
from outlive.forecasting.settings import ForecastSettings
from outlive.forecasting.sources import on_paths
from outlive.forecasting.starting_point import observed_rates, smoothed_to, start_from
from outlive.forecasting.window import Plan
from outlive.models.base import Fit, RateModel
from outlive.records import Note


def central_projections(
    settings: ForecastSettings, plan: Plan, motion: Motion
) -> tuple[dict[str, Projection], list[Note]]:
    """They have no simulated paths yet."""
    model, factors, completed = plan.model, motion.factors, motion.completed()
    first_year = int(factors.years[-1]) + 1
    future = motion.future(first_year, settings.horizon + LAST_AGE)
    projections, warnings = {}, []
    for name, fit in completed.items():
        projection = Projection(
            model=model,
            constants=fit.constants,
            factor_names=fit.factor_names,
            history=fit.factors,
            paths=future.periods,
            first_year=first_year,
            horizon=settings.horizon,
        )
        if isinstance(model, RateModel):
            assert settings.jump_off
            surface, own = model.surface(plan.fitted[name]), factors.fits[name]
            single, notes = start_from(
                settings.jump_off, model, surface, own, fit, factors.last_year
            )
            warnings += [note.about(name) for note in notes]
            projection = RateProjection(
                **vars(projection),
                single_ages=single,
                sex=surface.sex,
                cause=surface.cause.name if surface.cause else None,
                observed=observed_rates(
                    model.surface(plan.observed[name]), model.fitted(fit, surface)
                ),
            )
        projections[name] = projection
    projections = on_paths(projections, motion, future)
    for name, each in projections.items():
        if isinstance(each, RateProjection):
            projections[name] = _judged(each, settings, plan, name, completed[name])
    return projections, warnings


def _judged(
    projection: RateProjection, settings: ForecastSettings, plan: Plan, name: str, fit: Fit
) -> RateProjection:
    model, last_year = projection.rate_model, projection.first_year - 1
    ages, years = projection.ages(None), projection.horizon + LAST_AGE
    adjustments = []
    if settings.long_term:
        future = projection.unclosed(None)(slice(0, years), ages)[..., 0]
        rates = np.column_stack([projection.modelled_in(last_year, ages), future])
        adjustments.append(settings.long_term.adjustments(np.log(rates), ages))
    if settings.fading_excess and settings.discounts(last_year):
        observed = model.surface(plan.observed[name])
        shocked = smoothed_to(observed, model.fitted(fit, observed), last_year)
        excess = shocked.offsets - projection.single_ages.offsets
        adjustments.append(settings.fading_excess.adjustments(excess, years))
    return replace(projection, adjustments=np.sum(adjustments, axis=0) if adjustments else None)
