"""A backtest's settings resolved against the data."""

from collections import Counter
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from outlive.data.surface import Population, Surface, extent, within
from outlive.errors import InvalidInputError
from outlive.forecasting.backtests.settings import (
    TEXTBOOK,
    BacktestSettings,
    Candidate,
    Quantity,
    RankBy,
    until,
)
from outlive.forecasting.outliers import outlying_years
from outlive.forecasting.plan import resolve
from outlive.forecasting.settings import ForecastSettings
from outlive.forecasting.window import Plan, Range, choose_years
from outlive.models.base import RateModel
from outlive.records import Note, listing, spans
from outlive.timeseries import Arima

MOST_TRIALS = 1000
_PENSION_AGE = 65
_USUAL_ORIGINS, _USUAL_STEP, _SHORTEST_FIT = 4, 5, 10

Settings = TypeVar("Settings", bound=BacktestSettings)
Populations = Mapping[str, Population]


def resolve_backtest(settings: Settings, populations: Populations) -> tuple[Settings, list[Note]]:
    """With its defaults filled in. A candidate's own are chosen afresh at each origin."""
    for name, each in populations.items():
        if each.repeats is not None:
            raise InvalidInputError(
                f"{name} has data by periods of several years, so a year's values tell of later "
                "ones. Backtest yearly data.",
                "/populations",
            )
    surfaces = {name: each for name, each in populations.items() if isinstance(each, Surface)}
    rival = TEXTBOOK if surfaces else Candidate(dynamics=Arima())
    settings = settings.model_copy(
        update={"candidates": settings.candidates or (Candidate(), rival)}
    )
    origins, years, notes = _origins(settings, populations)
    settings = settings.model_copy(update={"origins": origins, "years": years})
    latest, failures = _tried(settings, populations)
    usable = [each for each in latest if each]
    ages = _scored_ages(settings, [own.ages for own, _ in usable if own.ages])
    age = _age(settings, surfaces, ages) if ages else None
    uncounted = [name for name, each in surfaces.items() if each.deaths is None]
    if uncounted and settings.sampling_noise:
        detail = (
            f"Sampling noise needs exposures, and {listing(uncounted)} has rates alone. So none is "
            "added, and intervals will hold observed rates less often than true ones."
        )
        notes.append(Note(code="no_sampling_noise", detail=detail))
    filled = {
        "candidates": _named(settings, [each[0] if each else None for each in latest]),
        "scored_ages": ages,
        "age": age,
        "sampling_noise": settings.sampling_noise and not uncounted,
        "rank_by": _rank_by(settings.rank_by, [q for _, plan in usable for q in _quantities(plan)]),
    }
    return settings.model_copy(update=filled), notes + failures


def _origins(
    settings: BacktestSettings, populations: Populations
) -> tuple[tuple[int, ...], Range, list[Note]]:
    """With the years to fit and to score. The first is chosen once, from the first origin's
    data."""
    first, last = choose_years(settings.years, populations)
    origins = settings.origin_years
    if settings.origins is None:
        earliest = first + (settings.window or _SHORTEST_FIT) - 1
        start = max(last - settings.horizon, min(earliest, last - 1))
        origins = sorted(range(start, earliest - 1, -_USUAL_STEP)[:_USUAL_ORIGINS]) or [start]
    if not origins:
        raise InvalidInputError("There is no origin. Put `first` before `last`.", "/origins")
    if (count := len(origins) * len(settings.candidates)) > MOST_TRIALS:
        raise InvalidInputError(
            f"That is {count:,} forecasts, and the limit is {MOST_TRIALS:,}. Use fewer origins or "
            "candidates.",
            "/origins",
        )
    known = set.intersection(*(set(p.years[p.informative_years]) for p in populations.values()))
    known &= set(range(first if settings.years else 0, last + 1))

    def scored(origin: int) -> set[int]:
        return known.intersection(range(origin + 1, origin + settings.horizon + 1)) - set(
            settings.exclude_years
        )

    notes, usable = [], [each for each in origins if each in known and scored(each)]
    if idle := set(origins) - set(usable):
        detail = (
            f"An origin is the last year of a fit, so it needs data, and later years to score. "
            f"{spans(idle)} lack those; there are data for {spans(known)}."
        )
        if isinstance(settings.origins, tuple) or not usable:
            raise InvalidInputError(f"{detail} Choose other origins.", "/origins")
        notes.append(Note(code="origins_skipped", detail=detail))
    shocks = {year for each in populations.values() for year in outlying_years(each)}
    if odd := shocks & set().union(*map(scored, usable)):
        detail = (
            f"The scored years include {spans(odd)}, which stand out from the trend, as in a "
            "pandemic. exclude_years leaves years unscored."
        )
        notes.append(Note(code="outlying_years", detail=detail))
    if not settings.years:
        first, _ = choose_years(None, {n: until(p, usable[0]) for n, p in populations.items()})
        if settings.window:
            first = max(usable[0] - settings.window + 1, int(min(known)))
    return tuple(usable), (first, last), notes


def _tried(
    settings: BacktestSettings, populations: Populations
) -> tuple[list[tuple[ForecastSettings, Plan] | None], list[Note]]:
    """Each candidate as it resolves at the last origin. The request is refused if none does."""
    origin = settings.origin_years[-1]
    latest, errors = list[tuple[ForecastSettings, Plan] | None](), []
    for position, candidate in enumerate(settings.candidates):
        try:
            known, own = settings.at(candidate, origin, populations)
            latest.append(resolve(own, known)[:2])
        except InvalidInputError as error:
            latest.append(None)
            detail = f"Candidate {position} cannot be fitted at {origin}: {error.detail}"
            errors.append(InvalidInputError(detail, f"/candidates/{position}{error.pointer or ''}"))
    if not any(latest):
        raise errors[0]
    return latest, [Note(code="candidate_failed", detail=each.detail) for each in errors]


def _named(
    settings: BacktestSettings, latest: list[ForecastSettings | None]
) -> tuple[Candidate, ...]:
    def label(candidate: Candidate, own: ForecastSettings | None) -> str:
        model = (own or candidate).model.type
        return candidate.name or (
            f"{model} + {candidate.dynamics.type}" if candidate.dynamics else model
        )

    candidates = settings.candidates
    labels = list(map(label, candidates, latest))
    names = [
        each.name or (own if labels.count(own) == 1 else f"{own} ({position})")
        for position, (each, own) in enumerate(zip(candidates, labels, strict=True))
    ]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InvalidInputError(
            f"Two candidates are named {twice[0]!r}. Rename one.", "/candidates"
        )
    shared = {"horizon": settings.horizon, "levels": settings.levels}
    return tuple(
        each.model_copy(update={"name": name, **shared})
        for each, name in zip(candidates, names, strict=True)
    )


def _scored_ages(settings: BacktestSettings, fitted: list[Range]) -> Range | None:
    if not fitted:
        if settings.scored_ages or settings.age is not None:
            raise InvalidInputError("A series has no ages. Leave `scored_ages` and `age` out.")
        return None
    youngest = max(first for first, _ in fitted)
    if settings.scored_ages and settings.scored_ages[0] < youngest:
        raise InvalidInputError(
            f"A candidate's fit starts at age {youngest}, so it has no rates below that. Score "
            "ages from there, or give it younger `ages`.",
            "/scored_ages",
        )
    return settings.scored_ages or (youngest, max(last for _, last in fitted))


def _age(settings: BacktestSettings, surfaces: Mapping[str, Surface], ages: Range) -> int:
    starts = np.arange(ages[0], ages[1] + 1)
    for each in surfaces.values():
        starts = np.intersect1d(starts, each.ages[np.isfinite(each.widths)])
    if not len(starts):
        raise InvalidInputError(
            f"The populations share no interval at ages {ages[0]}-{ages[1]}. Choose others.",
            "/scored_ages",
        )
    if settings.age is None:
        later = starts[within(starts, (_PENSION_AGE, extent(starts)[1]))]
        return int(later[0] if len(later) else starts[0])
    if settings.age not in starts:
        raise InvalidInputError(
            f"No scored interval starts at {settings.age}. Choose among {spans(starts)}.", "/age"
        )
    return settings.age


def _quantities(plan: Plan) -> list[Quantity]:
    if not isinstance(plan.model, RateModel):
        by_age = plan.model.fit(next(iter(plan.fitted.values()))).factor_ages is not None
        return ["rates" if by_age else "value"]
    causes = all(each.cause for each in plan.surfaces.values())
    return ["rates"] if causes else ["rates", "life_expectancy", "annuity"]


def _rank_by(asked: RankBy, quantities: list[Quantity]) -> RankBy:
    quantity = asked.quantity or quantities[0]
    if quantity not in quantities:
        raise InvalidInputError(
            f"These forecasts have no {quantity}. Rank by one of: "
            f"{listing(dict.fromkeys(quantities))}.",
            "/rank_by/quantity",
        )
    usual = "log_error" if quantity == "rates" else "mae"
    return RankBy(quantity=quantity, loss=asked.loss or usual)
