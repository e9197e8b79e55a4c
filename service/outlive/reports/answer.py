"""What a forecast says of one population, in plain words."""

from collections.abc import Iterator, Sequence

from outlive.forecasting import views
from outlive.forecasting.headlines import Headline
from outlive.forecasting.mortality import Mortality
from outlive.pricing.basis import Basis, Life
from outlive.pricing.quotes import QuoteRequest, quote
from outlive.pricing.tables import Table
from outlive.reports.outlook import Subject, at_age, rate_fan, telling_ages
from outlive.reports.page import Block, KeyFigure, spaced
from outlive.reports.wording import interval, number, percent, with_interval, words

_INTEREST = 0.04
_MOST_SERIES = 3


def answer(subject: Subject, headlines: Sequence[Headline]) -> Iterator[Block]:
    outlook = subject.outlook
    if not isinstance(outlook, Mortality):
        return _of_series(subject.name, headlines)
    if outlook.cause:
        return _of_cause(subject, outlook)
    return _of_lives(subject, outlook, headlines)


def quantity(headline: Headline) -> str:
    age = "" if headline.age is None else f" {at_age(headline.age)}"
    return f"{words(headline.quantity)}{age} in {headline.year}"


def _of_lives(
    subject: Subject, outlook: Mortality, headlines: Sequence[Headline]
) -> Iterator[Block]:
    last = headlines[-1]
    age, year = last.age or 0, outlook.first_year
    first = next(each for each in headlines if each.age == age)
    cohort = views.expectancy(outlook, subject.levels, age, "cohort", (year, year)).at(year)
    no_tables: dict[str, Table] = {}
    annuity = quote(
        QuoteRequest(life=Life(age=age), interest=_INTEREST, levels=subject.levels),
        Basis(lambda _: outlook, no_tables.__getitem__, year),
    )
    earlier = f", from {number(first.central)} in {year}" if first is not last else ""
    yield (
        f"For {subject.name}, life expectancy at {age} is forecast to be "
        f"{with_interval(last, 'years')} in {last.year}{earlier}. Someone aged {age} at the start "
        f"of {year}, who meets each later year's rates, can expect to live another "
        f"{with_interval(cohort, 'years')}. An annuity that pays them 1 at the start of each year "
        f"is worth {with_interval(annuity)} at {percent(_INTEREST)} interest."
    )
    for each in headlines:
        if each.year == last.year:
            years = f"{number(each.central)} years"
            yield KeyFigure(quantity(each).capitalize(), years, interval(each))
    terms = f"Annuity at {age} in {year}, at {percent(_INTEREST)}"
    yield KeyFigure(terms, number(annuity.central), interval(annuity))


def _of_cause(subject: Subject, outlook: Mortality) -> Iterator[Block]:
    age = telling_ages(outlook)[-1]
    band = rate_fan(outlook, subject.levels, age).band
    year = band.years[-1]
    yield (
        f"For {subject.name}, the death rate at {age} is forecast to be "
        f"{with_interval(band.at(year), 'per 1,000')} in {year}, from {number(band.central[0])} in "
        f"{band.years[0]}. One cause of death gives no life expectancy or annuity."
    )


def _of_series(name: str, headlines: Sequence[Headline]) -> Iterator[Block]:
    shown = spaced([each for each in headlines if each.year == headlines[-1].year], _MOST_SERIES)
    figures = (f"the {quantity(each)} is forecast to be {with_interval(each)}" for each in shown)
    yield f"For {name}, {'; '.join(figures)}."
    for each in shown:
        yield KeyFigure(quantity(each), number(each.central), interval(each))
