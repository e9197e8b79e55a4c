"""A backtest's settings resolved against the data."""

from collections import Counter
from collections.abc import Mapping
from typing import TypeVar

from outlive.data.surface import Population, Surface, within
from outlive.errors import InvalidInputError
from outlive.forecasting.backtests.settings import BacktestSettings, Candidate, Quantity, RankBy
from outlive.forecasting.outliers import outlying_years
from outlive.forecasting.plan import resolve
from outlive.forecasting.settings import ForecastSettings
from outlive.forecasting.window import Range, choose_years, windowed
from outlive.records import Note, spans

MOST_TRIALS = 1000
_PENSION_AGE = 65
_USUAL_ORIGINS, _USUAL_STEP, _SHORTEST_FIT = 4, 5, 10

Settings = TypeVar("Settings", bound=BacktestSettings)


def resolve_backtest(
    settings: Settings, populations: Mapping[str, Population]
) -> tuple[Settings, list[Note]]:
    """With its defaults filled in. A candidate's own are chosen afresh at each origin."""
    for name, each in populations.items():
        if each.repeats is not None:
            raise InvalidInputError(
                f"{name} has data by periods of several years, so a year's values tell of later "
                "ones. Backtest yearly data.",
                "/populations",
            )
    first, last = choose_years(settings.years, populations)
    origins = _origins(settings, first, last)
    settings = settings.model_copy(update={"origins": origins})
    latest, notes = _tried(settings, populations)
    usable = [each for each in latest if each]
    surface = next((each for each in populations.values() if isinstance(each, Surface)), None)
    ages = _scored_ages(settings, [each.ages for each in usable if each.ages])
    quantities: list[Quantity] = ["value"]
    age = None
    if surface and ages and not all(each.model.takes_every_age for each in usable):
        age = _age(settings, windowed(surface, ages, (first, last), False))
        quantities = ["rates"] if surface.cause else ["rates", "life_expectancy", "annuity"]
    elif surface:
        quantities = ["rates", "value"]
    filled = {
        "candidates": _named(settings, latest),
        "scored_ages": ages,
        "age": age,
        "rank_by": _rank_by(settings.rank_by, quantities),
    }
    scored = {y for o in origins for y in range(o + 1, min(o + settings.horizon, last) + 1)}
    shocks = {year for each in populations.values() for year in outlying_years(each)}
    if odd := scored & shocks - set(settings.exclude_years):
        detail = (
            f"The scored years include {spans(odd)}, which stand out from the trend, as in a "
            "pandemic. exclude_years leaves years unscored."
        )
        notes.append(Note(code="outlying_years", detail=detail))
    return settings.model_copy(update=filled), notes


def _origins(settings: BacktestSettings, first: int, last: int) -> tuple[int, ...]:
    origins = settings.origin_years
    if settings.origins is None:
        earliest = first + (settings.window or _SHORTEST_FIT) - 1
        start = max(last - settings.horizon, min(earliest, last - 1))
        origins = sorted(range(start, earliest - 1, -_USUAL_STEP)[:_USUAL_ORIGINS]) or [start]
    if not origins:
        raise InvalidInputError("There is no origin. Put `first` before `last`.", "/origins")
    if origins[-1] >= last or (settings.years and origins[0] < first):
        raise InvalidInputError(
            f"An origin is the last year of a fit, and needs later years to score. The years are "
            f"{first}-{last}, so choose origins from {first} to {last - 1}.",
            "/origins",
        )
    if (count := len(origins) * len(settings.candidates)) > MOST_TRIALS:
        raise InvalidInputError(
            f"That is {count:,} forecasts, and the limit is {MOST_TRIALS:,}. Use fewer origins or "
            "candidates.",
            "/origins",
        )
    return tuple(origins)


def _tried(
    settings: BacktestSettings, populations: Mapping[str, Population]
) -> tuple[list[ForecastSettings | None], list[Note]]:
    """Each candidate as it resolves at the last origin. The request is refused if none does."""
    origin = settings.origin_years[-1]
    latest, errors = list[ForecastSettings | None](), []
    for position, candidate in enumerate(settings.candidates):
        try:
            known, own = settings.at(candidate, origin, populations)
            latest.append(resolve(own, known)[0])
        except InvalidInputError as error:
            latest.append(None)
            detail = f"Candidate {position} cannot be fitted at {origin}: {error.detail}"
            errors.append(InvalidInputError(detail, f"/candidates/{position}{error.pointer or ''}"))
    if not any(latest):
        raise errors[0]
    return latest, [Note(code="candidate_fails", detail=each.detail) for each in errors]


def _named(
    settings: BacktestSettings, latest: list[ForecastSettings | None]
) -> tuple[Candidate, ...]:
    def label(candidate: Candidate, own: ForecastSettings | None) -> str:
        model = (own or candidate).model.type
        return f"{model} + {candidate.dynamics.type}" if candidate.dynamics else model

    given = Counter(each.name for each in settings.candidates if each.name)
    if twice := [name for name, count in given.items() if count > 1]:
        raise InvalidInputError(
            f"Two candidates are named {twice[0]!r}. Rename one.", "/candidates"
        )
    labels = list(map(label, settings.candidates, latest))
    return tuple(
        each.model_copy(
            update={
                "name": each.name
                or (own if labels.count(own) + given[own] == 1 else f"{own} ({position})"),
                "horizon": settings.horizon,
                "levels": settings.levels,
            }
        )
        for position, (each, own) in enumerate(zip(settings.candidates, labels, strict=True))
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


def _age(settings: BacktestSettings, scored: Population) -> int:
    assert isinstance(scored, Surface)
    starts = scored.ages
    if not len(starts):
        raise InvalidInputError("The data have none of these ages. Choose others.", "/scored_ages")
    if settings.age is None:
        later = starts[within(starts, (_PENSION_AGE, starts[-1]))]
        return int(later[0] if len(later) else starts[0])
    if settings.age not in starts:
        raise InvalidInputError(
            f"No scored interval starts at {settings.age}. Choose among {spans(starts)}.", "/age"
        )
    return settings.age


def _rank_by(asked: RankBy, quantities: list[Quantity]) -> RankBy:
    quantity = asked.quantity or ("value" if "value" in quantities else "rates")
    if quantity not in quantities:
        raise InvalidInputError(
            f"These forecasts have no {quantity}. Rank by one of: {', '.join(quantities)}.",
            "/rank_by/quantity",
        )
    return RankBy(
        quantity=quantity, loss=asked.loss or ("log_error" if quantity == "rates" else "mae")
    )
