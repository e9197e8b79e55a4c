"""Settings resolved against the data. Whatever can be refused before fitting is refused here."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from outlive.data.causes import summed_causes
from outlive.data.surface import Population, Surface
from outlive.errors import InvalidInputError
from outlive.forecasting.cause_totals import families
from outlive.forecasting.factors import Factors, series_names
from outlive.forecasting.outliers import NEIGHBOURS, outlying_years
from outlive.forecasting.settings import FitSettings
from outlive.forecasting.window import Plan, Range, choose_ages, choose_years, windowed
from outlive.models.base import RateModel
from outlive.records import Note, spans

MOST_SERIES = 500

Settings = TypeVar("Settings", bound=FitSettings)


def resolve(
    settings: Settings, populations: Mapping[str, Population]
) -> tuple[Settings, Plan, list[Note]]:
    """The settings with every default filled in, which resolve to themselves; and what to fit."""
    model = settings.choose_model(list(populations.values()))
    years = choose_years(settings.years, populations, model.usual_years)
    surfaces = {name: each for name, each in populations.items() if isinstance(each, Surface)}
    if 0 < len(surfaces) < len(populations):
        series = next(name for name in populations if name not in surfaces)
        raise InvalidInputError(
            f"{series} is a series and {next(iter(surfaces))} has rates by age, so no model suits "
            "both. Send them in separate requests.",
            "/populations",
        )
    if surfaces:
        ages, notes = choose_ages(settings.ages, surfaces, years, model)
    elif settings.ages is None:
        ages, notes = None, []
    else:
        raise InvalidInputError("A series has no ages. Leave `ages` out.", "/ages")
    observed = {
        n: windowed(each, ages, years, model.takes_every_age) for n, each in populations.items()
    }
    if isinstance(model, RateModel):
        observed = {name: _whole_years(each) for name, each in observed.items()}
    outliers = _outliers(populations, ages, years, model.takes_every_age)
    excluded, exclusion_notes = _exclusions(settings, years, outliers)
    weights = [settings.year_weights.get(year, 1.0) for year in range(years[0], years[1] + 1)]
    fitted = {
        name: replace(
            each.without([*excluded, *_repeats(each)]),
            weights=np.array(weights) if settings.year_weights else None,
        )
        for name, each in observed.items()
    }
    plan = Plan(model, observed, fitted)
    filled = {
        "model": model,
        "ages": ages,
        "years": years,
        "exclude_years": tuple(sorted(excluded)),
    }
    fitted_years, gap_notes = _fitted_years(plan)
    model.check_all(fitted)
    settings, default_notes = settings.model_copy(update=filled).with_defaults(plan)

    by_period = [name for name, each in observed.items() if _repeats(each)]
    if by_period and not settings.takes_periods:
        raise InvalidInputError(
            f"{by_period[0]} has data by periods of several years, and this needs single years. "
            "Only a forecast with random_walk dynamics allows for periods, as with lee_carter.",
            "/populations",
        )
    names = series_names(model, fitted)
    if (count := sum(map(len, names.values()))) > MOST_SERIES:
        raise InvalidInputError(
            f"The populations have {count} series in all, and the limit is {MOST_SERIES}. "
            "Use fewer populations or ages.",
            "/populations",
        )
    settings.check(plan, names["trends"] + names.get("spreads", []), fitted_years)
    if not isinstance(model, RateModel):  # its factors are the data, so they are known at once
        settings.checked_panel(model, Factors.fit(model, fitted))
    return settings, plan, notes + exclusion_notes + gap_notes + default_notes


def _outliers(
    populations: Mapping[str, Population], ages: Range | None, years: Range, every_age: bool
) -> dict[str, set[int]]:
    """Causes are judged by their sum, as deaths move between them with no shock at all."""
    # The years before a short window still show how large an ordinary change is.
    record = min(years[0], years[1] - NEIGHBOURS), years[1]
    judged = {
        name: _whole_years(windowed(each, ages, record, every_age))
        for name, each in populations.items()
        if not _repeats(each)
    }
    for whose, family in families(judged).items():
        if len(family) > 1 and len({each.rates.shape for each in family.values()}) == 1:
            judged = {n: each for n, each in judged.items() if n not in family}
            judged.setdefault(whose, summed_causes(list(family.values())))
    return {
        name: {year for year in outlying_years(each) if year >= years[0]}
        for name, each in judged.items()
    }


def _whole_years(population: Population) -> Population:
    partial = population.partial_years() if isinstance(population, Surface) else ()
    return population.without(list(partial))


def _repeats(population: Population) -> list[int]:
    """With data by period, only each period's middle year is fitted."""
    return [] if population.repeats is None else population.years[population.repeats].tolist()


def _exclusions(
    settings: FitSettings, years: tuple[int, int], outliers: Mapping[str, set[int]]
) -> tuple[set[int], list[Note]]:
    first, last = years
    if settings.shock_from and not first < settings.shock_from <= last:
        raise InvalidInputError(
            f"A shock from {settings.shock_from} does not end the fitted years, {first}-{last}. "
            "Choose one of those, or leave from_year out.",
            "/fading_excess/from_year",
        )
    every, weighed = set(range(first, last + 1)), set(settings.year_weights)
    excluded = every & {
        *settings.exclude_years,
        *(year for year, weight in settings.year_weights.items() if not weight),
        *range(settings.shock_from or last + 1, last + 1),
    }
    notes = []
    if outside := {*settings.exclude_years, *weighed} - every:
        detail = (
            f"Excluding or weighting {spans(outside)} changes nothing: the fitted years are "
            f"{first}-{last}."
        )
        notes.append(Note(code="exclusion_outside_years", detail=detail))

    suspect = excluded.union(*outliers.values())
    last_ordinary = max(every - suspect, default=last)
    final = set(range(last_ordinary + 1, last + 1)) - excluded - weighed
    if final and settings.excludes_final_outliers:
        excluded |= final
        detail = (
            f"The data end in outlying years ({spans(final)}), which are kept out of the jump-off "
            "and the drift, so that a passing shock is not carried forward for ever. To use "
            "them, set final_outliers to 'keep' and leave them out of exclude_years."
        )
        notes.append(Note(code="final_years_excluded", detail=detail))

    for name, found in outliers.items():
        if kept := found - excluded - weighed:
            effect = "move the end of the trend" if kept & final else "inflate the variance"
            advice = f"Left in, {spans(kept)} will {effect}; exclude_years takes years out."
        else:
            advice = (
                f"They have {'the weights given' if found - excluded else 'no weight'} in the fit."
            )
        if found:
            detail = f"{name}: these years stand out from the trend: {spans(found)}. {advice}"
            notes.append(Note(code="outlying_years", detail=detail))
    return excluded, notes


def _fitted_years(plan: Plan) -> tuple[int, list[Note]]:
    """How many years the dynamics get: from the first to the last that every population has."""
    years = next(iter(plan.fitted.values())).years
    common = np.flatnonzero(np.all([each.informative_years for each in plan.fitted.values()], 0))
    if not len(common):
        raise InvalidInputError(
            "No year is left in which every population has data. Exclude fewer years.",
            "/exclude_years",
        )
    span = slice(max(common[0], np.searchsorted(years, plan.model.trend_from)), common[-1] + 1)
    notes, count = [], len(years)
    for name, population in plan.fitted.items():
        if len(empty := years[~plan.observed[name].informative_years]):
            detail = (
                f"{name}: {spans(empty)} have no deaths, or lack the ages where most "
                "deaths are, and count as excluded."
            )
            notes.append(Note(code="missing_years", detail=detail))
        own = slice(None) if population.repeats is None else ~population.repeats[span]
        known = population.informative_years[span][own]
        count = min(count, len(known))
        if known.mean() < 0.5:
            raise InvalidInputError(
                f"{name} has data in only {known.sum()} of the {len(known)} years from "
                f"{years[span][0]}, and yearly dynamics need at least half. Choose other years.",
                "/years",
            )
        trusted = known * (1.0 if population.weights is None else population.weights[span][own])
        if trusted.mean() < 0.9:
            detail = (
                f"{name}: {(1 - trusted).sum():.3g} of {len(known)} years are interpolated, which "
                f"makes the intervals about {1 - np.sqrt(trusted.mean()):.0%} too narrow."
            )
            notes.append(Note(code="many_years_interpolated", detail=detail))
    return count, notes
