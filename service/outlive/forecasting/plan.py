"""Settings resolved against the data. Whatever can be refused before fitting is refused here."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from outlive.data.surface import Population, Surface
from outlive.errors import InvalidInputError, about
from outlive.forecasting.factors import Factors, series_name
from outlive.forecasting.outliers import outlying_years
from outlive.forecasting.settings import FitSettings
from outlive.forecasting.window import Plan, choose_ages, choose_years, windowed
from outlive.models.base import RateModel
from outlive.records import Note, spans

MOST_SERIES = 500

Settings = TypeVar("Settings", bound=FitSettings)


def resolve(
    settings: Settings, populations: Mapping[str, Population]
) -> tuple[Settings, Plan, list[Note]]:
    """The settings with every default filled in, which resolve to themselves; and what to fit."""
    model = settings.choose_model(list(populations.values()))
    years = choose_years(settings.years, populations)
    surfaces = {name: each for name, each in populations.items() if isinstance(each, Surface)}
    if surfaces:
        ages, notes = choose_ages(settings.ages, surfaces, years, model.takes_every_age)
    elif settings.ages is None:
        ages, notes = None, []
    else:
        raise InvalidInputError("A series has no ages. Leave `ages` out.", "/ages")
    observed = {
        n: windowed(each, ages, years, model.takes_every_age) for n, each in populations.items()
    }
    excluded, exclusion_notes = _exclusions(settings, years, observed)
    plan = Plan(model, observed, {name: each.without(excluded) for name, each in observed.items()})
    filled = {
        "model": model,
        "ages": ages,
        "years": years,
        "exclude_years": tuple(sorted(excluded)),
    }
    settings = settings.model_copy(update=filled)

    fitted_years, gap_notes = _fitted_years(plan)
    names = []
    for name, population in plan.fitted.items():
        with about(name):
            model.check(population)
        names += [series_name(name, factor) for factor in model.factor_names(population)]
    if len(names) > MOST_SERIES:
        raise InvalidInputError(
            f"The populations have {len(names)} series in all, and the limit is {MOST_SERIES}. "
            "Use fewer populations or ages.",
            "/populations",
        )
    settings.check(plan, names, fitted_years)
    if not isinstance(model, RateModel):
        settings.check_panel(Factors.fit(model, plan.fitted).panel)
    return settings, plan, notes + exclusion_notes + gap_notes


def _exclusions(
    settings: FitSettings, years: tuple[int, int], observed: Mapping[str, Population]
) -> tuple[set[int], list[Note]]:
    first, last = years
    excluded = {year for year in settings.exclude_years if first <= year <= last}
    notes = []
    if outside := set(settings.exclude_years) - excluded:
        detail = f"Excluding {spans(outside)} changes nothing: the fitted years are {first}-{last}."
        notes.append(Note(code="exclusion_outside_years", detail=detail))

    outliers = {name: set(outlying_years(each)) for name, each in observed.items()}
    suspect = excluded.union(*outliers.values())
    last_ordinary = max(set(range(first, last + 1)) - suspect, default=last)
    final = set(range(last_ordinary + 1, last + 1)) - excluded
    if final and settings.excludes_final_outliers:
        excluded |= final
        detail = (
            f"The data end in outlying years ({spans(final)}), which are kept out of the jump-off "
            "and the drift, so that a passing shock is not carried forward for ever. Set "
            "final_outliers to 'keep' to use them."
        )
        notes.append(Note(code="final_years_excluded", detail=detail))

    for name, found in outliers.items():
        if kept := found - excluded:
            effect = "move the end of the trend" if kept & final else "inflate the variance"
            advice = f"Left in, {spans(kept)} will {effect}; exclude_years takes years out."
        else:
            advice = "They have no weight in the fit."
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
    span = slice(common[0], common[-1] + 1)
    notes = []
    for name, population in plan.fitted.items():
        if len(empty := years[~plan.observed[name].informative_years]):
            detail = f"{name}: {spans(empty)} have no deaths or no data, and count as excluded."
            notes.append(Note(code="missing_years", detail=detail))
        known = population.informative_years[span]
        if known.mean() < 0.5:
            raise InvalidInputError(
                f"{name} has data in only {known.sum()} of the {len(known)} years from "
                f"{years[span][0]}, and yearly dynamics need at least half. Choose other years.",
                "/years",
            )
        if known.mean() < 0.9:
            detail = (
                f"{name}: {(~known).sum()} of {len(known)} years are interpolated, which makes "
                f"the intervals about {1 - np.sqrt(known.mean()):.0%} too narrow."
            )
            notes.append(Note(code="many_years_interpolated", detail=detail))
    return len(years[span]), notes
