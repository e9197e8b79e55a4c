"""The few figures by which a forecast is judged at a glance."""

from collections.abc import Sequence
from typing import Literal

from outlive.forecasting import views
from outlive.forecasting.bands import NumberBand
from outlive.forecasting.projection import Projection, RateProjection


class Headline(NumberBand):
    quantity: Literal["life_expectancy", "value"]
    """Period life expectancy, or the value of a series."""
    age: int | None
    year: int


def headlines(projection: Projection, levels: Sequence[float]) -> list[Headline]:
    """For the first and last forecast years; at the youngest fitted age and at 65."""
    years = sorted({projection.first_year, int(projection.years[-1])})
    if not isinstance(projection, RateProjection):
        (series,) = views.factors(projection, levels).values()
        return [Headline(quantity="value", age=None, year=y, **vars(series.at(y))) for y in years]
    youngest = projection.single_ages.first
    return [
        Headline(
            quantity="life_expectancy",
            age=age,
            year=year,
            **vars(views.expectancy(projection, levels, age, years=(year, year)).at(year)),
        )
        for age in sorted({youngest, max(youngest, 65)})
        for year in years
    ]
