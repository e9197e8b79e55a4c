"""The few figures by which a forecast is judged at a glance, and what makes them uncertain."""

import math
from collections.abc import Mapping, Sequence

from outlive.forecasting import views
from outlive.forecasting.bands import NumberBand
from outlive.forecasting.mortality import Mortality, Outlook
from outlive.forecasting.projection import with_factors
from outlive.forecasting.settings import Source
from outlive.records import Record


class Contribution(Record):
    width: float
    """Of the widest interval, if this source were the only one."""
    share: float
    """That width squared, over the sum of them all: the source's share of the variance."""


class Headline(NumberBand):
    quantity: str
    """`life_expectancy` (period), `value` for a series, or the name of a rate or a cause's
    factor."""
    age: int | None
    year: int
    sources: dict[Source, Contribution]


def headlines(
    projection: Outlook, alone: Mapping[Source, Outlook], levels: Sequence[float]
) -> list[Headline]:
    """For the first and last forecast years. `alone` has the projection with each source singly."""
    years = sorted({projection.first_year, int(projection.years[-1])})
    by_source = {
        source: headline_bands(each, [max(levels)], years) for source, each in alone.items()
    }
    found = []
    for key, band in headline_bands(projection, levels, years).items():
        intervals = {source: bands[key].intervals[0] for source, bands in by_source.items()}
        widths = {source: each.upper - each.lower for source, each in intervals.items()}
        total = math.hypot(*widths.values()) or 1
        sources = {s: Contribution(width=w, share=(w / total) ** 2) for s, w in widths.items()}
        quantity, age, year = key
        found.append(Headline(quantity=quantity, age=age, year=year, sources=sources, **vars(band)))
    return found


def headline_bands(
    projection: Outlook, levels: Sequence[float], years: Sequence[int]
) -> dict[tuple[str, int | None, int], NumberBand]:
    """By quantity, age and year."""
    if not isinstance(projection, Mortality) or projection.cause:
        series = views.factors(with_factors(projection), levels).items()
        return {
            (name or "value", None, year): band.at(year) for name, band in series for year in years
        }
    youngest = projection.fitted_ages[0]
    return {
        ("life_expectancy", age, year): views.expectancy(
            projection, levels, age, years=(year, year)
        ).at(year)
        for age in sorted({youngest, max(youngest, 65)})
        for year in years
    }
