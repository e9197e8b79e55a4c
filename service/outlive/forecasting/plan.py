"""Settings resolved against the data. Whatever can be refused before fitting is refused here."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from outlive.actuarial.life_table import LAST_AGE
from outlive.data.surface import Population, Surface
from outlive.errors import InvalidInputError, about
from outlive.forecasting.outliers import outlying_years
from outlive.forecasting.settings import ForecastSettings
from outlive.forecasting.window import choose_ages, choose_years, windowed
from outlive.models import AnyModel, AutoModel
from outlive.records import Note, spans

MOST_SERIES = 500
MOST_PATH_VALUES = 100_000_000  # 400 MB of stored paths

Settings = TypeVar("Settings", bound=ForecastSettings)


@dataclass(frozen=True)
class Plan:
    """What is to be fitted, by resolved settings."""

    model: AnyModel
    observed: dict[str, Population]  # in the fitted ages and years
    fitted: dict[str, Population]  # the same, with the excluded years blank

    @classmethod
    def of(cls, settings: ForecastSettings, populations: Mapping[str, Population]) -> "Plan":
        assert settings.years is not None
        model = settings.model
        observed = {
            name: windowed(each, settings.ages, settings.years)
            for name, each in populations.items()
        }
        return cls(
            model.choose(list(observed.values())) if isinstance(model, AutoModel) else model,
            observed,
            {name: each.without(settings.exclude_years) for name, each in observed.items()},
        )


def resolve(
    settings: Settings, populations: Mapping[str, Population]
) -> tuple[Settings, list[Note]]:
    """The settings with every default filled in, which resolve to themselves; and warnings."""
    years = choose_years(settings.years, populations)
    surfaces = {name: each for name, each in populations.items() if isinstance(each, Surface)}
    if surfaces:
        ages, notes = choose_ages(settings.ages, surfaces, years)
    elif settings.ages is None:
        ages, notes = None, []
    else:
        raise InvalidInputError("A series has no ages. Leave `ages` out.", "/ages")
    settings = settings.model_copy(update={"ages": ages, "years": years})

    observed = Plan.of(settings, populations).observed
    excluded, exclusion_notes = _exclusions(settings, years, observed)
    settings = settings.model_copy(update={"exclude_years": tuple(sorted(excluded))})

    plan = Plan.of(settings, populations)
    for name, population in plan.fitted.items():
        with about(name):
            plan.model.check(population)
    fitted_years, gap_notes = _fitted_years(plan)
    series = sum(map(plan.model.factor_count, plan.fitted.values()))
    settings.dynamics.check(series, fitted_years)
    _require_affordable(settings, series)
    return settings.model_copy(update={"model": plan.model}), notes + exclusion_notes + gap_notes


def _exclusions(
    settings: ForecastSettings, years: tuple[int, int], observed: Mapping[str, Population]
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
    if final and (settings.jump_off, settings.final_outliers) == ("smoothed", "exclude"):
        excluded |= final
        detail = (
            f"The data end in outlying years ({spans(final)}), which are kept out of the jump-off "
            "and the drift, so that a passing shock is not carried forward for ever. Set "
            "final_outliers to 'keep' to use them."
        )
        notes.append(Note(code="final_years_excluded", detail=detail))

    for name, found in outliers.items():
        if kept := found - excluded:
            effect = "shift the whole forecast" if kept & final else "widen the intervals"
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


def _require_affordable(settings: ForecastSettings, series: int) -> None:
    if series > MOST_SERIES:
        raise InvalidInputError(
            f"The populations have {series} factors in all, and the limit is {MOST_SERIES}. "
            "Split them over several forecasts.",
            "/populations",
        )
    per_path = series * (settings.horizon + LAST_AGE)
    if per_path * settings.paths > MOST_PATH_VALUES:
        raise InvalidInputError(
            f"{settings.paths:,} paths of {series} factors are more than can be stored. Use at "
            f"most {MOST_PATH_VALUES // per_path:,} paths, or fewer populations.",
            "/paths",
        )
