"""Warnings for forecasts that no actuary would believe."""

import numpy as np

from outlive.actuarial.life_table import LAST_AGE, life_expectancy
from outlive.arrays import Floats
from outlive.forecasting.bands import path_bounds
from outlive.forecasting.mortality import Mortality, Outlook
from outlive.forecasting.projection import Projection, with_factors
from outlive.forecasting.views import factors, observed_expectancy
from outlive.records import Note, spans

_PATHS = 1000  # enough to judge by
_CREDIBLE_AGES_AT_DEATH = (15, 96)  # today, for a life table that starts young
_LATER_YEARS = 55  # how long past the horizon an annuity sold at 65 still runs
_GREATEST_JUMP = 3.0  # years of life expectancy, from the last fitted year to the next
_GREATEST_RISE = 5.0  # times today's rate
_YOUNGEST_SAFE_CLOSURE = 84
_RECENT_YEARS = 15
_NEW_PACE = 0.015  # a yearly improvement this far from any in the data has no precedent


def doubts(projection: Outlook, jump_off_year: int) -> list[Note]:
    if not isinstance(projection, Mortality):
        return _about_series(with_factors(projection))
    if projection.cause:
        return _about_rates(projection)
    return [
        *_about_the_closure(projection),
        *_about_life_expectancy(projection, jump_off_year),
        *_about_rates(projection),
        *_about_improvements(projection, jump_off_year),
    ]


def _about_series(projection: Projection) -> list[Note]:
    """What a series measures is not known, but its past says what it cannot be."""
    notes = []
    for name, band in factors(projection, [0.95]).items():
        past = np.array(band.history.values, float)
        past, (interval,) = past[~np.isnan(past)], band.intervals
        lowest, highest = min(interval.lower), max(interval.upper)
        if past.min() > 0 >= lowest:
            advice = "It has always been positive; the transform 'log' would keep it so."
        elif 55 < past[-1] < 92 and past.max() < 92 and not past[-1] - 25 < lowest < highest < 115:
            advice = "For a life expectancy that is not credible; choose only recent `years`."
        elif highest > 1000 * np.abs(past).max():
            advice = "That is a thousand times its past values; try other dynamics."
        else:
            continue
        detail = f"the 95% band of {name or 'the series'} spans {lowest:.4g} to {highest:.4g}."
        notes.append(Note(code="implausible_series", detail=f"{detail} {advice}"))
    return notes[:3]


def _about_the_closure(projection: Mortality) -> list[Note]:
    last = projection.fitted_ages[1]
    if last >= _YOUNGEST_SAFE_CLOSURE:
        return []
    detail = (
        f"the fitted ages end at {last}, so rates at the ages where many people die are "
        "extrapolated. Life expectancies and annuities are rough; fit older ages if you can."
    )
    return [Note(code="closure_from_young_age", detail=detail)]


def _about_life_expectancy(projection: Mortality, jump_off_year: int) -> list[Note]:
    age = projection.fitted_ages[0]
    today = observed_expectancy(projection, age)[jump_off_year - projection.first_year]
    low, high = _CREDIBLE_AGES_AT_DEATH
    if age < 85 and not (low <= age + today <= high and today > 3):
        detail = (
            f"life expectancy at {age} is {today:.1f} in the data for {jump_off_year}. Check that "
            "deaths and exposures are in the same units, and cover all causes."
        )
        return [Note(code="implausible_life_expectancy", detail=detail)]

    ages = np.arange(age, LAST_AGE + 1)
    start = life_expectancy(
        projection.on_paths(None)(slice(0, 1), ages)[:, 0, 0], age, projection.sex
    )
    notes = []
    if abs(start - today) > _GREATEST_JUMP + 0.3 * (projection.first_year - jump_off_year):
        detail = (
            f"life expectancy at {age} jumps from {today:.1f} in the data for {jump_off_year} to "
            f"{start:.1f} in {projection.first_year}. Try another jump-off, model or dynamics."
        )
        notes.append(Note(code="jump_at_start", detail=detail))

    for step in (projection.horizon - 1, projection.horizon - 1 + _LATER_YEARS):
        rates = projection.on_paths(slice(_PATHS))(slice(step, step + 1), ages)[:, 0]
        simulated = life_expectancy(rates, age, projection.sex)
        lower, upper = path_bounds(simulated, [0.95])[0]
        # The world's record has risen by a quarter of a year each year.
        ceiling = max(age + today, 85) + 4 + 0.3 * step
        if lower < today * (0.95 - 0.0025 * step) or age + upper > ceiling:
            detail = (
                f"the 95% interval for life expectancy at {age} in {projection.first_year + step} "
                f"is {lower:.1f} to {upper:.1f}, from {today:.1f} today. Cohort values and prices "
                "that reach that year are not credible. Try a simpler model or simpler dynamics."
            )
            return [*notes, Note(code="implausible_life_expectancy", detail=detail)]
    return notes


def _about_improvements(projection: Mortality, jump_off_year: int) -> list[Note]:
    """From the 5th to the 30th forecast year, against all the fitted years and the recent ones."""
    ages = projection.ages(None)
    future = projection.on_paths(None)(slice(4, 30), ages)[..., 0]
    past = projection.observed[:, : jump_off_year + 1 - projection.first_year or None]
    for oldest in range(ages[-1], max(ages[0] + 4, 60), -10):
        band = (ages > oldest - 10) & (ages <= oldest)
        seen = past[band].sum(axis=0)
        forecast, *paces = map(_pace, (future[band].sum(axis=0), seen, seen[-_RECENT_YEARS:]))
        if forecast < min(paces) - _NEW_PACE or forecast > max(paces) + _NEW_PACE:
            detail = (
                f"rates at ages {spans(ages[band])} are forecast to move by {-forecast:+.1%} a "
                "year. "
                f"In the data they moved by {-paces[0]:+.1%}, and by {-paces[1]:+.1%} of late. "
                "Unless you mean that, use another model or other dynamics."
            )
            return [Note(code="unprecedented_improvement", detail=detail)]
    return []


def _pace(rates: Floats) -> float:
    """The yearly fall in their logarithm."""
    years = np.flatnonzero(rates > 0)
    return -float(np.polyfit(years, np.log(rates[years]), 1)[0]) if len(years) > 1 else np.nan


def _about_rates(projection: Mortality) -> list[Note]:
    ages = projection.ages(None)
    first, last = projection.on_paths(None)(projection.steps(None), ages)[:, [0, -1], 0].T
    notes = []
    for code, odd, what in (
        ("rising_rates", last > _GREATEST_RISE * first, f"rise over {_GREATEST_RISE:g}-fold"),
        ("vanishing_rates", last < first * 0.87**projection.horizon / 2, "fall over 13% a year"),
        ("implausible_rates", (np.maximum(first, last) > 1.5) & (ages < 100), "exceed 1.5"),
    ):
        if odd.any():
            detail = (
                f"central rates at ages {spans(ages[odd])} {what} by {projection.years[-1]}. "
                "Check the data there, or choose other ages, years or dynamics."
            )
            notes.append(Note(code=code, detail=detail))
    return notes
